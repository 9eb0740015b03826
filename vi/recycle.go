package vi

import (
	"slices"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// largestWave is the most pairs that are solved for before the preconditioner learns again.
const largestWave = 4

// recycledRank is the most columns, of so many rows, that the solves after the pilot's
// may give the preconditioner. Every step reads them twice, which should cost less
// than a product does with the cheapest of models.
func (t *target) recycledRank(rows int) int {
	const perValue, most = 16, 512
	return min(min(perValue*(t.parameters.size()+t.coordinates.size()), columnValues)/rows, most)
}

// solveOthers solves for all pairs but the pilot. While the preconditioner has
// room, they go in waves of growing size, and it learns each wave's products for
// the next. Within a wave it stays the same, so workers and ranks do not wait for each other.
func (s *sampler) solveOthers(pairs int) (solutions [][]float64, err error) {
	left, size := slices.Delete(upTo(pairs), s.pilot, s.pilot+1), s.parameters.size()
	rows := s.support.Size(size)
	learner, learns := s.onSupport.(*krylov.LowRank)
	for wave := 2; len(left) > 0; wave = min(2*wave, largestWave) {
		noted := 0 // products of each pair
		if learns && len(left) > wave {
			noted = max(0, s.recycledRank(rows)-learner.Rank()) / wave
		}
		if noted == 0 {
			wave = len(left)
		}
		notes := make([]krylov.Notes, pairs)
		some, err := s.solveEach(purposePair, left[:wave], size, func(pair int, r []float64) (krylov.Result, error) {
			return s.solveLinear(pair, r, s.solveBy(notes[pair].Noting(s.fisher(), noted)))
		})
		for i := 0; i < wave && noted > 0 && err == nil; i++ {
			if err = shareNotes(s.cluster, &notes[left[i]], rows, i%s.cluster.Size()); err == nil {
				learner.LearnNotes(notes[left[i]])
			}
		}
		if err != nil {
			return nil, err
		}
		solutions, left = append(solutions, some...), left[wave:]
	}
	return solutions, nil
}

// shareNotes hands root's notes, which have that many rows, to the other ranks.
func shareNotes(c *Cluster, notes *krylov.Notes, rows, root int) error {
	count := []int{len(*notes)}
	err := share(c, count, root)
	for i := 0; i < count[0] && err == nil; i++ {
		if c.Rank() != root {
			*notes = append(*notes, make([]float32, rows))
		}
		err = share(c, (*notes)[i], root)
	}
	return err
}
