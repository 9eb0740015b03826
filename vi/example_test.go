package vi_test

import (
	"context"
	"fmt"
	"log"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// Fit a decay to counts.
func ExampleRun() {
	times := ad.Const(tensor.Vector(0, 1, 2, 3, 4, 5))
	counts := tensor.Vector(1012, 598, 371, 230, 129, 84)

	var prior vi.Prior
	start := prior.LogNormal("start", 800, 400)
	lifetime := prior.Uniform("lifetime", 0.5, 10)
	model := func(x ad.Vars) vi.Likelihood {
		rate := ops.Mul(start(x), ops.Exp(ops.Neg(ops.Div(times, lifetime(x)))))
		return vi.Poisson(rate, counts)
	}

	posterior, err := vi.Run(context.Background(), &prior, model, vi.Options{Samples: 200})
	if err != nil {
		log.Fatal(err)
	}
	mean, std, err := posterior.Moments(lifetime)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("lifetime %.2f ± %.2f\n", mean.Item(), std.Item())
	// Output: lifetime 2.00 ± 0.05
}
