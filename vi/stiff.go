package vi

import (
	"errors"
	"fmt"
	"math"

	"github.com/tapegrid/tapegrid/internal/krylov"
)

// A problem is stiff if its metric is too badly conditioned for the usual
// preconditioner. Its solves then use a [krylov.SquareRoot] and the exact J,
// and are checked against their true residuals.

// stiffLimit is the eigenvalue of JᵀJ from which single precision will not do.
const stiffLimit = 1e11

// firstRank limits a square root until a solve with it fails.
const firstRank = 128

var errStiff = errors.New("the metric is stiff")

// stiffness is what an iteration has found out. It is the same on all ranks.
type stiffness struct {
	rank int     // the most columns of a square root; 0 if the problem is not stiff
	norm float64 // of J, by the latest square root
}

func (p *problem) stiff() bool { return p.stiffness.rank > 0 }

// smallRank reports whether the first square root can hold all of JᵀJ.
func (p *problem) smallRank() bool {
	return min(p.parameters.size(), p.coordinates.size()) <= firstRank
}

// preconditioner approximates JᵀJ from below.
type preconditioner interface {
	Inverse(shift float64) krylov.Operator
}

// watched returns fisher, which fails with errStiff once a product shows that.
func (p *problem) watched(fisher krylov.Operator) krylov.Operator {
	if p.stiff() {
		return fisher
	}
	return func(dst, v []float64) error {
		err := fisher(dst, v)
		if err == nil && krylov.Dot(dst, dst) > stiffLimit*stiffLimit*krylov.Dot(v, v) {
			return errStiff
		}
		return err
	}
}

// stiffen answers a solve that failed with err, or that ran into its limit.
// It reports whether another try will have a stronger preconditioner.
func (p *problem) stiffen(err error, limit int) bool {
	// The columns take up to 135 MB, and orthogonalising them some seconds.
	const fewest, values, operations = 32, 1 << 24, 1 << 32
	n, before := p.parameters.size(), p.stiffness.rank
	whole := min(n, p.coordinates.size()+1)
	most := min(whole, max(fewest, min(values/n, int(math.Sqrt(operations/float64(n))))))
	switch {
	case err != nil && !errors.Is(err, errStiff) && !errors.Is(err, krylov.ErrBreakdown):
		return false
	case err == nil && limit < defaultCGLimit: // the caller wants little work
		return false
	case err == nil && !p.stiff() && most < whole: // a part of JᵀJ would do no better than the usual one
		return false
	}
	p.stiffness.rank = min(max(firstRank, 4*before), most)
	return p.stiffness.rank > before
}

func (p *problem) learnSquareRoot(fisher krylov.Operator, held blocks) (preconditioner, error) {
	root, err := krylov.NewSquareRoot(fisher, p.parameters.size(), p.stiffness.rank, func(probe []float64, i int) {
		fillNormal(probe, 0, fmt.Sprint("square root ", i))
		held.clear(probe)
	})
	if err != nil {
		return nil, err
	}
	p.stiffness.norm = root.Norm()
	return root, nil
}
