package cycle

import (
	"slices"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
)

// stage is one operation of a pass. On a plane it may use what the stage
// before it did on that plane and the two beside it. It works either on any
// stretch of a half, or on whole planes; the latter only open or close a pass.
type stage struct {
	stretch func(plane, lo, hi int)
	whole   func(worker, plane int)
}

// wavefront runs all the stages of a pass in one trip through memory: each
// follows the one before it at a distance of one plane, so it finds its
// operands in cache. The result is that of running them one after the other.
type wavefront struct {
	planes, half int
	tiles, tile  int // a large plane is cut into tiles, which take a trip each
	skew         int // how far each stage's tile lags behind
	edges        []edge
}

// edge counts the stages done on the first and last plane of a worker's slab.
type edge struct {
	done [2]atomic.Int32
	_    [56]byte
}

const (
	// With fewer nodes, a worker costs more in waiting than it saves.
	nodesPerWorker = 4000
	// tileBytes is the least size of a tile of one half of one array. The ten
	// or so planes in flight then stay in the last-level cache; tiles small
	// enough for the second level lose more to their short runs than they gain.
	tileBytes = 32 << 10
	// A tile is also at least this many lags long, as it is fetched with them.
	tileSkews = 8
)

func newWavefront(l *layout, elementSize, workers int) wavefront {
	w := wavefront{planes: l.planes(), half: l.half, skew: kernel.Group}
	if l.shape[1] > 1 {
		w.skew = roundUp(l.row/2+1, kernel.Group)
	}
	w.tiles = max(1, l.half/max(tileBytes/elementSize, tileSkews*w.skew))
	w.tile = roundUp(l.half/w.tiles, kernel.Group)
	w.edges = make([]edge, max(1, min(workers, w.planes/4, 2*l.half*w.planes/nodesPerWorker)))
	return w
}

func (w *wavefront) pass(stages ...stage) {
	clear(w.edges)
	par.Team(len(w.edges), func(rank, size int) {
		for tile := range w.tiles {
			w.trip(stages, tile, rank, size)
		}
	})
}

// trip runs the stages over one tile of a worker's slab. Neighbouring workers
// go opposite ways, so they meet their common edge at the same time and wait
// for each other only briefly.
func (w *wavefront) trip(stages []stage, tile, rank, size int) {
	first, last := rank*w.planes/size, (rank+1)*w.planes/size-1
	opening := slices.IndexFunc(stages, func(s stage) bool { return s.stretch != nil })
	for front := range last - first + len(stages) {
		for index := max(0, front-(last-first)); index <= min(front, len(stages)-1); index++ {
			plane := first + front - index
			if rank%2 == 1 {
				plane = last - front + index
			}
			before := int32(tile*len(stages) + index)
			if plane == first && rank > 0 {
				par.Await(&w.edges[rank-1].done[1], before)
			}
			if plane == last && rank < size-1 {
				par.Await(&w.edges[rank+1].done[0], before)
			}
			switch s := stages[index]; {
			case s.stretch != nil:
				if lo, hi := w.bound(tile, index), w.bound(tile+1, index); lo < hi {
					s.stretch(plane, lo, hi)
				}
			case index < opening && tile == 0, index > opening && tile == w.tiles-1:
				s.whole(rank, plane)
			}
			if plane == first {
				w.edges[rank].done[0].Store(before + 1)
			}
			if plane == last {
				w.edges[rank].done[1].Store(before + 1)
			}
		}
	}
}

// bound is where a stage's tile begins. A stage lags a row behind the one
// before it, whose results it needs on the next row.
func (w *wavefront) bound(tile, stage int) int {
	if tile == w.tiles {
		return w.half
	}
	return min(w.half, max(0, tile*w.tile-stage*w.skew))
}
