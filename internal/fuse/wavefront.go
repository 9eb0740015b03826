package fuse

import "github.com/tapegrid/tapegrid/internal/par"

const (
	// leastWavefront is the number of blocks from which a loop's arrays may
	// no longer fit the cache.
	leastWavefront = 128
	longestWave    = 16
	// The staircase of a wavefront spans at most this fraction of the blocks.
	staircaseShare = 6
)

// wavefront runs successive flat loops, such as the sweeps of a stencil, in
// one pass over memory. Each loop follows lag blocks behind the one before,
// while what that read and wrote is still in the cache.
type wavefront struct {
	loops []*loop
	lag   int
}

// joinWavefronts replaces runs of loops that allow it by wavefronts.
func joinWavefronts(stages []stage) []stage {
	var joined []stage
	for i := 0; i < len(stages); {
		wave := &wavefront{}
		for _, s := range stages[i:] {
			if l, ok := s.(*loop); !ok || !wave.extend(l) {
				break
			}
		}
		if len(wave.loops) > 1 {
			joined, i = append(joined, wave), i+len(wave.loops)
		} else {
			joined, i = append(joined, stages[i]), i+1
		}
	}
	return joined
}

// extend adds l, unless it shares memory with a distant block of an earlier loop.
func (f *wavefront) extend(l *loop) bool {
	if len(l.shape) > 1 || len(l.sums) > 0 || l.blocks < leastWavefront || len(f.loops) == longestWave {
		return false
	}
	lag := f.lag
	for _, earlier := range f.loops {
		distance, bounded := reach(earlier, l)
		if !bounded || l.rows != earlier.rows || max(l.blocks-earlier.blocks, earlier.blocks-l.blocks) > 1 {
			return false
		}
		lag = max(lag, ceilDiv(distance, l.rows))
	}
	if staircaseShare*lag*len(f.loops) > l.blocks {
		return false
	}
	f.loops, f.lag = append(f.loops, l), lag
	return true
}

// reach returns how far apart two indices of two loops can be that touch the
// same memory, with one of them writing. Arena memory that is used again counts.
func reach(a, b *loop) (distance int, bounded bool) {
	for i := range a.code {
		for j := range b.code {
			x, y := &a.code[i], &b.code[j]
			if !x.stores && !y.stores || !x.place.overlaps(y.place) {
				continue
			}
			shiftX, steadyX := x.shift()
			shiftY, steadyY := y.shift()
			if !steadyX || !steadyY {
				return 0, false
			}
			distance = max(distance, shiftX-shiftY, shiftY-shiftX)
		}
	}
	return distance, true
}

func (p place) overlaps(q place) bool {
	if p.size == 0 || q.size == 0 || p.external != q.external {
		return false
	}
	if p.external {
		return p.index == q.index
	}
	return p.index < q.index+q.size && q.index < p.index+p.size
}

// shift returns the address that the instruction touches, less the index of
// the flat loop, if that is the same for every index.
func (in *instruction) shift() (shift int, steady bool) {
	if !in.place.external {
		shift = in.place.index
	}
	if in.stores {
		return shift, true
	}
	return shift + in.access.offset - in.access.axes[0].first, in.dense
}

// run gives each core a stretch of blocks. Where two stretches meet, each loop
// stops lag blocks sooner than the one before; those wedges are filled last.
func (f *wavefront) run(w *workspace) error {
	blocks, stairs := f.loops[0].blocks+1, f.lag*(len(f.loops)-1)
	stretches := max(1, min(par.Workers(), blocks/max(2*stairs, 16)))
	border := func(stretch int) int { return stretch * blocks / stretches }
	par.ForWorker(stretches, 1, func(worker, stretch, _ int) {
		for front := border(stretch); front < border(stretch+1)+stairs; front++ {
			for depth, l := range f.loops {
				block, margin := front-depth*f.lag, depth*f.lag
				afterStart := block >= border(stretch)+margin || stretch == 0 && block >= 0
				beforeEnd := block < border(stretch+1)-margin || stretch == stretches-1
				if afterStart && beforeEnd && block < l.blocks {
					l.runChunk(w, w.workers[worker], block, block+1)
				}
			}
		}
	})
	for depth, l := range f.loops {
		width := 2 * depth * f.lag
		par.ForWorker((stretches-1)*width, 4, func(worker, lo, hi int) {
			for i := lo; i < hi; i++ {
				block := border(i/width+1) - width/2 + i%width
				l.runChunk(w, w.workers[worker], block, block+1)
			}
		})
	}
	return nil
}
