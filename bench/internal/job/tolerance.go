package job

import (
	"context"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

// Residual is the relative residual to which we and hypre solve.
const Residual = 1e-8

// Medium names a case: "Colin27" or "SPE10" in the folder Data, or else the
// vessel phantom on Shape, as it is or "Graded".
type Medium struct {
	Name, Data string
	Shape      []int
}

// Case builds the medium's case.
func (m Medium) Case() (*cases.Case, error) {
	switch m.Name {
	case "Colin27":
		return cases.Colin27(m.Data)
	case "SPE10":
		return cases.SPE10(m.Data)
	case "Graded":
		return cases.Vessels(m.Shape...).Graded(), nil
	}
	return cases.Vessels(m.Shape...), nil
}

func problem(c *cases.Case) multigrid.Problem {
	p := multigrid.Problem{
		Spacing: c.Spacing, Diffusion: c.Diffusion, AxisDiffusion: c.AxisDiffusion, Absorption: c.Absorption, Mask: c.Mask,
	}
	if c.RefractiveIndex != 0 {
		p.Boundary = multigrid.TissueSurface(c.RefractiveIndex)
	}
	return p
}

// NewToleranceSolver returns the default solver to [Residual].
func NewToleranceSolver(c *cases.Case) (*multigrid.Solver, error) {
	return multigrid.New(problem(c), multigrid.Options{Tolerance: Residual})
}

// sampleTime is about that of hypre's shortest solve. A stall of the host would
// weigh more in a shorter sample, and the two sides' spreads could not be compared.
const sampleTime = 80 * time.Millisecond

// Tolerance times set-up and solve to [Residual]. What the first solve on a
// new solver takes longer than later ones counts as set-up.
type Tolerance struct {
	Medium  Medium
	Repeats int
	// Warm leaves the last repeat's memory to the process, as the peers do.
	Warm   bool
	Answer string // a file for it, if wanted
}

func (j *Tolerance) run(ctx context.Context) (r measure.Result, err error) {
	c, err := j.Medium.Case()
	if err != nil {
		return r, err
	}
	q, rho := c.Source(), tensor.Full(0, c.Shape()...)
	for range j.Repeats {
		if j.Warm {
			runtime.GC()
		} else {
			debug.FreeOSMemory() // so that each set-up pays for its pages
		}
		var solver *multigrid.Solver
		setup, err := measure.Repeat(1, func() (err error) {
			solver, err = NewToleranceSolver(c)
			return err
		})
		if err != nil {
			return r, err
		}
		solve := func() error {
			stats, err := solver.Solve(ctx, rho, q)
			r.Iterations = stats.Iterations
			return err
		}
		first, err := measure.Repeat(1, solve)
		if err != nil {
			return r, err
		}
		later, err := measure.Mean(sampleTime, solve)
		if err != nil {
			return r, err
		}
		r.Setup = append(r.Setup, setup[0]+max(0, first[0]-later))
		r.Seconds = append(r.Seconds, later)
	}
	return r, saveAnswer(j.Answer, rho)
}
