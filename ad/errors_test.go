package ad_test

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func expectError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v, want an error with %q", err, part)
		}
	}
}

// lineBelow returns the place of the line after the caller's.
func lineBelow() string {
	_, file, line, _ := runtime.Caller(1)
	return fmt.Sprintf("%s:%d:", file, line+1)
}

func errorOf[T any](_ T, err error) error { return err }

func gradError(f func(ad.Value) ad.Value, at tensor.Set, opts ...ad.Option) error {
	_, _, err := ad.ValueAndGrad(ofX(func(x ad.Value) ad.Value { return ops.Sum(f(x)) }), at, opts...)
	return err
}

func TestAShapeMistakeNamesTheOpTheShapesAndTheLine(t *testing.T) {
	line := lineBelow()
	f := func(in ad.Vars) ad.Value { return ops.Clip(in["x"], in["y"], in["y"]) }
	_, err := ad.Eval(f, tensor.Set{"x": tensor.Zeros(2, 3), "y": tensor.Zeros(4)})
	expectError(t, err, "maximum", "[2 3]", "[4]", line)
	if failure, ok := errors.AsType[*ad.Error](err); !ok || failure.Op != "maximum" {
		t.Errorf("got %#v", err)
	}
}

func TestAValueFromAnotherTapeIsRefused(t *testing.T) {
	var leaked ad.Value
	must(ad.Eval(ofX(func(x ad.Value) ad.Value { leaked = ops.Exp(x); return x }), atX(1)))
	expectError(t, gradError(func(x ad.Value) ad.Value { return ops.Add(x, leaked) }, atX(1)), "add", "another tape")
	expectError(t, gradError(func(ad.Value) ad.Value { return leaked }, atX(1)), "another tape")
	expectError(t, gradError(func(ad.Value) ad.Value { return ad.Const(leaked.Tensor()) }, atX(1)), "has finished")
	must(ad.Eval(ofX(func(x ad.Value) ad.Value {
		expectError(t, gradError(func(y ad.Value) ad.Value { return ops.Mul(x, y) }, atX(1)), "another tape", "Grad")
		return x
	}), atX(1)))
}

func TestCheckNaNNamesTheFirstOp(t *testing.T) {
	line := lineBelow()
	forward := func(x ad.Value) ad.Value { return ops.Exp(ops.Log(ops.Shift(x, -2))) }
	expectError(t, gradError(forward, atX(3, 1), ad.CheckNaN()), "log at", line, "NaN at index [1]")

	line = lineBelow()
	backward := func(x ad.Value) ad.Value { return ops.Exp(ops.Atan2(x, ad.Scalar(0))) }
	expectError(t, gradError(backward, atX(0), ad.CheckNaN()), "atan2 at", line, "derivative", "NaN")

	line = lineBelow()
	cancelling := func(x ad.Value) ad.Value { return ops.Sqrt(ops.Sub(x, ops.Abs(x))) }
	expectError(t, gradError(cancelling, atX(1), ad.CheckNaN()), line, "backward derivative", "NaN")

	expectError(t, gradError(ops.Exp, atX(math.NaN()), ad.CheckNaN()), `input "x"`, "NaN")
	if err := errors.Join(gradError(forward, atX(3), ad.CheckNaN()), gradError(forward, atX(1))); err != nil {
		t.Error(err)
	}
}

func TestAModelThatReadsValuesIsNotReplayed(t *testing.T) {
	line := lineBelow()
	f := ofX(func(x ad.Value) ad.Value { return ops.Scale(x, x.Tensor().Item()) })
	for _, err := range []error{errorOf(ad.Record(f, atX(1))), must(ad.Linearize(f, atX(1))).MoveTo(atX(2))} {
		if expectError(t, err, line); !errors.Is(err, ad.ErrReadsValues) {
			t.Errorf("got %v", err)
		}
	}
	must(ad.Record(ofX(func(x ad.Value) ad.Value { return ops.Scale(x, ops.Exp(ad.Scalar(1)).Tensor().Item()) }), atX(1)))
}

