package iterative

import (
	"context"
	"errors"
	"fmt"
)

// ErrNotConverged is the cause when a solve misses its tolerance.
var ErrNotConverged = errors.New("the solve did not converge")

// Stop says when a solve ends.
type Stop struct {
	Context context.Context
	// Tolerance is the relative residual to reach. One of up to Acceptable will
	// do if rounding allows no better.
	Tolerance, Acceptable float64
	// Iterations limits each linear solve, and Steps Newton's method.
	Iterations, Steps int
}

// Stats says how far a solve got.
type Stats struct {
	Steps, Iterations int
	Residual          float64
}

// Then returns the effort of both solves, and the residual of the later one.
func (s Stats) Then(later Stats) Stats {
	return Stats{s.Steps + later.Steps, s.Iterations + later.Iterations, later.Residual}
}

// missed returns the error of a solve that ended above its tolerance.
func (s Stop) missed(reached Stats, why string) error {
	effort := fmt.Sprint(reached.Iterations, " iterations")
	if reached.Steps > 0 {
		effort = fmt.Sprintf("%d Newton steps of %s in all", reached.Steps, effort)
	}
	return fmt.Errorf("%w: the relative residual is %.3g after %s, above the tolerance of %.3g; %s",
		ErrNotConverged, reached.Residual, effort, s.Tolerance, why)
}

// ending is why an iteration stopped.
type ending int

const (
	converged ending = iota
	exhausted
	stagnated
	rounded
)

func (e ending) advice() string {
	return [...]string{
		exhausted: "give a Preconditioner that is nearer to the equation, or raise MaxIterations",
		stagnated: "iterating gains no more, so the equation is singular or needs a better Preconditioner",
		rounded:   "rounding holds it there, so raise Tolerance, unless the equation is singular",
	}[e]
}
