package multigrid

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// refiner solves by iterative refinement: conjugate gradients find each
// correction, and the residual is updated flux by flux. It is thus that of the
// corrections' exact sum, and falls below what rounding ρ would leave.
type refiner struct {
	medium      *medium
	krylov      backend
	volumes     []float64
	inverseNorm float64 // bounds ‖L⁻¹‖∞
}

const refinerBytesPerNode = 32

// newRefiner finds the bound itself if it is given 0.
func newRefiner(m *medium, inverseNorm float64) (*refiner, error) {
	if err := m.grid.checkMemory(cycle.Bytes(&m.Geometry, m.plan(), true) + refinerBytesPerNode*float64(stencil.Size(m.Shape))); err != nil {
		return nil, err
	}
	krylov, err := newTuned(m, ConjugateGradients)
	if err != nil {
		return nil, err
	}
	f := &refiner{m, krylov, m.Volumes(), inverseNorm}
	if inverseNorm > 0 {
		return f, nil
	}
	w, ones := make([]float64, len(f.volumes)), make([]float64, len(f.volumes))
	f.load(ones, slices.Repeat([]float64{1}, len(w)), false)
	_, delta, err := f.refine(context.Background(), w, ones, func() float64 { return 0.25 })
	f.inverseNorm = math.Inf(1)
	if delta < 0.5 {
		f.inverseNorm = largestMagnitude(w) / (1 - delta)
	}
	return f, err
}

// load copies the source to the free nodes of dst. The transpose of L⁻¹ is
// W·L⁻¹·W⁻¹, for the volumes W.
func (f *refiner) load(dst, q []float64, transposed bool) {
	for i, volume := range f.volumes {
		switch {
		case volume == 0:
			dst[i] = 0
		case transposed:
			dst[i] = q[i] / volume
		default:
			dst[i] = q[i]
		}
	}
}

// solve returns an error unless every node of dst is right to accuracy times
// its root mean square.
func (f *refiner) solve(ctx context.Context, dst, q []float64, transposed bool) (cycle.Result, error) {
	residual := make([]float64, len(q))
	f.load(residual, q, transposed)
	largest := largestMagnitude(residual)
	if !finite(largest) {
		return cycle.Result{}, cycle.ErrSource
	}
	if clear(dst); largest == 0 {
		return cycle.Result{}, nil
	}
	scale := math.Ldexp(1, min(1000, -math.Ilogb(largest)))
	floats.Scale(scale, residual)
	// allowed is the residual that keeps the error within accuracy, even in a
	// corner, whose volume is an eighth.
	allowed := func() float64 {
		return accuracy / 8 * floats.Norm(dst, 2) / math.Sqrt(float64(len(dst))) / f.inverseNorm
	}
	// Two more digits keep finite differences of the result smooth.
	iterations, reached, err := f.refine(ctx, dst, residual, func() float64 { return allowed() / 100 })
	if err != nil {
		return cycle.Result{Iterations: iterations}, err
	}
	right := reached <= allowed()

	norm := func(v []float64) float64 {
		if transposed {
			floats.Mul(v, f.volumes)
		}
		return floats.Norm(v, 2)
	}
	f.load(residual, q, transposed)
	floats.Scale(scale, residual)
	sourceNorm := norm(slices.Clone(residual))
	f.medium.Subtract(residual, dst, f.volumes)
	result := cycle.Result{Iterations: iterations, Residual: norm(residual) / sourceNorm}
	if transposed {
		floats.Mul(dst, f.volumes)
	}
	floats.Scale(1/scale, dst)
	switch {
	case !right:
		return result, fmt.Errorf("%w: its error may exceed %g, with a relative residual of %.3g after %d iterations, as the medium is too near singular "+
			"for float64; narrow the range of D, add absorption, or give a tolerance to bound the residual alone",
			ErrNotConverged, accuracy, result.Residual, iterations)
	case !finite(largestMagnitude(dst)):
		return result, fmt.Errorf("%w: the solution overflows; rescale the source", ErrNotConverged)
	}
	return result, nil
}

// refine adds corrections to rho until the residual is within goal at every
// node, or stops falling. It returns a bound on the largest residual.
func (f *refiner) refine(ctx context.Context, rho, residual []float64, goal func() float64) (iterations int, bound float64, err error) {
	const mostRounds, patience, tightest, loosest = 40, 2, 1e-7, 1e-2
	correction := make([]float64, len(rho))
	largest, lost, stalls := largestMagnitude(residual), 0.0, 0
	best := math.Inf(1) // the first round may raise the residual, by the rounding of a large ρ
	for round := 0; round < mostRounds && stalls < patience && largest > goal(); round++ {
		tolerance := min(max(0.1*goal()/largest, tightest), loosest)
		result, err := f.krylov.Solve(ctx, correction, residual, cycle.Request{Limit: defaultMaxIterations, Tolerance: tolerance})
		if iterations += result.Iterations; err != nil {
			return iterations, 0, err
		}
		if !finite(result.Residual) {
			break
		}
		floats.Add(rho, correction)
		f.medium.Subtract(residual, correction, f.volumes)
		largest = largestMagnitude(residual)
		lost += epsilon * largest // in storing it
		if stalls++; largest < best/2 {
			best, stalls = largest, 0
		}
	}
	return iterations, largest + lost, nil
}