func TestMisusedEntryPoints(t *testing.T) {
	f, x := ofX(ops.Exp), atX(1, 2)
	tape := must(ad.Record(f, x))
	l := must(tape.Linearize(x))
	for want, err := range map[string]error{
		"is a name missing":        errorOf(ad.Eval(f, tensor.Set{"y": tensor.Scalar(1)})),
		`input "x" is nil`:         errorOf(ad.Eval(f, tensor.Set{"x": nil})),
		`input "x" is missing`:     tape.Eval(tape.NewOutputs(), tensor.Set{}),
		"[3], but needs shape [2]": tape.Eval(tape.NewOutputs(), atX(1, 2, 3)),
		"one number":               errorOf(tape.ValueAndGrad(atX(0, 0), x)),
		`tangent "y" is none of`:   l.Apply(tape.NewOutputs(), tensor.Set{"y": tensor.Scalar(1)}),
		"shares memory":            l.Apply(tensor.Set{ad.Out: x["x"]}, x),
		"neither Forward":          errorOf(ad.Jacobian(f, x, 7)),
	} {
		expectError(t, err, want)
	}
}

func TestTransposeRefusesWhatIsNotLinear(t *testing.T) {
	for _, f := range []func(ad.Value) ad.Value{
		ops.Exp, ops.Reciprocal,
		func(x ad.Value) ad.Value { return ops.Mul(x, x) },
		func(x ad.Value) ad.Value { return ops.Shift(x, 1) },
		func(ad.Value) ad.Value { return ad.Const(tensor.Vector(1)) },
	} {
		expectError(t, errorOf(ad.Eval(ad.Transpose(ofX(f), atX(0)), tensor.Set{ad.Out: tensor.Vector(1)})), "not linear")
	}
}

func doubling(change func(op *ad.Op)) func(ad.Value) ad.Value {
	op := &ad.Op{Name: "double", Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
		for i, x := range args[0].Data() {
			out.Data()[i] = 2 * x
		}
		return nil
	}}
	change(op)
	return func(x ad.Value) ad.Value { return op.Apply(x) }
}

func withJVP(rule func(x, tangent ad.Value) ad.Value) func(ad.Value) ad.Value {
	return doubling(func(op *ad.Op) {
		op.JVP = func(_ ad.Value, args, tangents []ad.Value) ad.Value { return rule(args[0], tangents[0]) }
	})
}

func withTranspose(rule func(cotangent ad.Value) ad.Value) func(ad.Value) ad.Value {
	return doubling(func(op *ad.Op) {
		op.Transpose = func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return rule(cotangent) }
	})
}

func TestFaultyCustomOpsAreFound(t *testing.T) {
	for want, f := range map[string]func(ad.Value) ad.Value{
		"no Eval":              doubling(func(op *ad.Op) { op.Eval = nil }),
		"has no derivative":    doubling(func(*ad.Op) {}),
		"its JVP has shape []": withJVP(func(_, t ad.Value) ad.Value { return ops.Sum(t) }),
		"not linear":           withJVP(func(_, t ad.Value) ad.Value { return ops.Square(t) }),
		"finite differences":   withJVP(func(_, t ad.Value) ad.Value { return ops.Scale(t, 2.0001) }),
		"the JVP of the function": withJVP(func(x, t ad.Value) ad.Value {
			return ops.Mul(t, ops.Shift(ops.Sub(x, ad.StopGradient(x)), 2))
		}),
		"its Transpose has shape []": withTranspose(func(c ad.Value) ad.Value { return ops.Sum(c) }),
		"not the transpose":          withTranspose(func(c ad.Value) ad.Value { return ops.Scale(c, 2.000001) }),
	} {
		expectError(t, ad.Check(ofX(f), atX(1, 2), ad.CheckOptions{}), want)
	}
}

func TestAnOpsErrorIsReturnedWithItsLine(t *testing.T) {
	diverged := errors.New("diverged")
	failing := &ad.Op{
		Name: "solve",
		Eval: func(_ *tensor.Tensor, args []*tensor.Tensor) error {
			if args[0].Item() > 5 {
				return diverged
			}
			return nil
		},
	}
	failing.Transpose = func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return failing.Apply(cotangent) }
	line := lineBelow()
	l := must(ad.Linearize(ofX(func(x ad.Value) ad.Value { return failing.Apply(x) }), atX(1)))
	backward := l.ApplyTranspose(atX(0), tensor.Set{ad.Out: tensor.Vector(9)})
	expectError(t, backward, "backward")
	for _, err := range []error{backward, l.MoveTo(atX(9))} {
		if expectError(t, err, "solve", line); !errors.Is(err, diverged) {
			t.Errorf("got %v", err)
		}
	}
	expectError(t, l.Apply(l.Value().ZerosLike(), atX(1)), "MoveTo failed")
}
