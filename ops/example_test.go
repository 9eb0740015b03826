package ops_test

import (
	"fmt"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Slices move no memory, so this stencil runs as one loop.
func Example() {
	roughness := func(in ad.Vars) ad.Value {
		u := in["u"]
		steps := ops.Sub(ops.Slice(u, 0, 1, u.Shape()[0], 1), ops.Slice(u, 0, 0, -1, 1))
		return ops.Sum(ops.Square(steps))
	}
	value, grad, err := ad.ValueAndGrad(roughness, tensor.Set{"u": tensor.Vector(0, 1, 4, 9)})
	fmt.Println(value, grad["u"].Data(), err)
	// Output: 35 [-2 -4 -4 10] <nil>
}
