package ops_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// accuracy is the relative error that the manual promises.
const accuracy = 3e-14

// hardValues holds results of mpmath, in the order of answerRows.
var hardValues = []struct {
	op       string
	at, want []float64
}{
	{"Sigmoid", []float64{45}, []float64{1, 2.8625185805493937e-20, -2.8625185805493937e-20}},
	{"Sigmoid", []float64{-720}, []float64{2.0322308024e-313, 2.0322308024e-313, 2.0322308024e-313}},
	{"Sigmoid", []float64{1e-20}, []float64{0.5, 0.25, -1.25e-21}},
	{"Softplus", []float64{45}, []float64{45, 1, 2.8625185805493937e-20}},
	{"Softplus", []float64{-45}, []float64{2.8625185805493937e-20, 2.8625185805493937e-20, 2.8625185805493937e-20}},
	{"LogSigmoid", []float64{45}, []float64{-2.8625185805493937e-20, 2.8625185805493937e-20, -2.8625185805493937e-20}},
	{"LogSigmoid", []float64{-800}, []float64{-800, 1, 0}},
	{"Tanh", []float64{1e-20}, []float64{1e-20, 1, -2e-20}},
	{"Tanh", []float64{25}, []float64{1, 7.714999391855671e-22, -1.5429998783711343e-21}},
	{"Tanh", []float64{-350}, []float64{-1, 3.943870617503908e-304, 7.887741235007817e-304}},
	{"Cosh", []float64{710.2}, []float64{1.3643036845527107e+308, 1.3643036845527107e+308, 1.3643036845527107e+308}},
	{"Sinh", []float64{-710.4}, []float64{-1.6663642832806496e+308, 1.6663642832806496e+308, -1.6663642832806496e+308}},
	{"Exp", []float64{709.7}, []float64{1.6549840276802644e+308, 1.6549840276802644e+308, 1.6549840276802644e+308}},
	{"Exp", []float64{-740}, []float64{4.2e-322, 4.2e-322, 4.2e-322}},
	{"Expm1", []float64{-50}, []float64{-1, 1.9287498479639178e-22, 1.9287498479639178e-22}},
	{"Log", []float64{1e-310}, []float64{-713.8013788281542, inf, -inf}},
	{"Log1p", []float64{1e-20}, []float64{1e-20, 1, -1}},
	{"Sin", []float64{3.141592653589793}, []float64{1.2246467991473532e-16, -1, -1.2246467991473532e-16}},
	{"Sin", []float64{3141592.653589793}, []float64{-2.231912181360871e-10, 1, 2.231912181360871e-10}},
	{"Cos", []float64{1.5707963267948966}, []float64{6.123233995736766e-17, -1, -6.123233995736766e-17}},
	{"Tan", []float64{1.5707963267948966}, []float64{1.633123935319537e+16, 2.667093788113571e+32, 8.711389406220653e+48}},
	{"Asin", []float64{1e-20}, []float64{1e-20, 1, 1e-20}},
	{"Asin", []float64{0.9999999999}, []float64{1.5707821846586878, 70710.67519510884, 353553346704731.44}},
	{"Acos", []float64{0.9999999999}, []float64{1.4142136208911564e-05, -70710.67519510884, -353553346704731.44}},
	{"Atan", []float64{1e+100}, []float64{1.5707963267948966, 1e-200, -2e-300}},
	{"Atan", []float64{1e+155}, []float64{1.5707963267948966, 1e-310, 0}},
	{"Asinh", []float64{1e+100}, []float64{230.95165647996453, 1e-100, -1e-200}},
	{"Asinh", []float64{1.7e+308}, []float64{710.4199840737882, 5.88235294117647e-309, 0}},
	{"Acosh", []float64{1.000000000001}, []float64{1.4142764231805424e-06, 707075.3521795856, -3.535062491785564e+17}},
	{"Acosh", []float64{1.7e+308}, []float64{710.4199840737882, 5.88235294117647e-309, 0}},
	{"Atanh", []float64{1e-20}, []float64{1e-20, 1, 2e-20}},
	{"Erfc", []float64{26.3}, []float64{8.590249058794049e-303, -4.5217325541611525e-301, 2.3784313234887663e-299}},
	{"NormalCDF", []float64{-37.3}, []float64{8.205494844930773e-305, 3.062846290695667e-303, 1.1424416664294839e-301}},
	{"LogNormalCDF", []float64{-40}, []float64{-804.6084420137538, 40.02496884720726, -0.9993773316214086}},
	{"LogNormalCDF", []float64{-1e+150}, []float64{-4.9999999999999995e+299, 1e+150, -1}},
	{"LogNormalCDF", []float64{-100000}, []float64{-5000000012.431864, 100000.00001, -0.9999999999}},
	{"LogNormalCDF", []float64{-2.1}, []float64{-4.024944222243985, 2.4620779512981086, -0.8914641405422639}},
	{"LogNormalCDF", []float64{-1.9}, []float64{-3.5502813255421346, 2.284946915476739, -0.8795832671408604}},
	{"LogNormalCDF", []float64{10}, []float64{-7.619853024160525e-24, 7.694598626706419e-23, -7.694598626706419e-22}},
	{"LogNormalCDF", []float64{37.3}, []float64{-8.205494844930773e-305, 3.062846290695667e-303, -1.1424416664294839e-301}},
	{"Lgamma", []float64{1e-310}, []float64{713.8013788281542, -inf, inf}},
	{"Lgamma", []float64{1.0000000001}, []float64{-5.772157125783244e-11, -0.5772156647370394, 1.644934066607815}},
	{"Lgamma", []float64{-1e-20}, []float64{46.051701859880914, 1e+20, 1.0000000000000002e+40}},
	{"Digamma", []float64{1.4616321449683622}, []float64{-9.241265521729427e-17, 0.9676722454476212, -0.8855263379671844}},
	{"Digamma", []float64{1e+150}, []float64{345.38776394910684, 1e-150, -1e-300}},
	{"Digamma", []float64{-1e-20}, []float64{1e+20, 1.0000000000000002e+40, 2.0000000000000003e+60}},
	{"Atan2", []float64{3e-170, 4e-170}, []float64{0.6435011087932844, 1.6e+169, -1.2000000000000001e+169, -inf, -inf, inf}},
	{"Atan2", []float64{3e+170, 4e+170}, []float64{0.6435011087932844, 1.6e-171, -1.2e-171, 0, 0, 0}},
	{"Atan2", []float64{-1e-300, -1e+100}, []float64{-3.141592653589793, -1e-100, 0, 0, -1e-200, 0}},
	{"Atan2", []float64{1, 1.000000000001}, []float64{0.7853981633969482, 0.5, -0.49999999999949996, -0.49999999999949996, -5.000444502904204e-13, 0.49999999999949996}},
	{"Pow", []float64{1.0000000001, 1000000000000}, []float64{2.6881393700484107e+43, 2.6881393697795965e+55, 2.688139592331652e+33, 2.6881393695080946e+67, 2.7150209857606346e+45, 2.6881398146149127e+23}},
	{"Pow", []float64{1e-310, 0.3}, []float64{1.000000000000007e-93, 3.0000000000000304e+216, -7.138013788281592e-91, -inf, -2.131404136484484e+219, 5.095124084169777e-88}},
	{"Pow", []float64{1e-310, 1e-20}, []float64{1, 1.000000000000003e+290, -713.8013788281542, -inf, inf, 509512.40841697407}},
	{"Pow", []float64{1e-200, 2}, []float64{0, 2e-200, 0, 2, -9.200340371976183e-198, 0}},
	{"Pow", []float64{1e+200, 2}, []float64{inf, 2e+200, inf, 2, 9.220340371976182e+202, inf}},
	{"Pow", []float64{1.7, 1000}, []float64{2.8113918290273277e+230, 1.6537598994278397e+233, 1.491803929287247e+230, 9.718271408990659e+235, 8.791854830095732e+232, 7.915933099253656e+229}},
	{"Div", []float64{3e-170, 4e-170}, []float64{0.75, 2.5e+169, -1.875e+169, 0, -inf, inf}},
	{"Div", []float64{3e+200, 4e+100}, []float64{7.5e+99, 2.5e-101, -0.1875, 0, -6.25e-202, 9.374999999999999e-102}},
}

