package kernel

import (
	"math/rand/v2"
	"testing"
)

func TestWeightsFollowTheCouplingsAndSurvivePacking(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	const n, size = 3 * Group, 4 * Group
	lower, upper, inverse := random[float64](rng, n), random[float64](rng, n), random[float64](rng, n)
	lower[1], upper[2] = 0, 0
	lower[3], upper[3], inverse[3] = 1e200, 3e200, 1e-201
	lower[4], upper[4], inverse[4] = 1e-200, 3e-200, 1e199
	lower[5], upper[5] = 0, 0 // alone along this axis
	inverse[6] = 0            // fixed
	shares, rests, packed := make([]float64, size), make([]float64, size), make([]float64, n)
	for i := range n {
		if i != 5 && i != 6 {
			shares[i], rests[i] = lower[i]/(lower[i]+upper[i]), upper[i]/(lower[i]+upper[i])
		}
		packed[i] = PackWeights(shares[i], rests[i])
	}
	for _, family := range Available() {
		k := For[float64](family)
		for name, find := range map[string]func(share, rest []float64){
			"weighed":  func(share, rest []float64) { k.Weigh(share[:n], rest, lower, upper, inverse) },
			"unpacked": func(share, rest []float64) { k.UnpackWeights(share, rest, packed) },
		} {
			share, rest := make([]float64, size), make([]float64, size)
			share[5], rest[6] = 1, 1
			find(share, rest)
			agree(t, string(family)+", "+name+" share", share, shares)
			agree(t, string(family)+", "+name+" rest", rest, rests)
		}
	}
}
