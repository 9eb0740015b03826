package ad_test

import (
	"math"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestReplayRunsNeitherTheModelNorItsConstants(t *testing.T) {
	traces, constants, values := 0, 0, 0
	tape := must(ad.Record(func(in ad.Vars) ad.Value {
		traces++
		weights := counted(&constants, ad.Const(tensor.Vector(1, 10)))
		return ops.Sum(ops.Mul(weights, ops.Square(counted(&values, in["x"]))))
	}, atX(0, 0)))
	out, grad := tape.NewOutputs(), atX(0, 0)
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	check(tape.Eval(out, atX(1, 2)))
	expect(t, "value", out[ad.Out], 41)
	expect(t, "value", tensor.Scalar(must(tape.ValueAndGrad(grad, atX(2, 1)))), 14)
	expect(t, "gradient", grad["x"], 4, 20)

	at := atX(3, 1)
	first, second := must(tape.Linearize(at)), must(tape.Linearize(atX(5, 5)))
	clear(at["x"].Data())
	check(second.MoveTo(atX(1, 3)))
	for range 3 {
		check(first.Apply(out, atX(1, 0)))
		expect(t, "Jv", out[ad.Out], 6)
		check(second.ApplyTranspose(grad, tensor.Set{ad.Out: tensor.Scalar(2)}))
		expect(t, "J†w", grad["x"], 4, 120)
	}
	expect(t, "value", second.Value()[ad.Out], 91)
	if traces != 1 || constants != 1 || values != 5 {
		t.Errorf("%d traces, %d foldings and %d evaluations; want 1, 1 and 5", traces, constants, values)
	}
}

func TestALinearKeepsItsOwnCopyOfThePoint(t *testing.T) {
	at, out := atX(3), tensor.Set{ad.Out: tensor.Vector(0)}
	l := must(ad.Linearize(ofX(ops.Square), at))
	at["x"].SetAt(100, 0)
	if err := l.Apply(out, atX(1)); err != nil {
		t.Fatal(err)
	}
	expect(t, "Jv", out[ad.Out], 6)
	if err := l.MoveTo(tensor.Set{"x": l.Value()[ad.Out]}); err != nil {
		t.Fatal(err)
	}
	if err := l.Apply(out, atX(1)); err != nil {
		t.Fatal(err)
	}
	expect(t, "Jv at the old value", out[ad.Out], 18)
}

// bytesOf returns what run allocates, and how much of that stays alive.
func bytesOf(run func() any) (allocated, kept float64) {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	result := run()
	runtime.GC()
	runtime.ReadMemStats(&after)
	runtime.KeepAlive(result)
	return float64(after.TotalAlloc - before.TotalAlloc), float64(after.HeapAlloc) - float64(before.HeapAlloc)
}

const gridBytes = 8 * 33 * 33 * 33

func gridPoint() tensor.Set {
	field := tensor.FromFunc(func(i []int) float64 { return math.Sin(float64(i[0] + 2*i[1] + 3*i[2])) }, 33, 33, 33)
	return tensor.Set{"x": field, "s": tensor.Scalar(0.5)}
}

func TestReplaysAllocateNoArrays(t *testing.T) {
	// Large enough that a replay's bookkeeping and the runtime's own allocations do not count.
	at := tensor.Set{"x": tensor.Full(0.3, 65, 65, 65), "s": tensor.Scalar(0.5)}
	fieldBytes := float64(8 * at["x"].Size())
	l := must(ad.Linearize(func(in ad.Vars) ad.Value {
		return ops.Mul(ops.CumSum(ops.Exp(ops.Mul(in["s"], in["x"])), 0), ops.Mean(in["x"], 1))
	}, at))
	out, back := l.Value().ZerosLike(), at.ZerosLike()
	replay := func() any { return []error{l.Apply(out, at), l.ApplyTranspose(back, out), l.MoveTo(at)} }
	if errs := replay().([]error); slices.ContainsFunc(errs, func(err error) bool { return err != nil }) {
		t.Fatal(errs)
	}
	if allocated, _ := bytesOf(replay); allocated > fieldBytes/20 {
		t.Errorf("a replay allocated %.0f bytes; a field has %.0f", allocated, fieldBytes)
	}
}

func TestRematKeepsOnlyItsInputs(t *testing.T) {
	deep := func(in ad.Vars) ad.Value {
		y := in["x"]
		for range 6 {
			y = ops.Tanh(ops.CumSum(y, 0))
		}
		return y
	}
	at := gridPoint()
	fieldsKept := func(f func(ad.Vars) ad.Value) float64 {
		tape := must(ad.Record(f, at))
		must(tape.Linearize(at)) // compiles, and fills the pool
		_, kept := bytesOf(func() any { return must(tape.Linearize(at)) })
		runtime.KeepAlive([]any{tape, at})
		return math.Round(kept / gridBytes)
	}
	// Six slopes and the output; or the input and the output.
	if plain, lean := fieldsKept(deep), fieldsKept(ad.Remat(deep)); plain != 7 || lean != 2 {
		t.Errorf("%v fields kept, and %v with Remat; want 7 and 2", plain, lean)
	}
	if err := ad.Check(ad.Remat(deep), atX(0.1, -0.2, 0.3), ad.CheckOptions{Order: 3}); err != nil {
		t.Error(err)
	}
}

func TestRematLowersThePeakOfAGradient(t *testing.T) {
	layer := func(in ad.Vars) ad.Value {
		return ops.Tanh(ops.CumSum(ops.Tanh(ops.CumSum(ops.Tanh(ops.CumSum(ops.Tanh(in["x"]), 0)), 1)), 0))
	}
	at := gridPoint()
	peak := func(layer func(ad.Vars) ad.Value) float64 {
		allocated, _ := bytesOf(func() any {
			return must(ad.Eval(ad.Grad(ofX(func(y ad.Value) ad.Value {
				for range 6 {
					y = layer(ad.Vars{"x": y})
				}
				return ops.Sum(y)
			})), at))
		})
		return allocated / gridBytes
	}
	if plain, lean := peak(layer), peak(ad.Remat(layer)); lean > 0.65*plain {
		t.Errorf("the gradient took %.1f fields, and %.1f with Remat", plain, lean)
	}
}

func TestSumsHaveTheSameBitsOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	f := func(in ad.Vars) ad.Vars {
		y := ops.Exp(ops.Mul(in["s"], ops.BroadcastTo(in["x"], 4, 33, 33, 33)))
		return ad.Vars{"all": ops.Sum(y), "outer": ops.Sum(y, 0, 1), "inner": ops.Sum(y, 3)}
	}
	runtime.GOMAXPROCS(1)
	one := must(ad.Eval(f, gridPoint()))
	runtime.GOMAXPROCS(4)
	for name, got := range must(ad.Eval(f, gridPoint())) {
		if !slices.Equal(got.Data(), one[name].Data()) {
			t.Errorf("%s differs", name)
		}
	}
}

func TestGraphvizAcceptsATape(t *testing.T) {
	const name = `a "quoted\` + "\n name"
	dot := must(ad.Record(func(in ad.Vars) ad.Vars { return ad.Vars{name: ops.Exp(in[name])} }, tensor.Set{name: tensor.Vector(1)})).Graphviz()
	if !strings.Contains(dot, "v0 -> v1;") || !strings.Contains(dot, "v1 -> out0;") {
		t.Errorf("edges are missing from\n%s", dot)
	}
	if _, err := exec.LookPath("dot"); err != nil || testing.Short() {
		t.Skip("needs Graphviz")
	}
	draw := exec.Command("dot", "-Tsvg")
	draw.Stdin = strings.NewReader(dot)
	if picture, err := draw.CombinedOutput(); err != nil || !strings.Contains(string(picture), ">exp<") {
		t.Errorf("dot: %v\n%s", err, picture)
	}
}
