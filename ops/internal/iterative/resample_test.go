package iterative

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/tensor"
)

func TestResamplingIsExactForPolynomials(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 60 {
		nodes := 1 + random.IntN(6)
		var from, to []int
		for range 1 + random.IntN(3) {
			from, to = append(from, 6+random.IntN(12)), append(to, 2+random.IntN(30))
		}
		polynomial := func(shape []int) []float64 {
			return tensor.FromFunc(func(index []int) float64 {
				product := 1.0
				for axis, i := range index {
					product *= math.Pow(float64(i)/float64(shape[axis]-1)-0.2*float64(axis), float64(nodes-1))
				}
				return product
			}, shape...).Data()
		}
		want := polynomial(to)
		got := make([]float64, len(want))
		NewResampler(from, to, nodes).Apply(got, polynomial(from))
		if !floats.EqualApprox(got, want, 1e-12) {
			t.Errorf("from %v to %v through %d nodes is off by %.3g", from, to, nodes, floats.Distance(got, want, math.Inf(1)))
		}
	}
}
