package ops_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

var unaryOps = map[string]func(ad.Value) ad.Value{
	"Neg": ops.Neg, "Abs": ops.Abs, "Sign": ops.Sign, "Square": ops.Square, "Reciprocal": ops.Reciprocal, "Sqrt": ops.Sqrt,
	"Exp": ops.Exp, "Expm1": ops.Expm1, "Log": ops.Log, "Log1p": ops.Log1p,
	"Sigmoid": ops.Sigmoid, "Softplus": ops.Softplus, "LogSigmoid": ops.LogSigmoid,
	"Sin": ops.Sin, "Cos": ops.Cos, "Tan": ops.Tan, "Asin": ops.Asin, "Acos": ops.Acos, "Atan": ops.Atan,
	"Sinh": ops.Sinh, "Cosh": ops.Cosh, "Tanh": ops.Tanh, "Asinh": ops.Asinh, "Acosh": ops.Acosh, "Atanh": ops.Atanh,
	"Erf": ops.Erf, "Erfc": ops.Erfc, "NormalCDF": ops.NormalCDF, "LogNormalCDF": ops.LogNormalCDF,
	"Lgamma": ops.Lgamma, "Digamma": ops.Digamma,
}

var binaryOps = map[string]func(a, b ad.Value) ad.Value{
	"Add": ops.Add, "Sub": ops.Sub, "Mul": ops.Mul, "Div": ops.Div, "Pow": ops.Pow, "Atan2": ops.Atan2,
	"Maximum": ops.Maximum, "Minimum": ops.Minimum,
}

// The rows of mpmath's answers, for one argument and for two: each is the
// derivative in the arguments that it lists.
var answerRows = [][]string{1: {"", "x", "xx"}, 2: {"", "x", "y", "xx", "xy", "yy"}}

// TestPeerMpmath sweeps the elementwise ops and their first two derivatives,
// in every mix of modes, over the range of float64.
func TestPeerMpmath(t *testing.T) {
	python, points := refdata.Python(t), tensor.Set{}
	line, plane := sweptLine(), sweptPlane()
	for name := range unaryOps {
		points[name] = line
	}
	for name := range binaryOps {
		points[name] = plane
	}
	// One exponent for all has kernels of its own.
	exponents := map[string]float64{}
	for _, p := range []float64{0, 1, 2, 3, -1, -2, 0.5, 1.5, -0.5, -1.3, 1e-20, 31, 700.5, 1e12, 1 << 60} {
		name := fmt.Sprint("Pow ", p)
		exponents[name] = p
		points[name] = tensor.New(slices.Concat(line.Data(), slices.Repeat([]float64{p}, line.Size())), 2, line.Size())
	}
	answers := runPeer(t, python, "mpmath_ops.py", points)
	for _, name := range points.Names() {
		t.Run(name, func(t *testing.T) {
			at := tensor.Set{}
			for i := range points[name].Shape()[0] {
				at["xyz"[i:i+1]] = tensor.Vector(rowOf(points[name], i)...)
			}
			f, wanted := modelOf(name), answerRows[len(at)]
			if p, ok := exponents[name]; ok {
				f, wanted = func(in ad.Vars) ad.Value { return ops.PowConst(in["x"], p) }, answerRows[1]
			}
			for _, in := range wanted {
				compareSweep(t, name, in, f, at, rowOf(answers[name], slices.Index(answerRows[len(at)], in)))
			}
		})
	}
}

func rowOf(matrix *tensor.Tensor, i int) []float64 {
	return matrix.Data()[i*matrix.Shape()[1]:][:matrix.Shape()[1]]
}

func modelOf(name string) func(ad.Vars) ad.Value {
	if f := unaryOps[name]; f != nil {
		return func(in ad.Vars) ad.Value { return f(in["x"]) }
	}
	return func(in ad.Vars) ad.Value { return binaryOps[name](in["x"], in["y"]) }
}

