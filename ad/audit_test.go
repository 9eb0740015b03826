package ad_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// checkedDerivatives differentiates the sum of f under CheckNaN, in every way there is.
func checkedDerivatives(f func(ad.Value) ad.Value, at tensor.Set) map[string]error {
	sum := func(x ad.Value) ad.Value { return ops.Sum(f(x)) }
	ones, check := tensor.Set{"x": tensor.Full(1, at["x"].Shape()...)}, ad.CheckNaN()
	_, _, forward := ad.JVP(ofX(sum), at, ones, check)
	_, _, reverse := ad.VJP(ofX(sum), at, tensor.Set{ad.Out: tensor.Scalar(1)}, check)
	return map[string]error{
		"JVP": forward, "VJP": reverse, "gradient": gradError(f, at, check),
		"forward Jacobian":   errorOf(ad.Jacobian(ofX(f), at, ad.Forward, check)),
		"reverse Jacobian":   errorOf(ad.Jacobian(ofX(f), at, ad.Reverse, check)),
		"forward with Remat": errorOf(ad.Jacobian(ad.Remat(ofX(f)), at, ad.Forward, check)),
		"reverse with Remat": errorOf(ad.Jacobian(ad.Remat(ofX(f)), at, ad.Reverse, check)),
		"nested forward":     errorOf(ad.Eval(ofX(byForward(f)), at, check)),
		"nested reverse":     errorOf(ad.Linearize(ofX(byReverse(f)), at, check)),
	}
}

func constant(values ...float64) ad.Value { return ad.Const(tensor.Vector(values...)) }

// kinked is |x|, written so that its slope at 0 is 0·∞.
func kinked(x ad.Value) ad.Value { return ops.Sqrt(ops.Square(x)) }

func TestCheckNaNNamesTheMixtureAtAWeightOfZero(t *testing.T) {
	logA, logB := constant(math.Log(3)), constant(math.Log(2))
	line := lineBelow()
	inLogs := func(w ad.Value) ad.Value { return ops.LogSumExp(ops.Stack(0, ops.Add(ops.Log(w), logA), logB), 0) }
	for way, err := range checkedDerivatives(inLogs, atX(0)) {
		expectError(t, err, line, "0·∞")
		if failure, ok := errors.AsType[*ad.Error](err); !ok || failure.Op != "log" && failure.Op != "logsumexp" {
			t.Errorf("%s: got %v", way, err)
		}
	}
	asInTheManual := func(w ad.Value) ad.Value { return logMixture(w, logA, logB) }
	for _, mode := range bothModes {
		expect(t, "a/b", must(ad.Eval(ofX(mode(asInTheManual)), atX(0), ad.CheckNaN()))[ad.Out], 1.5)
	}
}

func TestCheckNaNFindsZeroTimesInfinity(t *testing.T) {
	for name, f := range map[string]func(ad.Value) ad.Value{
		"a kink":            kinked,
		"a root squared":    func(x ad.Value) ad.Value { return ops.Square(ops.Sqrt(x)) },
		"a cosine's root":   func(x ad.Value) ad.Value { return ops.Cos(ops.PowConst(x, 0.5)) },
		"a norm":            func(x ad.Value) ad.Value { return ops.Sqrt(ops.Sum(ops.Square(ops.Slice(x, 0, 0, 1, 1)))) },
		"a matrix product":  func(x ad.Value) ad.Value { return ops.MatMul(ops.Sqrt(x), ops.Sqrt(x)) },
		"an overflow":       func(x ad.Value) ad.Value { return ops.Tanh(ops.Exp(ops.Scale(x, 200))) },
		"the branch taken":  func(x ad.Value) ad.Value { return ops.Where(constant(1, 0), kinked(x), x) },
		"the unmasked part": func(x ad.Value) ad.Value { return ops.Mask(kinked(x), tensor.Vector(1, 0)) },
		"the gathered part": func(x ad.Value) ad.Value { return ops.Gather(kinked(ops.Gather(x, 0, []int{1, 0})), 0, []int{1}) },
	} {
		t.Run(name, func(t *testing.T) {
			for way, err := range checkedDerivatives(f, atX(0, 4)) {
				if err == nil {
					t.Errorf("%s: no error", way)
				}
				expectError(t, err, "audit_test.go", "derivative", "0·∞")
			}
		})
	}
}

func TestCheckNaNAcceptsGuardsAndStructuralZeros(t *testing.T) {
	zero, second := ad.Scalar(0), tensor.Vector(0, 1)
	selector := ad.Const(tensor.New([]float64{0, 1, 0, 2}, 2, 2))
	for name, guard := range map[string]func(ad.Value) ad.Value{
		"Where":         func(x ad.Value) ad.Value { return ops.Where(ops.Greater(x, zero), x, zero) },
		"Where's else":  func(x ad.Value) ad.Value { return ops.Where(ops.Equal(x, zero), zero, x) },
		"Mask":          func(x ad.Value) ad.Value { return ops.Mask(x, second) },
		"a weight of 0": func(x ad.Value) ad.Value { return ops.Mul(x, ad.Const(second)) },
		"Slice and Pad": func(x ad.Value) ad.Value { return ops.Pad(ops.Slice(x, 0, 1, 2, 1), 0, 1, 0) },
		"Gather":        func(x ad.Value) ad.Value { return ops.ScatterAdd(ops.Gather(x, 0, []int{1}), 0, []int{1}, 2) },
		"Concatenate": func(x ad.Value) ad.Value {
			return ops.Concatenate(0, constant(0), ops.Slice(ops.Concatenate(0, x, x), 0, 3, 4, 1))
		},
		"a sparse matrix": func(x ad.Value) ad.Value { return ops.MatMul(selector, x) },
		"a sum of rows":   func(x ad.Value) ad.Value { return ops.Sum(ops.Mask(ops.Stack(0, x, x), second), 0) },
		"Maximum":         func(x ad.Value) ad.Value { return ops.Maximum(x, ad.Scalar(1)) },
		"Max":             func(x ad.Value) ad.Value { return ops.Max(x) },
	} {
		for i, f := range []func(ad.Value) ad.Value{
			func(x ad.Value) ad.Value { return guard(ops.Sqrt(x)) },
			func(x ad.Value) ad.Value { return guard(kinked(x)) },
			func(x ad.Value) ad.Value { return ops.Sqrt(guard(x)) },
			func(x ad.Value) ad.Value { return kinked(guard(x)) },
		} {
			for way, err := range checkedDerivatives(f, atX(0, 4)) {
				if err != nil {
					t.Errorf("%s, model %d, %s: %v", name, i, way, err)
				}
			}
		}
	}
	// The zeros of a seed are structural too.
	for _, mode := range []ad.Mode{ad.Forward, ad.Reverse} {
		got := must(ad.Jacobian(ofX(ops.Sqrt), atX(0, 4), mode, ad.CheckNaN()))[ad.Out]["x"].Data()
		if !slices.Equal(got, []float64{math.Inf(1), 0, 0, 0.25}) {
			t.Errorf("got %v", got)
		}
	}
	guarded := ofX(func(x ad.Value) ad.Value { return ops.Sum(ops.Mask(kinked(x), second)) })
	expect(t, "Hessian", must(ad.Hessian(guarded, atX(0, 4), ad.CheckNaN()))["x"]["x"], 0, 0, 0, 0)
}
