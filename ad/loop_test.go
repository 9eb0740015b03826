package ad_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

type looper func(int, ad.Vars, ad.Step, ad.LoopOptions) (last, outputs ad.Vars)

// unrolled is Loop in plain Go.
func unrolled(steps int, start ad.Vars, step ad.Step, o ad.LoopOptions) (last, outputs ad.Vars) {
	last, outputs = maps.Clone(start), ad.Vars{}
	rows := map[string][]ad.Value{}
	for i := range steps {
		in := maps.Clone(last)
		for name, v := range o.Series {
			in[name] = ops.Reshape(ops.Slice(v, 0, i, i+1, 1), v.Shape()[1:]...)
		}
		next, out := step(ad.Scalar(float64(i)), in)
		maps.Copy(last, next)
		for name, v := range out {
			rows[name] = append(rows[name], v)
		}
	}
	for name := range rows {
		outputs[name] = ops.Stack(0, rows[name]...)
	}
	return last, outputs
}

func merged(last, outputs ad.Vars) ad.Vars {
	maps.Copy(last, outputs)
	return last
}

// loopModels take u and v of shape [2 3], a scalar k and a series s of 3 columns.
var loopModels = map[string]func(loop looper, steps int, x ad.Vars) ad.Vars{
	"coupled fields": func(loop looper, steps int, x ad.Vars) ad.Vars {
		rate := ops.Exp(x["k"])
		return merged(loop(steps, ad.Vars{"u": x["u"], "w": ad.Const(tensor.Zeros(3)), "passed": x["v"]}, func(i ad.Value, s ad.Vars) (ad.Vars, ad.Vars) {
			u := ops.Add(ops.Sin(ops.Mul(ops.Roll(s["u"], 1, 1), ops.Tanh(s["passed"]))), ops.Mul(s["w"], s["s"]))
			w := ops.Mul(ops.Cos(ops.Mul(i, x["k"])), ops.Tanh(ops.Div(ops.Sum(u, 0), rate)))
			return ad.Vars{"u": u, "w": w}, ad.Vars{"energy": ops.Sum(ops.Square(u)), "before": s["w"], "rate": rate}
		}, ad.LoopOptions{Series: ad.Vars{"s": x["s"]}}))
	},
	"linear": func(loop looper, steps int, x ad.Vars) ad.Vars {
		return merged(loop(steps, ad.Vars{"u": x["u"]}, func(_ ad.Value, s ad.Vars) (ad.Vars, ad.Vars) {
			return ad.Vars{"u": ops.Add(ops.Scale(ops.Roll(s["u"], 1, 1), 0.9), ops.Square(x["v"]))}, ad.Vars{"sum": ops.Sum(s["u"])}
		}, ad.LoopOptions{}))
	},
	"swapped, reset and repeated states": func(loop looper, steps int, x ad.Vars) ad.Vars {
		start := ad.Vars{"a": x["u"], "b": x["u"], "c": x["v"], "d": x["v"], "e": x["k"], "t": ad.Scalar(1)}
		return merged(loop(steps, start, func(_ ad.Value, s ad.Vars) (ad.Vars, ad.Vars) {
			mixed := ops.Sin(ops.Add(ops.Mul(s["b"], s["c"]), ops.Mul(s["e"], s["t"])))
			return ad.Vars{"a": mixed, "b": s["a"], "c": mixed, "d": x["u"], "e": ad.Scalar(0.3), "t": ops.Shift(s["t"], 1)}, nil
		}, ad.LoopOptions{}))
	},
	"sensors": func(loop looper, steps int, x ad.Vars) ad.Vars {
		u, v := ops.Pad(x["u"], 0, 0, 1), ops.Pad(x["v"], 0, 1, 0)
		points := ops.Shift(ops.Scale(ops.Sin(ops.Slice(x["v"], 1, 0, 2, 1)), 0.3), 0.5)
		read := func(field ad.Value) ad.Value {
			return multigrid.Sensors(field, points, multigrid.Problem{Spacing: []float64{1}})
		}
		return merged(loop(steps, ad.Vars{"a": u, "b": v, "c": u}, func(_ ad.Value, s ad.Vars) (ad.Vars, ad.Vars) {
			b, c := ops.Cos(ops.Mul(s["a"], s["b"])), ops.Tanh(s["b"])
			// The reading of c feeds a state, so its cotangent depends on those carried.
			a := ops.Add(ops.Sin(ops.Add(s["a"], s["c"])), ops.Sum(read(c)))
			return ad.Vars{"a": a, "b": b, "c": c}, ad.Vars{"of a": read(a), "of b": read(b), "again": read(b), "before": read(s["a"])}
		}, ad.LoopOptions{}))
	},
	"no state": func(loop looper, steps int, x ad.Vars) ad.Vars {
		_, outputs := loop(steps, nil, func(i ad.Value, _ ad.Vars) (ad.Vars, ad.Vars) {
			return nil, ad.Vars{"wave": ops.Sin(ops.Mul(i, x["u"]))}
		}, ad.LoopOptions{})
		return outputs
	},
	"nested, with a gradient inside": func(loop looper, steps int, x ad.Vars) ad.Vars {
		return merged(loop(steps, ad.Vars{"u": ad.Const(tensor.Full(0.5, 2, 3))}, func(i ad.Value, outer ad.Vars) (ad.Vars, ad.Vars) {
			energy := func(y ad.Vars) ad.Value {
				last, _ := loop(2, y, func(j ad.Value, s ad.Vars) (ad.Vars, ad.Vars) {
					return ad.Vars{"u": ops.Sin(ops.Add(ops.Mul(s["u"], x["v"]), ops.Add(outer["u"], ops.Mul(i, j))))}, nil
				}, ad.LoopOptions{})
				return ops.Sum(last["u"])
			}
			return ad.Grad(energy)(outer), nil
		}, ad.LoopOptions{}))
	},
	"under Remat": func(loop looper, steps int, x ad.Vars) ad.Vars {
		return ad.Remat(func(x ad.Vars) ad.Vars {
			return merged(loop(steps, ad.Vars{"u": ops.Exp(x["u"])}, func(_ ad.Value, s ad.Vars) (ad.Vars, ad.Vars) {
				return ad.Vars{"u": ops.Sin(ops.Mul(s["u"], ops.Cos(x["k"])))}, nil
			}, ad.LoopOptions{}))
		})(x)
	},
}

