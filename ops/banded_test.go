package ops_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func init() {
	solve := func(diagonals, b ad.Value) ad.Value {
		return ops.SolveBanded(ops.Add(diagonals, ad.Const(tensor.Vector(0, 9, 0).Reshape(3, 1))), []int{9, 0, 1}, b)
	}
	opTable = append(opTable,
		onTwo("SolveBanded", solve, []int{3, 19}, []int{19}),
		onTwo("SolveBanded/columns", solve, []int{3, 11}, []int{11, 2}))
}

// randomBand returns a dominant matrix in both forms, with NaN where the diagonals are ignored.
func randomBand(random *rand.Rand, n int, offsets []int) (diagonals, dense *tensor.Tensor) {
	diagonals, dense = tensor.Full(math.NaN(), len(offsets), n), tensor.Zeros(n, n)
	for d, offset := range offsets {
		for j := range n - offset {
			value := 2*random.Float64() - 1
			if offset == 0 {
				value += float64(2 * len(offsets))
			}
			diagonals.SetAt(value, d, j)
			dense.SetAt(value, j+offset, j)
			dense.SetAt(value, j, j+offset)
		}
	}
	return diagonals, dense
}

func solveBanded(diagonals *tensor.Tensor, offsets []int, b *tensor.Tensor) (*tensor.Tensor, error) {
	out, err := ad.Eval(func(in ad.Vars) ad.Value { return ops.SolveBanded(in["a"], offsets, in["b"]) }, tensor.Set{"a": diagonals, "b": b})
	return out[ad.Out], err
}

func TestSolveBandedEqualsADenseSolve(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for n := 1; n <= 70; n++ {
		offsets := []int{0}
		for _, offset := range random.Perm(random.IntN(45)) {
			if random.IntN(2) == 0 {
				offsets = append(offsets, offset+1)
			}
		}
		diagonals, dense := randomBand(random, n, offsets)
		b := tensor.FromFunc(func([]int) float64 { return random.NormFloat64() }, []int{n, 3}[:1+n%2]...)
		got, err := solveBanded(diagonals, offsets, b)
		if err != nil {
			t.Fatal(err)
		}
		if want := ops.Solve(ad.Const(dense), ad.Const(b)).Tensor(); !floats.EqualApprox(got.Data(), want.Data(), 1e-14) {
			t.Errorf("%d rows, offsets %v: got %v, want %v", n, offsets, got, want)
		}
	}
}

// The second differences of j·(n+1−j)/2 are −1, and the condition number is 4e7.
func TestSolveBandedOnALongRod(t *testing.T) {
	const n = 10000
	for _, scale := range []float64{1e-200, 1, 1e200} {
		diagonals := tensor.FromFunc(func(i []int) float64 { return scale * float64(2-3*i[0]) }, 2, n)
		got, err := solveBanded(diagonals, []int{0, 1}, tensor.Full(scale, n))
		if err != nil {
			t.Fatal(err)
		}
		want := tensor.FromFunc(func(i []int) float64 { return float64((i[0]+1)*(n-i[0])) / 2 }, n)
		if !floats.EqualApprox(got.Data(), want.Data(), 1e-8) {
			t.Errorf("scale %g: the middle is %v, want %v", scale, got.At(n/2), want.At(n/2))
		}
	}
}

func TestSolveBandedRefuses(t *testing.T) {
	refuses := func(diagonals *tensor.Tensor, offsets []int, b *tensor.Tensor, want string) {
		t.Helper()
		if _, err := solveBanded(diagonals, offsets, b); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want %q", err, want)
		}
	}
	const n = 19
	offsets, b := []int{0, 2}, tensor.Full(1, n)
	for j := range n {
		for _, bad := range []float64{0, -1, math.NaN(), math.Inf(1)} {
			diagonals, _ := randomBand(rand.New(rand.NewPCG(1, 2)), n, offsets)
			diagonals.SetAt(bad, 0, j)
			refuses(diagonals, offsets, b, "not positive definite")
		}
	}
	ones := tensor.Full(1, 2, n)
	refuses(ones, offsets, b, "not positive definite")
	for _, bad := range [][]int{nil, {1, 2}, {0, 0}, {0, -1}} {
		refuses(ones, bad, b, "must include 0")
	}
	refuses(ones, []int{0}, b, "one row for each")
	refuses(ones, offsets, tensor.Zeros(n+1), "with 19 rows")
}

func BenchmarkSolveBanded(b *testing.B) {
	const n = 961
	offsets := []int{0, 1, 30, 31, 32}
	diagonals, _ := randomBand(rand.New(rand.NewPCG(1, 2)), n, offsets)
	at, grad := tensor.Set{"a": diagonals}, tensor.Set{"a": tensor.Zeros(len(offsets), n)}
	tape, err := ad.Record(func(in ad.Vars) ad.Value {
		return ops.Sum(ops.Square(ops.SolveBanded(in["a"], offsets, ad.Const(tensor.Full(1, n)))))
	}, at)
	for err == nil && b.Loop() {
		_, err = tape.ValueAndGrad(grad, at)
	}
	if err != nil {
		b.Fatal(err)
	}
}