func TestHardValuesInEveryMode(t *testing.T) {
	for _, c := range hardValues {
		at := tensor.Set{}
		for i, x := range c.at {
			at["xyz"[i:i+1]] = tensor.Vector(x)
		}
		for row, in := range answerRows[len(at)] {
			requireInEveryMode(t, fmt.Sprint(c.op, c.at), modelOf(c.op), in, at, c.want[row])
		}
	}
}

func requireInEveryMode(t *testing.T, name string, f func(ad.Vars) ad.Value, in string, at tensor.Set, want float64) {
	t.Helper()
	for modes, got := range inEveryMode(t, f, in, at) {
		if !(relativeError(got[0], want, 0) <= accuracy) {
			t.Errorf("%s%s: got %v, want %v", name, modes, got[0], want)
		}
	}
}

func TestLogSumExpKeepsASmallTerm(t *testing.T) {
	f := func(in ad.Vars) ad.Value { return ops.LogSumExp(ops.Stack(0, in["x"], in["y"]), 0) }
	small := math.Exp(-100)
	for row, want := range []float64{small, 1, small, small, -small, small} {
		requireInEveryMode(t, "LogSumExp", f, answerRows[2][row], tensor.Set{"x": tensor.Vector(0), "y": tensor.Vector(-100)}, want)
	}
}

