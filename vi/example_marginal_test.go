package vi_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// Four readings of one level share an unknown offset, so more of them would not help.
func ExampleMarginalize() {
	var faults vi.Prior
	offset := faults.Normal("offset", 0, 0.3)
	marginal, err := vi.Marginalize(vi.Readout{
		Errors: &faults,
		Read:   func(level ad.Value, x ad.Vars) ad.Value { return ops.BroadcastTo(ops.Add(level, offset(x)), 5) },
		About:  tensor.Scalar(0),
		Data:   tensor.Vector(2.1, 1.9, math.NaN(), 2.1, 1.9), Sigma: tensor.Scalar(0.1),
	})
	if err != nil {
		log.Fatal(err)
	}
	var prior vi.Prior
	level := prior.Normal("level", 0, 100)
	posterior, err := vi.Run(context.Background(), &prior, func(x ad.Vars) vi.Likelihood {
		return vi.Gaussian(marginal.Predict(level(x)), marginal.Data, tensor.Scalar(1))
	}, vi.Options{FinalSamples: 1000})
	if err != nil {
		log.Fatal(err)
	}
	mean, std, err := posterior.Moments(level)
	fmt.Printf("%d datum, χ² %.2f: %.1f ± %.1f %v\n", marginal.Data.Size(), marginal.Chi2, mean.Item(), std.Item(), err)
	// Output: 1 datum, χ² 1.33: 2.0 ± 0.3 <nil>
}
