package multigrid

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

const (
	// accuracy is the relative error that a solve with default options stays below.
	accuracy = 1e-6
	epsilon  = 0x1p-52
)

// checked is the backend of the default options. It keeps the result of the
// default cycles if a bound on its error allows, and refines it otherwise.
//
// No entry of L⁻¹ is negative. So if w solves L w = 1 to within δ at every node,
// ‖L⁻¹‖∞ ≤ max w / (1 − δ), and that times a residual bounds the error.
type checked struct {
	medium      *medium
	cycles      backend // nil if they cannot even find w
	inverseNorm float64 // the bound on ‖L⁻¹‖∞, if they can
	refiner     func() (*refiner, error)
	refined     atomic.Pointer[refiner] // that, once it is built
	// cyclesSuffice reports whether they do for any source, and for derivatives.
	cyclesSuffice func() bool
}

// newChecked keeps the medium, whose fields must not change.
func newChecked(m *medium) (*checked, error) {
	size := stencil.Size(m.Shape)
	if err := m.grid.checkMemory(cycle.Bytes(&m.Geometry, m.plan(), false) + 8*float64(size)); err != nil {
		return nil, err
	}
	cycles, err := newTuned(m, VCycles)
	if err != nil {
		return nil, err
	}
	c := &checked{medium: m}
	c.refiner = sync.OnceValues(func() (*refiner, error) {
		r, err := newRefiner(m, c.inverseNorm)
		c.refined.Store(r)
		return r, err
	})
	c.cyclesSuffice = sync.OnceValue(c.tryNoise)
	w := slices.Repeat([]float64{1}, size)
	result, err := cycles.Solve(context.Background(), w, w, cycle.Request{Limit: defaultCycles, Tolerance: 0.25 / math.Sqrt(float64(size))})
	if err != nil {
		return nil, err
	}
	peak := largestMagnitude(w)
	if delta := result.Residual*result.SourceNorm + m.rounding()*peak; delta < 0.5 {
		c.cycles, c.inverseNorm = cycles, peak/(1-delta)
	}
	return c, nil
}

// rounding is how far the operator of the kernels may lie from L.
func (m *medium) rounding() float64 { return 16 * epsilon * m.largest }

// Solve reads only the direction from the request.
func (c *checked) Solve(ctx context.Context, dst, q []float64, r cycle.Request) (cycle.Result, error) {
	if &dst[0] == &q[0] {
		if err := c.medium.grid.checkMemory(8 * float64(len(q))); err != nil {
			return cycle.Result{}, err
		}
		q = slices.Clone(q)
	}
	var result cycle.Result
	if c.cycles != nil {
		var err error
		result, err = c.cycles.Solve(ctx, dst, q, cycle.Request{Transposed: r.Transposed, Limit: defaultCycles})
		if err != nil || result.SourceNorm == 0 {
			return cycle.Result{}, err
		}
		// The margin is for derivatives, which add the errors of two solves.
		if truncation, rounding := c.errorBounds(result, dst); truncation+rounding <= accuracy/4 && result.Residual <= accuracy {
			return result, nil
		}
	}
	refiner, err := c.refiner()
	if err != nil {
		return result, err
	}
	refined, err := refiner.solve(ctx, dst, q, r.Transposed)
	refined.Iterations += result.Iterations
	return refined, err
}

// errorBounds returns the two parts of the cycles' relative error, in the 2-norm.
func (c *checked) errorBounds(result cycle.Result, rho []float64) (truncation, rounding float64) {
	// L is symmetric but for the volumes of the cells, which differ by up to 8.
	inverseNorm, size := math.Sqrt(8)*c.inverseNorm, floats.Norm(rho, 2)
	if !finite(size) {
		return math.Inf(1), 0
	}
	return inverseNorm * (result.SourceNorm / size) * result.Residual, inverseNorm * c.medium.rounding()
}

// tryNoise runs the cycles on a source that holds every mode. It asks for three
// more digits, as a mode may be weak in it, and derivatives converge later.
func (c *checked) tryNoise() bool {
	if c.cycles == nil {
		return false
	}
	rng, rho := rand.New(rand.NewPCG(1, 1)), make([]float64, stencil.Size(c.medium.Shape))
	for i := range rho {
		rho[i] = rng.NormFloat64()
	}
	result, err := c.cycles.Solve(context.Background(), rho, rho, cycle.Request{Limit: defaultCycles})
	truncation, rounding := c.errorBounds(result, rho)
	return err == nil && truncation <= accuracy/1000+rounding && rounding <= accuracy/10
}

// largestMagnitude is NaN if any value is.
func largestMagnitude(values []float64) float64 {
	largest := 0.0
	for _, value := range values {
		if size := math.Abs(value); size > largest || math.IsNaN(size) {
			largest = size
		}
	}
	return largest
}
