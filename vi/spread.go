package vi

import (
	"cmp"

	"github.com/tapegrid/tapegrid/internal/par"
)

// lanes is how many tasks a rank runs side by side. The passes over a small
// model are too short to share between cores, and a large one needs the memory.
func (p *problem) lanes() int {
	if p.tape == nil { // the user's code would run in several goroutines
		return 1
	}
	return max(1, min(par.Workers(), 1<<22/(p.parameters.size()+p.coordinates.size())))
}

// spreader deals tasks out to the ranks in turn, and a rank's to its lanes.
type spreader struct {
	cluster *Cluster
	lanes   int
	buffers [][]float64 // one for each lane, and one for another rank's result
}

// spread runs n tasks. A task's owner fills a buffer of that length with
// compute, and then every rank is handed it in collect, in the order of the
// tasks, so that sums do not depend on the number of ranks or lanes. For the
// same reason all tasks run even if one fails. All ranks get the first error.
func (s *spreader) spread(n, length int, compute func(i int, out []float64) error, collect func(i int, out []float64)) (failure error) {
	rank, size := s.cluster.Rank(), s.cluster.Size()
	for first := 0; first < n; first += size * s.lanes {
		end := min(n, first+size*s.lanes)
		failures := make([]error, (end-first-rank+size-1)/size)
		for lane := range failures {
			s.buffer(lane, length)
		}
		par.For(len(failures), 1, func(lane, _ int) {
			failures[lane] = compute(first+lane*size+rank, s.buffers[lane][:length])
		})
		for i := first; i < end; i++ {
			lane, owner := (i-first)/size, (i-first)%size
			var err error
			if owner == rank {
				err = failures[lane]
			} else {
				lane = s.lanes
			}
			out := s.buffer(lane, length)
			if err = s.cluster.shareError(err, owner); err == nil {
				err = s.cluster.shareFloats(out, owner)
			}
			if failure = cmp.Or(failure, err); failure == nil {
				collect(i, out)
			}
		}
	}
	return failure
}

func (s *spreader) buffer(lane, length int) []float64 {
	if s.buffers == nil {
		s.buffers = make([][]float64, s.lanes+1)
	}
	if len(s.buffers[lane]) < length {
		s.buffers[lane] = make([]float64, length)
	}
	return s.buffers[lane][:length]
}
