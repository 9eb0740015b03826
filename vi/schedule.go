package vi

import (
	"cmp"

	"github.com/tapegrid/tapegrid/internal/par"
)

// workers is how many tasks a rank runs side by side. The passes over a small
// model are too short to share between cores, and a large one needs the memory.
func (t *target) workers() int {
	if t.tape == nil { // the user's code would run in several goroutines
		return 1
	}
	return max(1, min(par.Workers(), 1<<22/(t.parameters.size()+t.coordinates.size())))
}

// scheduler deals tasks out to the ranks in turn, and a rank's to its workers.
type scheduler struct {
	cluster *Cluster
	workers int
	buffers scratch
	// handsOver lets collect keep its vector.
	handsOver bool
}

// run runs n tasks. A task's owner fills a buffer of that length with
// compute, and then every rank is handed it in collect, in the order of the
// tasks, so that sums do not depend on the number of ranks or workers. For the
// same reason all tasks run even if one fails. All ranks get the first error.
func (s *scheduler) run(n, length int, compute func(i int, out []float64) error, collect func(i int, out []float64)) (failure error) {
	rank, size := s.cluster.Rank(), s.cluster.Size()
	s.buffers.length = length
	for first := 0; first < n; first += size * s.workers {
		count := min(n-first, size*s.workers)
		outs, failures := make([][]float64, count), make([]error, count)
		par.For((count-rank+size-1)/size, 1, func(worker, _ int) {
			i := worker*size + rank
			outs[i] = s.buffers.borrow()
			failures[i] = compute(first+i, outs[i])
		})
		for i, out := range outs {
			if i%size != rank {
				out = s.buffers.borrow()
			}
			err := s.cluster.shareError(failures[i], i%size)
			if err == nil {
				err = share(s.cluster, out, i%size)
			}
			if failure = cmp.Or(failure, err); failure == nil {
				collect(first+i, out)
			}
			if !s.handsOver {
				s.buffers.Give(out)
			}
		}
	}
	return failure
}

// gather runs n tasks that each give a vector and a result without pointers,
// and returns them all on every rank.
func gather[R any](s *scheduler, n, length int, compute func(i int, out []float64) (R, error)) ([][]float64, []R, error) {
	vectors, results := make([][]float64, n), make([]R, n)
	s = &scheduler{cluster: s.cluster, workers: s.workers, handsOver: true}
	err := s.run(n, length, func(i int, out []float64) (err error) {
		results[i], err = compute(i, out)
		return err
	}, func(i int, out []float64) { vectors[i] = out })
	for i := 0; i < n && err == nil; i++ {
		err = share(s.cluster, results[i:i+1], i%s.cluster.Size())
	}
	return vectors, results, err
}