func randomLike(rng *rand.Rand, like tensor.Set) tensor.Set {
	set := like.ZerosLike()
	for _, name := range set.Names() {
		for i := range set[name].Data() {
			set[name].Data()[i] = 2*rng.Float64() - 1
		}
	}
	return set
}

func loopPoint(rng *rand.Rand, steps int) tensor.Set {
	return randomLike(rng, tensor.Set{"u": tensor.Zeros(2, 3), "v": tensor.Zeros(2, 3), "k": tensor.Scalar(0), "s": tensor.Zeros(steps, 3)})
}

func assertSameSets(t *testing.T, what string, got, want tensor.Set) {
	t.Helper()
	for name, w := range want {
		if g := got[name]; g == nil || fmt.Sprint(g.Shape()) != fmt.Sprint(w.Shape()) || !floats.EqualApprox(g.Data(), w.Data(), 1e-10) {
			t.Errorf("%s, %q: got %v, want %v", what, name, g, w)
		}
	}
}

func TestLoopEqualsTheUnrolledSteps(t *testing.T) {
	for name, model := range loopModels {
		for _, steps := range []int{1, 2, 3, 9, 10, 14} {
			rng := rand.New(rand.NewPCG(1, uint64(steps)))
			at, what := loopPoint(rng, steps), fmt.Sprintf("%s, %d steps", name, steps)
			looped := func(x ad.Vars) ad.Vars { return model(ad.Loop, steps, x) }
			got, want := must(ad.Linearize(looped, at)), must(ad.Linearize(func(x ad.Vars) ad.Vars { return model(unrolled, steps, x) }, at))
			assertSameSets(t, what, got.Value(), want.Value())
			v, w := randomLike(rng, at), randomLike(rng, want.Value())
			for _, tangent := range []tensor.Set{v, {"u": v["u"]}, {"k": v["k"]}} {
				a, b := w.ZerosLike(), w.ZerosLike()
				if err := errors.Join(got.Apply(a, tangent), want.Apply(b, tangent)); err != nil {
					t.Fatal(what, err)
				}
				assertSameSets(t, what+", JVP", a, b)
				_, a, err := ad.JVP(looped, at, tangent)
				if err != nil {
					t.Fatal(what, err)
				}
				assertSameSets(t, what+", one JVP", a, b)
			}
			a, b := at.ZerosLike(), at.ZerosLike()
			if err := errors.Join(got.ApplyTranspose(a, w), want.ApplyTranspose(b, w)); err != nil {
				t.Fatal(what, err)
			}
			assertSameSets(t, what+", VJP", a, b)
			_, a, err := ad.VJP(looped, at, w, ad.CheckNaN())
			if err != nil {
				t.Fatal(what, err)
			}
			assertSameSets(t, what+", one VJP", a, b)
			assertSameSets(t, what+", Pullback", must(ad.Eval(func(x ad.Vars) ad.Vars {
				_, pull := ad.Pullback(looped, x)
				cotangent := ad.Vars{}
				for name := range w {
					cotangent[name] = ad.Const(w[name])
				}
				return pull(cotangent)
			}, at)), b)
		}
	}
}