func TestMatricesAtTheEndsOfTheRange(t *testing.T) {
	requireArray(t, ops.LogDet(ad.Const(tensor.Full(1e-310, 1, 1))), nil, -713.8013788281542)
	requireArray(t, ops.Cholesky(ad.Const(tensor.Full(1.69e308, 1, 1))), []int{1, 1}, 1.3e154)

	const tiny = 0x1p-1026
	a := ops.Scale(ad.Const(tensor.New([]float64{1, 2, 0, 2, 1, 3, 4, 0, 1}, 3, 3)), tiny)
	requireArray(t, ops.LogDet(a), nil, math.Log(21)-3*1026*math.Ln2)
	solve := func(in ad.Vars) ad.Value { return ops.Solve(a, in["b"]) }
	x, pull := ad.Pullback(solve, ad.Vars{"b": ops.Scale(vectorOf(5, 13, 7), tiny)})
	requireVector(t, x, 1, 2, 3)
	requireVector(t, pull(ops.Scale(vectorOf(17, 4, 9), tiny))["b"], 1, 2, 3)
}

// relativeError measures a subnormal result against the smallest normal number.
func relativeError(got, want, floor float64) float64 {
	if got == want {
		return 0
	}
	return math.Abs(got-want) / max(math.Abs(want), floor, 0x1p-1022)
}

// inEveryMode returns the derivative of an elementwise f in the inputs that in
// lists, once for each mix of modes and each order of the inputs.
func inEveryMode(t *testing.T, f func(ad.Vars) ad.Value, in string, at tensor.Set) map[string][]float64 {
	t.Helper()
	results := map[string][]float64{}
	var derive func(f func(ad.Vars) ad.Value, left, modes string)
	derive = func(f func(ad.Vars) ad.Value, left, modes string) {
		if left == "" {
			value, err := ad.Eval(f, at)
			if err != nil {
				t.Fatal(err)
			}
			results[modes] = value[ad.Out].Data()
		}
		for i := range len(left) {
			name, rest := left[i:i+1], left[:i]+left[i+1:]
			derive(forwardSlope(f, name), rest, modes+"/forward "+name)
			derive(reverseSlope(f, name), rest, modes+"/reverse "+name)
		}
	}
	derive(f, in, "")
	return results
}

func forwardSlope(f func(ad.Vars) ad.Value, name string) func(ad.Vars) ad.Value {
	return func(in ad.Vars) ad.Value {
		_, slope := ad.Pushforward(f, in, ad.Vars{name: ad.Const(tensor.Full(1, in[name].Shape()...))})
		return slope
	}
}

func reverseSlope(f func(ad.Vars) ad.Value, name string) func(ad.Vars) ad.Value {
	return func(in ad.Vars) ad.Value {
		return ad.Grad(func(in ad.Vars) ad.Value { return ops.Sum(f(in)) })(in)[name]
	}
}
