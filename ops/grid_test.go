package ops_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestGatherGridIsGatherAlongEachAxis(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	// Whole numbers add up exactly in any order.
	random := func(shape []int) ad.Value {
		return ad.Const(tensor.FromFunc(func([]int) float64 { return float64(rng.IntN(100)) }, shape...))
	}
	for trial := range 40 {
		shape, indices := make([]int, 1+trial%3), make([][]int, 1+trial%3)
		for axis := range shape {
			shape[axis] = 1 + rng.IntN(30)
			for range rng.IntN(5) { // runs, both short and long
				first := rng.IntN(shape[axis])
				for i := range 1 + rng.IntN(shape[axis]-first) {
					indices[axis] = append(indices[axis], first+i)
				}
			}
		}
		x := random(shape)
		got, pull := ad.Pullback(func(in ad.Vars) ad.Value { return ops.GatherGrid(in["x"], indices...) }, ad.Vars{"x": x})
		cotangent := random(got.Shape())
		want, wantBack := x, cotangent
		for axis, list := range indices {
			want, wantBack = ops.Gather(want, axis, list), ops.ScatterAdd(wantBack, axis, list, shape[axis])
		}
		requireArray(t, got, want.Shape(), want.Tensor().Data()...)
		if back := pull(cotangent)["x"]; !slices.Equal(back.Tensor().Data(), wantBack.Tensor().Data()) {
			t.Errorf("shape %v, indices %v: the transpose differs", shape, indices)
		}
	}
}
