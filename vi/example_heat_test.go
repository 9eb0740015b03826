package vi_test

import (
	"context"
	"fmt"
	"log"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// A square plate is heated evenly, and its rim is kept at 0 degrees. Sixteen
// thermometers reveal where it conducts well. docs/writing-a-model.md explains
// each step.
func Example_heat() {
	const n, spacing = 16, 1.0 / 15

	// The prior: a smooth, positive conductivity.
	var prior vi.Prior
	contrast := prior.LogNormal("contrast", 0.5, 0.1)
	pattern := prior.Matern("pattern", vi.Matern{
		Shape: []int{n, n}, Spacing: []float64{spacing}, Padding: []int{8},
		Cutoff: vi.Fixed(1), Slope: vi.Fixed(6),
	})
	conductivity := func(x ad.Vars) ad.Value { return ops.Exp(ops.Mul(contrast(x), pattern(x))) }

	// The physics: −∇·(k ∇T) = heating, read at every third node.
	heating := ad.Const(tensor.Full(100, n, n))
	plate := multigrid.Problem{Spacing: []float64{spacing}}
	thermometers := func(k ad.Value) ad.Value {
		temperature := multigrid.Solve(heating, multigrid.Fields{Diffusion: k}, plate, multigrid.Options{Tolerance: 1e-8})
		return ops.Slice(ops.Slice(temperature, 0, 3, 13, 3), 1, 3, 13, 3)
	}

	// The data: here from a plate that conducts better from left to right.
	truth := tensor.FromFunc(func(i []int) float64 { return 0.5 + 1.5*spacing*float64(i[0]) }, n, n)
	readings := thermometers(ad.Const(truth)).Tensor()
	model := func(x ad.Vars) vi.Likelihood {
		return vi.Gaussian(thermometers(conductivity(x)), readings, tensor.Scalar(0.1))
	}

	// The inference.
	posterior, err := vi.Run(context.Background(), &prior, model, vi.Options{Method: vi.GeoVI, Samples: 16})
	if err != nil {
		log.Fatal(err)
	}
	mean, std, err := posterior.Moments(conductivity)
	if err != nil {
		log.Fatal(err)
	}
	for _, i := range []int{3, 7, 12} {
		fmt.Printf("at x = %.1f: %.1f ± %.1f (truly %.1f)\n", spacing*float64(i), mean.At(i, 7), std.At(i, 7), truth.At(i, 7))
	}
	fmt.Println("warnings:", posterior.Warnings())
	// Output:
	// at x = 0.2: 0.7 ± 0.1 (truly 0.8)
	// at x = 0.5: 1.2 ± 0.1 (truly 1.2)
	// at x = 0.8: 1.8 ± 0.3 (truly 1.7)
	// warnings: []
}
