package octant

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestMulEqualsAGatherAndAProduct(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	shapes := [][]int{{1}, {2}, {131, 70}, {40, 33, 32}}
	for trial := range 40 {
		shape := make([]int, 1+trial%3)
		for axis := range shape {
			shape[axis] = 1 + rng.IntN(9)
		}
		shapes = append(shapes, shape)
	}
	for _, shape := range shapes {
		normal := func([]int) float64 { return rng.NormFloat64() }
		at := tensor.Set{"factors": tensor.FromFunc(normal, Shape(shape)...), "field": tensor.FromFunc(normal, shape...)}
		mirror := make([][]int, len(shape))
		for axis, n := range shape {
			for i := range n {
				mirror[axis] = append(mirror[axis], min(i, n-i))
			}
		}
		both, err := ad.Eval(func(x ad.Vars) ad.Vars {
			return ad.Vars{"got": Mul(x["factors"], x["field"]), "want": ops.Mul(ops.GatherGrid(x["factors"], mirror...), x["field"])}
		}, at)
		if err != nil || !floats.Equal(both["got"].Data(), both["want"].Data()) {
			t.Fatalf("%v: the product differs, or failed with %v", shape, err)
		}
		if err := ad.Check(func(x ad.Vars) ad.Value { return ops.Square(Mul(x["factors"], x["field"])) }, at, ad.CheckOptions{}); err != nil {
			t.Errorf("%v: %v", shape, err)
		}
	}
}
