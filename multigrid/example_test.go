package multigrid_test

import (
	"context"
	"fmt"
	"log"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// A uniform source in a rod of length 1 with cold ends gives ρ = x(1−x)/2.
func ExampleSolver_Solve() {
	const n = 11
	solver, err := multigrid.New(
		multigrid.Problem{Spacing: []float64{0.1}, Diffusion: tensor.Full(1, n)},
		multigrid.Options{Tolerance: 1e-10})
	if err != nil {
		log.Fatal(err)
	}
	rho := tensor.Zeros(n)
	if _, err := solver.Solve(context.Background(), rho, tensor.Full(1, n)); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", rho.Data()[:6])
	// Output: [0.000 0.045 0.080 0.105 0.120 0.125]
}

// The rod's peak is 1/(8D), so its slope at D = 2 is −1/32.
func ExampleSolve() {
	peak := func(x ad.Vars) ad.Value {
		rho := multigrid.Solve(ad.Const(tensor.Full(1, 11)), multigrid.Fields{Diffusion: x["D"]},
			multigrid.Problem{Spacing: []float64{0.1}}, multigrid.Options{Tolerance: 1e-10})
		return ops.Max(rho)
	}
	value, grad, err := ad.ValueAndGrad(peak, tensor.Set{"D": tensor.Scalar(2)})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.5f %.5f\n", value, grad["D"].Item())
	// Output: 0.06250 -0.03125
}
