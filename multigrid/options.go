package multigrid

import (
	"errors"
	"fmt"

	"github.com/tapegrid/tapegrid/ops"
)

const (
	defaultCycles        = 15
	defaultMaxIterations = 200
)

// Options says when a solve stops and how it is differentiated. With neither
// Cycles nor Tolerance, a solve is right to 1e-6, relative to the 2-norm of ρ,
// or is an error: it runs 15 V-cycles, and goes on by conjugate gradients unless
// a bound on the error shows that they were enough.
type Options struct {
	// Cycles is a fixed number of V(2,2) cycles from zero. Such a solve is
	// exactly linear in q, and its transpose is exact.
	Cycles int

	// Tolerance, in place of Cycles, is the relative residual to reach.
	Tolerance float64
	// Method is how it is reached.
	Method Method
	// MaxIterations ends such a solve with an error. The default is 200.
	// Giving a limit also rules out a direct solve.
	MaxIterations int

	Adjoint Adjoint

	// Report, unless nil, is told of every solve, those inside a model too. It
	// may be called from several goroutines at once. The derivatives of [Auto],
	// and those of an [ad.Linear.Rough], measure no residual, and report 0.
	Report func(Stats)
}

// Method is a way to reach a tolerance.
type Method int

const (
	// ConjugateGradients, preconditioned by multigrid, is the fastest and works
	// on any medium. Its derivatives are solves to the same tolerance. On a small
	// grid a direct solve takes its place where that is faster.
	ConjugateGradients Method = iota
	// VCycles repeats the cycle. In a model the count is recorded, and the
	// derivatives run exactly as many cycles.
	VCycles
)

// Adjoint is a way to differentiate the solver.
type Adjoint int

const (
	// Hand runs the tuned solver as one op with a hand-derived transpose. Its
	// derivatives in D and λ are those of the converged solution.
	Hand Adjoint = iota
	// Auto writes the cycles in general ops and lets the tape differentiate
	// them. Its derivatives are those of the cycles that ran, converged or
	// not. It reaches a tolerance by [VCycles], and must then read q to count
	// them, so a model that uses it that way cannot be recorded for replay.
	// With neither Cycles nor Tolerance, [Hand] takes its place on a medium
	// that needs more than 15 cycles.
	Auto
)

// String returns "hand" or "auto".
func (a Adjoint) String() string {
	if a == Auto {
		return "auto"
	}
	return "hand"
}

// Stats describes a finished solve.
type Stats struct {
	// Iterations counts cycles, or steps of conjugate gradients. A direct solve
	// counts 1, and 1 more for each refinement.
	Iterations int
	// Residual is ‖q − Lρ‖ / ‖q‖ over the nodes that are not fixed, computed
	// from the solution. Dirichlet values and fluxes count as part of q.
	Residual float64
}

// ErrNotConverged is the cause when a solve misses its tolerance or the
// default accuracy, or diverges. It is the same value as [ops.ErrNotConverged].
var ErrNotConverged = ops.ErrNotConverged

// resolved checks the options and fills in the defaults.
func (o Options) resolved() (Options, error) {
	switch {
	case o.Cycles < 0 || o.MaxIterations < 0:
		return o, fmt.Errorf("the options give %d Cycles and %d MaxIterations, but neither can be negative", o.Cycles, o.MaxIterations)
	case !(o.Tolerance >= 0 && o.Tolerance < 1):
		return o, fmt.Errorf("the tolerance is %v, but must lie between 0 and 1", o.Tolerance)
	case o.Cycles > 0 && o.Tolerance > 0:
		return o, errors.New("both a number of cycles and a tolerance are given; give one")
	case o.Method != ConjugateGradients && o.Method != VCycles:
		return o, fmt.Errorf("method %d is unknown; give ConjugateGradients or VCycles", o.Method)
	case o.Adjoint != Hand && o.Adjoint != Auto:
		return o, fmt.Errorf("adjoint %d is unknown; give Hand or Auto", o.Adjoint)
	}
	if o.Tolerance == 0 || o.Adjoint == Auto {
		o.Method = VCycles
	}
	return o, nil
}

// checksError reports whether a solve stops by its error, as it does by default.
func (o Options) checksError() bool { return o.Cycles == 0 && o.Tolerance == 0 }

// withCycles returns the options for exactly that many cycles.
func (o Options) withCycles(cycles int) Options {
	o.Cycles, o.Tolerance = cycles, 0
	return o
}

func (o Options) report(s Stats) {
	if o.Report != nil {
		o.Report(s)
	}
}

// judge returns an error if a solve that ended with these stats has failed.
func (o Options) judge(s Stats, stalled bool) error {
	// The residual of a sound cycle may rise at first, but not for this long.
	const settled = 10
	switch {
	case o.checksError(), o.Tolerance > 0 && s.Residual <= o.Tolerance:
		return nil
	case !finite(s.Residual) && o.Method == ConjugateGradients:
		return fmt.Errorf("%w: it overflowed; rescale D, λ and the spacing to numbers nearer 1", ErrNotConverged)
	case o.Method == VCycles && (!finite(s.Residual) || s.Residual > 1 && s.Iterations >= settled):
		return fmt.Errorf("%w: V-cycles diverge on this medium, leaving a relative residual of %.3g after %d; "+
			"solve to a tolerance by conjugate gradients, with the hand adjoint", ErrNotConverged, s.Residual, s.Iterations)
	case stalled:
		return fmt.Errorf("%w: rounding holds the relative residual at %.3g after %d iterations; raise the tolerance of %.3g above that",
			ErrNotConverged, s.Residual, s.Iterations, o.Tolerance)
	case o.Tolerance > 0:
		return fmt.Errorf("%w: the relative residual is %.3g after %d iterations; raise their limit or the tolerance of %.3g",
			ErrNotConverged, s.Residual, s.Iterations, o.Tolerance)
	}
	return nil
}
