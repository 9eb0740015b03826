package main

import (
	"context"
	"fmt"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

func main() {
	var prior vi.Prior
	conductivity := prior.LogNormal("D", 1, 1)
	heat, readings := ad.Const(tensor.Full(1, 5)), tensor.Vector(0, 0.76, 0.99, 0.75, 0)
	model := func(x ad.Vars) vi.Likelihood {
		temperature := multigrid.Solve(heat, multigrid.Fields{Diffusion: conductivity(x)},
			multigrid.Problem{Spacing: []float64{1}}, multigrid.Options{})
		return vi.Gaussian(temperature, readings, tensor.Scalar(0.01))
	}
	posterior, err := vi.Run(context.Background(), &prior, model, vi.Options{Samples: 64})
	if err != nil {
		panic(err)
	}
	mean, std, err := posterior.Moments(conductivity)
	if err != nil {
		panic(err)
	}
	fmt.Printf("D = %.2f ± %.2f\n", mean.Item(), std.Item()) // D = 2.00 ± 0.01
}