func TestLoopHasDerivativesOfAnyOrder(t *testing.T) {
	for name, model := range loopModels {
		o := ad.CheckOptions{Order: 2}
		if !testing.Short() && (name == "linear" || name == "under Remat") {
			o.Order = 3
		}
		if err := ad.Check(func(x ad.Vars) ad.Vars { return model(ad.Loop, 5, x) }, loopPoint(rand.New(rand.NewPCG(2, 2)), 5), o); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestALoopOfNoStepsIsTheIdentity(t *testing.T) {
	at := loopPoint(rand.New(rand.NewPCG(3, 3)), 0)
	for _, name := range []string{"coupled fields", "swapped, reset and repeated states"} {
		f := func(x ad.Vars) ad.Vars { return loopModels[name](ad.Loop, 0, x) }
		if err := ad.Check(f, at, ad.CheckOptions{Order: 1}); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	got := must(ad.Eval(func(x ad.Vars) ad.Vars { return loopModels["linear"](ad.Loop, 0, x) }, at))
	assertSameSets(t, "no steps", got, tensor.Set{"u": at["u"], "sum": tensor.Zeros(0)})
}

// cooling takes backward Euler steps of ∂u/∂t = ∇·(D∇u), on the unit square.
func cooling(steps int, dt float64, u, d ad.Value, o multigrid.Options) ad.Value {
	p := multigrid.Problem{Spacing: []float64{1 / float64(u.Shape()[0]-1)}}
	last, _ := ad.Loop(steps, ad.Vars{"u": u}, func(_ ad.Value, s ad.Vars) (ad.Vars, ad.Vars) {
		return ad.Vars{"u": multigrid.Solve(ops.Scale(s["u"], 1/dt), multigrid.Fields{Diffusion: d, Absorption: ad.Scalar(1 / dt)}, p, o)}, nil
	}, ad.LoopOptions{})
	return last["u"]
}

func sineMode(n int) *tensor.Tensor {
	return tensor.FromFunc(func(i []int) float64 {
		return math.Sin(math.Pi*float64(i[0])/float64(n-1)) * math.Sin(math.Pi*float64(i[1])/float64(n-1))
	}, n, n)
}

func TestImplicitStepsInALoop(t *testing.T) {
	const steps, dt = 16, 0.01
	solves := 0
	o := multigrid.Options{Tolerance: 1e-13, Report: func(multigrid.Stats) { solves++ }}
	peak, grad, err := ad.ValueAndGrad(func(x ad.Vars) ad.Value {
		return ops.Max(cooling(steps, dt, ad.Const(sineMode(9)), x["D"], o))
	}, tensor.Set{"D": tensor.Scalar(0.5)})
	if err != nil {
		t.Fatal(err)
	}
	eigenvalue := 2 * 64 * (2 - 2*math.Cos(math.Pi/8))
	decay := 1 / (1 + dt*0.5*eigenvalue)
	if want := math.Pow(decay, steps); math.Abs(peak-want) > 1e-11 || math.Abs(grad["D"].Item()+steps*dt*eigenvalue*decay*want) > 1e-10 {
		t.Errorf("the peak is %v with the slope %v", peak, grad["D"].Item())
	}
	if want := steps + (steps - 4) + steps; solves != want {
		t.Errorf("the run, the steps between the checkpoints and the adjoint took %d solves, want %d", solves, want)
	}
	at := randomLike(rand.New(rand.NewPCG(4, 4)), tensor.Set{"u": tensor.Zeros(5, 5), "logD": tensor.Zeros(5, 5)})
	if err := ad.Check(func(x ad.Vars) ad.Value { return cooling(3, dt, x["u"], ops.Exp(x["logD"]), o) }, at, ad.CheckOptions{}); err != nil {
		t.Error(err)
	}
}

// Backward Euler for u′ = −k·u² solves u + k·u² = before in each step.
func TestNonlinearSolvesInALoop(t *testing.T) {
	solves := 0
	f := func(x ad.Vars) ad.Value {
		last, _ := ad.Loop(4, x, func(_ ad.Value, s ad.Vars) (ad.Vars, ad.Vars) {
			residual := func(u ad.Value, p ad.Vars) ad.Value {
				return ops.Sub(ops.Add(u, ops.Mul(p["k"], ops.Square(u))), p["u"])
			}
			o := ops.SolveOptions[ad.Value]{Tolerance: 1e-13, Report: func(ops.SolveStats) { solves++ }}
			return ad.Vars{"u": ops.SolveNonlinear(residual, s["u"], s, o)}, nil
		}, ad.LoopOptions{})
		return ops.Sum(last["u"])
	}
	at, want := tensor.Set{"u": tensor.Full(2, 2, 2), "k": tensor.Scalar(0.5)}, 2.0
	for range 4 {
		want = math.Sqrt(1+2*want) - 1
	}
	if got, _, err := ad.ValueAndGrad(f, at); err != nil || math.Abs(got-4*want) > 1e-11 || solves != 4+2+4 {
		t.Errorf("got %v in %d solves and error %v, want %v", got, solves, err, 4*want)
	}
	if err := ad.Check(f, at, ad.CheckOptions{}); err != nil {
		t.Error(err)
	}
}

func logistic(steps int, o ad.LoopOptions) func(ad.Vars) ad.Value {
	return func(x ad.Vars) ad.Value {
		last, _ := ad.Loop(steps, ad.Vars{"u": x["u"]}, func(_ ad.Value, s ad.Vars) (ad.Vars, ad.Vars) {
			return ad.Vars{"u": ops.Add(s["u"], ops.Scale(ops.Sub(s["u"], ops.Square(s["u"])), 1e-3))}, nil
		}, o)
		return ops.Sum(last["u"])
	}
}

func TestALoopsTapeAndMemoryStaySmall(t *testing.T) {
	const size = 1 << 14
	at := tensor.Set{"u": tensor.Full(0.1, size)}
	short, long := must(ad.Record(logistic(10, ad.LoopOptions{}), at)), must(ad.Record(logistic(1000, ad.LoopOptions{}), at))
	if a, b := strings.Count(short.String(), "\n"), strings.Count(long.String(), "\n"); a != b {
		t.Errorf("the tape grows from %d lines to %d", a, b)
	}
	states := func(run func() error) float64 {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		if err := run(); err != nil {
			t.Fatal(err)
		}
		runtime.ReadMemStats(&after)
		return float64(after.TotalAlloc-before.TotalAlloc) / (8 * size)
	}
	grad := at.ZerosLike()
	run := states(func() error { return long.Eval(long.NewOutputs(), at) })
	gradient := states(func() error { _, err := long.ValueAndGrad(grad, at); return err })
	if t.Log(run, gradient); run > 15 || gradient > 100 {
		t.Errorf("a run allocates %.0f states, and a gradient %.0f", run, gradient)
	}
}

func TestGoroutinesShareALoop(t *testing.T) {
	at := tensor.Set{"u": tensor.Full(0.1, 50)}
	_, want, _ := ad.ValueAndGrad(logistic(30, ad.LoopOptions{}), at)
	tape := must(ad.Record(logistic(30, ad.LoopOptions{}), at))
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			got := at.ZerosLike()
			if _, err := tape.ValueAndGrad(got, at); err != nil || !floats.Equal(got["u"].Data(), want["u"].Data()) {
				t.Errorf("got %v and error %v", got["u"].At(0), err)
			}
		})
	}
	group.Wait()
}

