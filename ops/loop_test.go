package ops_test

import (
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// x is the state, and y and z are parameters. The loop must give the second
// derivatives of the same steps written out.
func TestEveryOpInsideALoop(t *testing.T) {
	const steps, shrink = 3, 0.99
	for _, c := range opTable {
		random, at := rand.New(rand.NewPCG(1, 2)), tensor.Set{}
		for i, shape := range c.shapes {
			at["xyz"[i:i+1]] = uniformTensor(random, c.lo, c.hi, shape...)
		}
		next := func(x ad.Value) ad.Value { return ops.Shift(ops.Scale(x, shrink), (1-shrink)*(c.lo+c.hi)/2) }
		looped := func(in ad.Vars) ad.Value {
			_, outputs := ad.Loop(steps, in, func(_ ad.Value, state ad.Vars) (_, _ ad.Vars) {
				return ad.Vars{"x": next(state["x"])}, ad.Vars{"f": c.f(state)}
			}, ad.LoopOptions{})
			return ops.Sum(ops.Square(outputs["f"]))
		}
		written := func(in ad.Vars) ad.Value {
			total := ad.Scalar(0)
			for range steps {
				total, in["x"] = ops.Add(total, ops.Sum(ops.Square(c.f(in)))), next(in["x"])
			}
			return total
		}
		numbers := func(f func(ad.Vars) ad.Value) (all []float64) {
			gradient, product, err := ad.JVP(ad.Grad(f), at, at)
			if err != nil {
				t.Fatalf("%s: %v", c.name, err)
			}
			for _, name := range at.Names() {
				all = append(append(all, gradient[name].Data()...), product[name].Data()...)
			}
			return all
		}
		if diff := cmp.Diff(numbers(written), numbers(looped), cmpopts.EquateApprox(1e-8, 1e-8)); diff != "" {
			t.Errorf("%s (-written +looped):\n%s", c.name, diff)
		}
	}
}
