package ops_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Long flat sweeps run staggered, in one pass, through memory that is reused.
func TestManySweepsOfALongStencil(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	trials := 12
	if testing.Short() {
		trials = 1
	}
	for trial := range trials {
		runtime.GOMAXPROCS(1 + (trial+2)%4)
		random := rand.New(rand.NewPCG(uint64(trial), 9))
		n := 100_000 + random.IntN(100_000)
		distances := make([]int, 3+random.IntN(2+trials))
		for i := range distances {
			distances[i] = 1 + random.IntN(1<<random.IntN(13))
		}
		weights, start := uniformTensor(random, 0, 1, n), uniformTensor(random, -1, 1, n)
		sweeps := func(in ad.Vars) ad.Value {
			u := in["u"]
			for _, d := range distances {
				above, below := ops.Pad(ops.Slice(u, 0, d, n, 1), 0, 0, d), ops.Pad(ops.Slice(u, 0, 0, n-d, 1), 0, d, 0)
				u = ops.Sub(ops.Mul(above, ad.Const(weights)), below)
			}
			return u
		}
		cotangent := uniformTensor(random, -1, 1, n)
		got, pulled, err := ad.VJP(sweeps, tensor.Set{"u": start}, tensor.Set{ad.Out: cotangent})
		if err != nil {
			t.Fatal(err)
		}
		want := naiveSweeps(start.Data(), weights.Data(), distances)
		if !floats.EqualApprox(got[ad.Out].Data(), want, 1e-12) {
			t.Errorf("trial %d: the sweeps differ from plain loops", trial)
		}
		if left, right := floats.Dot(want, cotangent.Data()), floats.Dot(start.Data(), pulled["u"].Data()); math.Abs(left-right) > 1e-9*math.Abs(left) {
			t.Errorf("trial %d: ⟨Av, w⟩ = %v but ⟨v, A†w⟩ = %v", trial, left, right)
		}
	}
}

func naiveSweeps(u, weights []float64, distances []int) []float64 {
	for _, d := range distances {
		next := make([]float64, len(u))
		for i := range len(u) - d {
			next[i] += u[i+d] * weights[i]
			next[i+d] -= u[i]
		}
		u = next
	}
	return u
}