func compareSweep(t *testing.T, name, in string, f func(ad.Vars) ad.Value, at tensor.Set, want []float64) {
	t.Helper()
	worst, compared, failures := 0.0, 0, 0
	for modes, got := range inEveryMode(t, f, in, at) {
		for i := range want {
			x, y := at["x"].Data()[i], 0.0
			if at["y"] != nil {
				y = at["y"].Data()[i]
			}
			floor := errorFloor(name, in, x, y)
			if math.IsNaN(want[i]) || math.IsInf(floor, 1) {
				continue
			}
			miss := relativeError(got[i], want[i], floor)
			if worst, compared = max(worst, miss), compared+1; !(miss <= accuracy) {
				if failures++; failures <= 3 {
					t.Errorf("%s in %q %s at %v, %v: got %v, want %v", name, in, modes, x, y, got[i], want[i])
				}
			}
		}
	}
	if compared < 100 {
		t.Errorf("%s in %q: only %d points were compared", name, in, compared)
	}
	t.Logf("%s in %q: %d of %d fail, largest error %.2g", name, in, failures, compared, worst)
}

// errorFloor holds the exceptions of the manual. Where the true result is
// smaller than the floor, the error counts against the floor.
func errorFloor(name, in string, x, y float64) float64 {
	switch {
	case name == "Lgamma" && x < 0, name == "Digamma" && x < 0: // they have zeros between the poles
		return 1
	case (name == "Sin" || name == "Cos") && math.Abs(x) >= 1e15:
		return 1
	case name == "Div" && in == "yy" && (math.Abs(y) < 1e-154 || math.Abs(y) > 1e154),
		name == "Atan2" && x == 0 && math.Signbit(x): // mpmath has no −0
		return inf
	}
	return 0
}

// sweptLine returns a row of numbers of every size, thick where a function has
// a tail, a zero, a pole or a change of method.
func sweptLine() *tensor.Tensor {
	random := rand.New(rand.NewPCG(5, 6))
	sizes := []float64{0, 5e-324, 0x1p-1022, math.MaxFloat64}
	for exponent := -1074; exponent < 1024; exponent += 7 {
		sizes = append(sizes, math.Ldexp(1+random.Float64(), exponent))
	}
	for _, span := range [][2]float64{{0, 1}, {1, 4}, {4, 40}, {26, 28}, {37, 39}, {350, 375}, {700, 750}, {709, 711}} {
		for range 25 {
			sizes = append(sizes, span[0]+(span[1]-span[0])*random.Float64())
		}
	}
	for _, centre := range []float64{0.5, 1, 2, 3, 1.4616321449683623, math.Pi / 2, math.Pi, 1e6 * math.Pi, (1e12 + 0.5) * math.Pi} {
		sizes = append(sizes, centre)
		for step := 0x1p-52; step < 1; step *= 41 {
			sizes = append(sizes, centre*(1-step), centre*(1+step))
		}
	}
	for _, size := range sizes {
		sizes = append(sizes, -size)
	}
	return tensor.New(sizes, 1, len(sizes))
}

// sweptPlane returns two rows: pairs of any sizes, of like sizes, and those
// whose power is in range.
func sweptPlane() *tensor.Tensor {
	random, line := rand.New(rand.NewPCG(7, 8)), sweptLine().Data()
	var xs, ys []float64
	for _, x := range line {
		exponent := 760 * (2*random.Float64() - 1) / math.Log(math.Abs(x))
		near := x * (1 + math.Ldexp(random.NormFloat64(), -random.IntN(53)))
		for _, y := range []float64{line[random.IntN(len(line))], near, exponent, math.Round(exponent), 3 * random.NormFloat64()} {
			if math.Abs(y) <= math.MaxFloat64 {
				xs, ys = append(xs, x), append(ys, y)
			}
		}
	}
	return tensor.New(slices.Concat(xs, ys), 2, len(xs))
}