// u ← 0.9u is read after each step, so the posterior of the start is Gaussian.
func TestInferenceThroughALoop(t *testing.T) {
	var prior vi.Prior
	start, data := prior.Normal("start", 0, 1), tensor.Vector(1.9, 1.5, 1.6, 1.2)
	posterior, err := vi.Run(t.Context(), &prior, func(x ad.Vars) vi.Likelihood {
		_, outputs := ad.Loop(4, ad.Vars{"u": start(x)}, func(_ ad.Value, s ad.Vars) (ad.Vars, ad.Vars) {
			next := ad.Vars{"u": ops.Scale(s["u"], 0.9)}
			return next, next
		}, ad.LoopOptions{})
		return vi.Gaussian(outputs["u"], data, tensor.Scalar(0.5))
	}, vi.Options{})
	if err != nil {
		t.Fatal(err)
	}
	gains := []float64{0.9, 0.81, 0.729, 0.6561}
	if got, want := posterior.Mean["start"].Item(), floats.Dot(gains, data.Data())/(0.25+floats.Dot(gains, gains)); math.Abs(got-want) > 1e-3 {
		t.Errorf("the mean is %v, want %v", got, want)
	}
}

func TestALoopCanBeCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	at := tensor.Set{"u": tensor.Scalar(0.1)}
	own := must(ad.Linearize(logistic(50, ad.LoopOptions{Context: ctx}), at))
	byTape := must(ad.Linearize(logistic(50, ad.LoopOptions{}), at, ad.WithContext(ctx)))
	cancel()
	for _, l := range []*ad.Linear{own, byTape} {
		for _, err := range []error{l.Apply(l.Value().ZerosLike(), at), l.ApplyTranspose(at.ZerosLike(), l.Value()), l.MoveTo(at)} {
			if !errors.Is(err, context.Canceled) {
				t.Errorf("got error %v", err)
			}
		}
	}
}

