package vi_test

import (
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// Sample by the preconditioned Crank-Nicolson method. Its proposals keep the
// prior, so only the likelihood's part of the energy decides on them.
func ExampleTarget() {
	var prior vi.Prior
	level := prior.Normal("level", 0, 2)
	target, err := vi.NewTarget(&prior, func(x ad.Vars) vi.Likelihood {
		return vi.Gaussian(level(x), tensor.Scalar(3), tensor.Scalar(1))
	})
	if err != nil {
		log.Fatal(err)
	}
	misfit := func(x []float64) float64 {
		energy, err := target.Energy(x)
		if err != nil {
			return math.Inf(1)
		}
		return energy - floats.Dot(x, x)/2
	}

	random := rand.New(rand.NewPCG(1, 2))
	x, chain := make([]float64, target.Size()), [][]float64{}
	for current := misfit(x); len(chain) < 21000; chain = append(chain, x) {
		proposal := make([]float64, len(x))
		for i := range x {
			proposal[i] = 0.8*x[i] + 0.6*random.NormFloat64()
		}
		if next := misfit(proposal); random.Float64() < math.Exp(current-next) {
			x, current = proposal, next
		}
	}

	posterior, err := target.Posterior(chain[1000:])
	if err != nil {
		log.Fatal(err)
	}
	mean, std, err := posterior.Moments(level)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("level %.1f ± %.1f, %v\n", mean.Item(), std.Item(), posterior.Status)
	// Output: level 2.4 ± 0.9, converged
}
