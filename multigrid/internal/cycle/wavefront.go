package cycle

import (
	"slices"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
)

// stage is one operation of a pass. On a plane it may use what the stage
// before it did on that plane and the two beside it. It works either on any
// block, or on whole planes; the latter only open or close a pass.
type stage struct {
	stretch func(block)
	whole   func(worker, plane int)
}

// block is the stretch from lo to hi of a half, on the planes from first to end.
type block struct{ first, end, lo, hi int }

// wavefront runs all the stages of a pass in one trip through memory: each
// follows the one before it at a distance of one plane, so it finds its
// operands in cache. The result is that of running them one after the other.
type wavefront struct {
	planes, half int
	batch        int // small planes are taken several at a time
	tiles, tile  int // a large plane is cut into tiles, which take a trip each
	skew         int // how far each stage's tile lags behind
	workers      int // that it may use; a small grid has edges for fewer
	edges        []edge
}

// edge is what a worker shows its neighbours.
type edge struct {
	// These count the stages done on the planes where its slab starts and ends.
	near, far atomic.Int32
	_         [56]byte
	claimed   atomic.Int32 // of the planes between it and its partner
	_         [60]byte
}

const (
	// With fewer nodes, a worker costs more in waiting than it saves.
	nodesPerWorker = 4000
	// batchBytes is how much of one array makes a kernel's call worth its cost.
	batchBytes = 16 << 10
	// tileBytes is the least size of a tile of one half of one array. The ten
	// or so planes in flight then stay in the last-level cache; tiles small
	// enough for the second level lose more to their short runs than they gain.
	tileBytes = 32 << 10
	// A tile is also at least this many lags long, as it is fetched with them.
	tileSkews = 8
)

func newWavefront(l *layout, elementSize, workers int) wavefront {
	w := wavefront{planes: l.planes(), half: l.half, skew: kernel.Group, workers: workers}
	if l.shape[1] > 1 {
		w.skew = roundUp(l.row/2+1, kernel.Group)
	}
	w.tiles = max(1, l.half/max(tileBytes/elementSize, tileSkews*w.skew))
	w.tile = roundUp(l.half/w.tiles, kernel.Group)
	w.edges = make([]edge, max(1, min(workers, w.planes/4, 2*l.half*w.planes/nodesPerWorker)))
	w.batch = max(1, min(batchBytes/(l.half*elementSize), w.planes/len(w.edges)))
	return w
}

func (w *wavefront) pass(stages ...stage) {
	clear(w.edges)
	par.Team(len(w.edges), func(rank, size int) {
		s := w.newSlab(rank, size)
		for tile := range w.tiles {
			w.trip(stages, tile, &s)
		}
	})
}

// slab is the planes of one worker. Partners start at the two ends of their
// share and claim planes until they meet, so a slower core takes fewer, and
// the two wait for each other only briefly.
type slab struct {
	rank           int
	origin, count  int
	downwards      bool
	contested      int           // planes, of which some may yet be unclaimed
	claimed        *atomic.Int32 // of those; nil once none is left
	own            *edge
	behind, facing *edge // nil at an end of the grid
}

func (w *wavefront) newSlab(rank, size int) slab {
	first, end := rank&^1*w.planes/size, min(rank&^1+2, size)*w.planes/size
	s := slab{rank: rank, origin: first, count: end - first, own: &w.edges[rank]}
	behind := rank - 1
	if s.downwards = rank%2 == 1; s.downwards {
		s.origin, behind = end-1, rank+1
	}
	if behind >= 0 && behind < size {
		s.behind = &w.edges[behind]
	}
	if partner := rank ^ 1; partner < size {
		s.facing, s.claimed = &w.edges[partner], &w.edges[rank&^1].claimed
		s.count = 3 * (end - first) / 8
		s.contested = end - first - 2*s.count
	}
	return s
}

// extend claims planes until the slab has more than count, or has its last.
func (s *slab) extend(count, batch int) {
	batch = min(batch, s.contested/4+1)
	for s.claimed != nil && s.count <= count {
		left := s.contested - int(s.claimed.Add(int32(batch))) + batch
		if s.count += max(0, min(batch, left)); left <= batch {
			s.claimed = nil
		}
	}
}

// trip runs the stages over one tile of a slab.
func (w *wavefront) trip(stages []stage, tile int, s *slab) {
	opening := slices.IndexFunc(stages, func(s stage) bool { return s.stretch != nil })
	for front := 0; front < s.count+len(stages); front += w.batch {
		s.extend(front+w.batch, w.batch)
		for index, stage := range stages {
			from, to := max(0, front-index), min(s.count, front-index+w.batch)
			if from >= to {
				continue
			}
			before := int32(tile*len(stages) + index)
			if from == 0 && s.behind != nil {
				par.Await(&s.behind.near, before)
			}
			if to == s.count && s.facing != nil {
				par.Await(&s.facing.far, before)
			}
			switch {
			case stage.stretch != nil:
				b := block{s.origin + from, s.origin + to, w.bound(tile, index), w.bound(tile+1, index)}
				if s.downwards {
					b.first, b.end = s.origin+1-to, s.origin+1-from
				}
				if b.lo < b.hi {
					stage.stretch(b)
				}
			case index < opening && tile == 0, index > opening && tile == w.tiles-1:
				for i := from; i < to; i++ {
					stage.whole(s.rank, s.plane(i))
				}
			}
			if from == 0 {
				s.own.near.Store(before + 1)
			}
			if to == s.count {
				s.own.far.Store(before + 1)
			}
		}
	}
}

// plane returns the one at a distance from the origin.
func (s *slab) plane(i int) int {
	if s.downwards {
		return s.origin - i
	}
	return s.origin + i
}

// bound is where a stage's tile begins. A stage lags a row behind the one
// before it, whose results it needs on the next row.
func (w *wavefront) bound(tile, stage int) int {
	if tile == w.tiles {
		return w.half
	}
	return min(w.half, max(0, tile*w.tile-stage*w.skew))
}
