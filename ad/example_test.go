package ad_test

import (
	"fmt"
	"log"
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// The code of docs/autodiff.md. TestTheTutorialIsTheExamples keeps them the same.

func decay(in ad.Vars) ad.Value {
	times := ad.Const(tensor.Vector(0, 1, 2))
	return ops.Mul(in["height"], ops.Exp(ops.Mul(ops.Neg(in["rate"]), times)))
}

func misfit(in ad.Vars) ad.Value {
	data := ad.Const(tensor.Vector(2, 1, 0.5))
	return ops.Sum(ops.Square(ops.Sub(decay(in), data)))
}

var at = tensor.Set{"height": tensor.Scalar(2), "rate": tensor.Scalar(1)}

func ExampleValueAndGrad() {
	value, grad, err := ad.ValueAndGrad(misfit, at)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.4f %.4f %.4f\n", value, grad["height"].Item(), grad["rate"].Item())
	// Output: 0.1224 -0.2565 0.6371
}

func ExampleJVP() {
	value, change, err := ad.JVP(decay, at, tensor.Set{"rate": tensor.Scalar(1)})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f %.3f\n", value[ad.Out].Data(), change[ad.Out].Data())
	// Output: [2.000 0.736 0.271] [0.000 -0.736 -0.541]
}

func ExampleLinearize() {
	j, err := ad.Linearize(decay, at)
	if err != nil {
		log.Fatal(err)
	}
	v, jv, jtjv := tensor.Set{"height": tensor.Scalar(1)}, j.Value().ZerosLike(), at.ZerosLike()
	if err := j.Apply(jv, v); err != nil {
		log.Fatal(err)
	}
	if err := j.ApplyTranspose(jtjv, jv); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.4f %.4f\n", jtjv["height"].Item(), jtjv["rate"].Item())
	// Output: 1.1537 -0.3439
}

func ExampleRecord() {
	tape, err := ad.Record(misfit, at)
	if err != nil {
		log.Fatal(err)
	}
	x, grad := at.Clone(), at.ZerosLike()
	for range 200 {
		if _, err := tape.ValueAndGrad(grad, x); err != nil {
			log.Fatal(err)
		}
		for name := range x {
			x[name].Data()[0] -= 0.1 * grad[name].Item()
		}
	}
	fmt.Printf("%.4f %.4f\n", x["height"].Item(), x["rate"].Item())
	// Output: 2.0000 0.6931
}

func ExampleTape_String() {
	tape, err := ad.Record(decay, at)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(tape)
	// Output:
	// v0 [] = input "height"
	// v1 [] = input "rate"
	// v2 [] = const -1
	// v3 [3] = const
	// v4 [] = mul v1 v2
	// v5 [3] = mul v4 v3
	// v6 [3] = exp v5
	// v7 [3] = mul v0 v6
	// output "out" = v7
}

func ExampleGrad() {
	slope := func(f func(ad.Vars) ad.Value) func(ad.Vars) ad.Value {
		return func(in ad.Vars) ad.Value { return ad.Grad(f)(in)["x"] }
	}
	sine := func(in ad.Vars) ad.Value { return ops.Sin(in["x"]) }
	third, err := ad.Eval(slope(slope(slope(sine))), tensor.Set{"x": tensor.Scalar(0)})
	fmt.Println(third[ad.Out].Item(), err)
	// Output: -1 <nil>
}

func CubeRoot(x ad.Value) ad.Value {
	op := &ad.Op{
		Name: "cube_root",
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			for i, x := range args[0].Data() {
				out.Data()[i] = math.Cbrt(x)
			}
			return nil
		},
		JVP: func(out ad.Value, _, tangents []ad.Value) ad.Value {
			return ops.Div(tangents[0], ops.Scale(ops.Square(out), 3))
		},
	}
	return op.Apply(x)
}

// Leak lets each value of a vector pass a share on to all that follow.
func Leak(x ad.Value, share float64) ad.Value {
	op := &ad.Op{
		Name: "leak",
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			carried := 0.0
			for i, x := range args[0].Data() {
				carried = share*carried + x
				out.Data()[i] = carried
			}
			return nil
		},
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value {
			return ops.Flip(Leak(ops.Flip(cotangent, 0), share), 0)
		},
	}
	return op.Apply(x)
}

func ExampleOp() {
	f := func(in ad.Vars) ad.Value { return CubeRoot(Leak(in["x"], 0.5)) }
	fmt.Println(ad.Check(f, tensor.Set{"x": tensor.Vector(1, 2, 3)}, ad.CheckOptions{Order: 3}))
	// Output: <nil>
}

func logMixture(w, logA, logB ad.Value) ad.Value {
	peak := ad.StopGradient(ops.Maximum(logA, logB))
	a, b := ops.Exp(ops.Sub(logA, peak)), ops.Exp(ops.Sub(logB, peak))
	return ops.Add(peak, ops.Log(ops.Add(ops.Mul(w, a), b)))
}
