package ad_test

import (
	"fmt"
	"log"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// A cold rod is heated at one end, and insulated at the other. Its far end tends
// to t − 1/(6D), whose slope at D = 2 is 1/24.
func ExampleLoop() {
	const steps, dt = 100, 0.01
	rod := multigrid.Problem{Spacing: []float64{0.02}, Boundary: multigrid.Neumann()}
	farEnd := ad.Const(tensor.New([]float64{1}, 1, 1))
	temperatures := func(in ad.Vars) ad.Value {
		_, outputs := ad.Loop(steps, ad.Vars{"u": ad.Const(tensor.Zeros(51))},
			func(index ad.Value, state ad.Vars) (next, outputs ad.Vars) {
				// Backward Euler: −∇·(D∇u) + u/dt = (u before)/dt.
				u := multigrid.Solve(ops.Scale(state["u"], 1/dt), multigrid.Fields{
					Diffusion: in["D"], Absorption: ad.Scalar(1 / dt),
					Flux: map[multigrid.Face]ad.Value{{Axis: 0}: state["heating"]},
				}, rod, multigrid.Options{Tolerance: 1e-10})
				return ad.Vars{"u": u}, ad.Vars{"far end": multigrid.Sensors(u, farEnd, rod)}
			}, ad.LoopOptions{Series: ad.Vars{"heating": ad.Const(tensor.Full(1, steps))}})
		return outputs["far end"] // of shape [100 1]
	}
	value, change, err := ad.JVP(temperatures, tensor.Set{"D": tensor.Scalar(2)}, tensor.Set{"D": tensor.Scalar(1)})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f %.3f\n", value[ad.Out].At(steps-1, 0), change[ad.Out].At(steps-1, 0))
	// Output: 0.917 0.042
}
