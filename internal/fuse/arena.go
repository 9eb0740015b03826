package fuse

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/par"
)

// span is a part of the arena.
type span struct{ offset, size int }

// layout hands out parts of an arena that grows as needed.
type layout struct {
	free []span // in order, none touching
	size int
}

// wholeLines rounds up to cache lines, so that no two buffers share one.
func wholeLines(size int) int { return (size + 7) &^ 7 }

func (l *layout) take(size int) int {
	size = wholeLines(size)
	best := -1
	for i, s := range l.free {
		if s.size >= size && (best < 0 || s.size < l.free[best].size) {
			best = i
		}
	}
	if best >= 0 {
		offset := l.free[best].offset
		if l.free[best] = (span{offset + size, l.free[best].size - size}); l.free[best].size == 0 {
			l.free = slices.Delete(l.free, best, best+1)
		}
		return offset
	}
	offset := l.size
	if last := len(l.free) - 1; last >= 0 && l.free[last].offset+l.free[last].size == l.size {
		offset, l.free = l.free[last].offset, l.free[:last]
	}
	l.size = offset + size
	return offset
}

func (l *layout) release(offset, size int) {
	if size == 0 {
		return
	}
	i, _ := slices.BinarySearchFunc(l.free, offset, func(s span, offset int) int { return s.offset - offset })
	l.free = slices.Insert(l.free, i, span{offset, wholeLines(size)})
	for _, j := range []int{i + 1, i} {
		if j > 0 && j < len(l.free) && l.free[j-1].offset+l.free[j-1].size == l.free[j].offset {
			l.free[j-1].size += l.free[j].size
			l.free = slices.Delete(l.free, j, j+1)
		}
	}
}

// Pool keeps scratch memory between runs: one workspace for each run that is
// under way at the same time. The zero Pool is ready to use.
type Pool struct{ idle par.Stock[*workspace] }

type workspace struct {
	arena     []float64
	externals [][]float64
	workers   []*worker
}

func (p *Pool) get() *workspace {
	if w, ok := p.idle.Take(); ok {
		return w
	}
	return &workspace{}
}

func (p *Pool) put(w *workspace) {
	// The caller's arrays must not be kept alive.
	clear(w.externals)
	for _, worker := range w.workers {
		clear(worker.values)
		clear(worker.steps)
	}
	p.idle.Give(w)
}

// place is where a buffer is at run time.
type place struct {
	external    bool
	index, size int
}

func (b *buffer) place() place { return place{b.external, b.index, b.size} }

func (w *workspace) at(p place) []float64 {
	if p.external {
		return w.externals[p.index]
	}
	return w.arena[p.index : p.index+p.size : p.index+p.size]
}

func grow[T any](s []T, length int) []T {
	if len(s) < length {
		return par.Apart[T](length)
	}
	return s
}