func TestMistakesInALoopAreNamed(t *testing.T) {
	var escaped ad.Value
	type arguments struct {
		steps  int
		series ad.Vars
		next   func(index, u ad.Value) ad.Vars
	}
	same := func(_, u ad.Value) ad.Vars { return ad.Vars{"u": u} }
	for want, a := range map[string]arguments{
		"cannot be negative":        {-1, nil, same},
		"needs a first axis of 3":   {3, ad.Vars{"s": ad.Const(tensor.Zeros(4))}, same},
		"both a state and a series": {3, ad.Vars{"u": ad.Const(tensor.Zeros(3))}, same},
		`next state "v" is none of`: {3, nil, func(_, u ad.Value) ad.Vars { return ad.Vars{"v": u} }},
		"but needs shape [2]":       {3, nil, func(_, u ad.Value) ad.Vars { return ad.Vars{"u": ops.Sum(u)} }},
		"has no numbers":            {3, nil, func(_, u ad.Value) ad.Vars { return ad.Vars{"u": ad.Const(u.Tensor())} }},
		"has left its loop's step":  {3, nil, func(_, u ad.Value) ad.Vars { escaped = u; return nil }},
		"in step 2: sqrt at ":       {3, nil, func(i, u ad.Value) ad.Vars { return ad.Vars{"u": ops.Sqrt(ops.Sub(u, i))} }},
	} {
		escaped = ad.Scalar(0)
		_, err := ad.Eval(func(x ad.Vars) ad.Value {
			last, _ := ad.Loop(a.steps, x, func(i ad.Value, s ad.Vars) (ad.Vars, ad.Vars) { return a.next(i, s["u"]), nil }, ad.LoopOptions{Series: a.series})
			return ops.Add(last["u"], escaped)
		}, tensor.Set{"u": tensor.Vector(4, 4)}, ad.CheckNaN())
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "loop_test.go") {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
}
