package vi

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// layout places named tensors side by side in one vector.
type layout []block

type block struct {
	name   string
	shape  []int
	lo, hi int
}

func (b block) size() int { return b.hi - b.lo }

func (b block) meanSquare(vector []float64) float64 {
	return krylov.Dot(vector[b.lo:b.hi], vector[b.lo:b.hi]) / float64(b.size())
}

func (l layout) size() int {
	if len(l) == 0 {
		return 0
	}
	return l[len(l)-1].hi
}

// with returns the layout with one more tensor at its end.
func (l layout) with(name string, shape []int) layout {
	size := 1
	for _, length := range shape {
		size *= length
	}
	return append(l, block{name: name, shape: append([]int{}, shape...), lo: l.size(), hi: l.size() + size})
}

func (l layout) find(name string) (block, bool) {
	if i := slices.IndexFunc(l, func(b block) bool { return b.name == name }); i >= 0 {
		return l[i], true
	}
	return block{}, false
}

func (l layout) names() []string {
	names := make([]string, len(l))
	for i, b := range l {
		names[i] = b.name
	}
	return names
}

// filter returns the blocks that pass, in their places.
func (l layout) filter(keep func(block) bool) blocks {
	return slices.DeleteFunc(blocks(slices.Clone(l)), func(b block) bool { return !keep(b) })
}

func (l layout) zeros() []float64 { return make([]float64, l.size()) }

// view returns tensors that share their memory with vector.
func (l layout) view(vector []float64) tensor.Set {
	set := make(tensor.Set, len(l))
	for _, b := range l {
		set[b.name] = tensor.New(vector[b.lo:b.hi:b.hi], b.shape...)
	}
	return set
}

// scratch is a stock of vectors that are lent at one length.
type scratch struct {
	par.Stock[[]float64]
	length int
}

// borrow returns a vector with any content, to give back.
func (s *scratch) borrow() []float64 {
	if vector, ok := s.Take(); ok && cap(vector) >= s.length {
		return vector[:s.length]
	}
	return huge.Floats(s.length)
}

// blocks are some of the tensors of a layout.
type blocks []block

func (bs blocks) clear(vector []float64) {
	for _, b := range bs {
		clear(vector[b.lo:b.hi])
	}
}

func (l layout) named(names []string) blocks {
	return l.filter(func(b block) bool { return slices.Contains(names, b.name) })
}

// without returns the blocks that are not among some.
func (l layout) without(some blocks) blocks {
	return l.filter(func(b block) bool { return !slices.ContainsFunc(some, func(c block) bool { return c.name == b.name }) })
}
