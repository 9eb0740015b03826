package ad_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// BenchmarkLoopGradient compares a gradient through 1,000 steps, with sensors
// read at each, to the run alone. It reports the median ratio of their times,
// and the memory that the gradient's tape holds, in states, and a run's alone.
func BenchmarkLoopGradient(b *testing.B) {
	const steps, dt = 1000, 0.1
	p := multigrid.Problem{Spacing: []float64{1}}
	diffuse := func(u, d ad.Value) ad.Value {
		return ops.Sub(u, ops.Scale(multigrid.Operator(u, multigrid.Fields{Diffusion: d}, p), dt))
	}
	react := func(u, d ad.Value) ad.Value {
		return ops.Add(diffuse(u, d), ops.Scale(ops.Sub(u, ops.Square(u)), dt/100))
	}
	implicit := func(maxIterations int) func(u, d ad.Value) ad.Value {
		return func(u, d ad.Value) ad.Value {
			return multigrid.Solve(u, multigrid.Fields{Diffusion: d, Absorption: ad.Scalar(1)}, p, multigrid.Options{Tolerance: 1e-8, MaxIterations: maxIterations})
		}
	}
	for _, c := range []struct {
		name   string
		step   func(u, d ad.Value) ad.Value
		wanted []string
		nodes  []int
	}{
		{"diffusion/start", diffuse, []string{"u"}, []int{129, 513}},
		{"reaction/start", react, []string{"u"}, []int{129, 513}},
		{"reaction/start+D", react, []string{"u", "D"}, []int{129, 513}},
		{"direct/start+D", implicit(0), []string{"u", "D"}, []int{129}},
		{"multigrid/start+D", implicit(100), []string{"u", "D"}, []int{129}},
	} {
		for _, n := range c.nodes {
			b.Run(fmt.Sprintf("%s/%d", c.name, n), func(b *testing.B) {
				sensors := ad.Const(tensor.FromFunc(func(i []int) float64 { return float64((i[0]*(7+30*i[1]))%(n-2)) + 0.5 }, 16, 2))
				at, grad := tensor.Set{"u": sineMode(n), "D": tensor.Full(1, n, n)}, tensor.Set{}
				for _, name := range c.wanted {
					grad[name] = tensor.Zeros(n, n)
				}
				before := liveBytes()
				tape := must(ad.Record(func(x ad.Vars) ad.Value {
					_, outputs := ad.Loop(steps, x, func(_ ad.Value, s ad.Vars) (ad.Vars, ad.Vars) {
						u := c.step(s["u"], s["D"])
						return ad.Vars{"u": u}, ad.Vars{"readings": multigrid.Sensors(u, sensors, p)}
					}, ad.LoopOptions{})
					return ops.Sum(ops.Square(outputs["readings"]))
				}, at))
				gradient := func() error { _, err := tape.ValueAndGrad(grad, at); return err }
				run := func() error { return tape.Eval(tape.NewOutputs(), at) }
				seconds(b, run)
				statesOfRun := (liveBytes() - before) / float64(8*n*n)
				seconds(b, gradient)
				states := (liveBytes() - before) / float64(8*n*n)
				var runs, ratios []float64
				for b.Loop() {
					runs = append(runs, seconds(b, run))
					ratios = append(ratios, seconds(b, gradient)/runs[len(runs)-1])
				}
				b.ReportMetric(1e3*median(runs), "ms/run")
				b.ReportMetric(median(ratios), "runs/gradient")
				b.ReportMetric(states, "states")
				b.ReportMetric(statesOfRun, "states-of-run")
			})
		}
	}
}

func seconds(b *testing.B, run func() error) float64 {
	start := time.Now()
	if err := run(); err != nil {
		b.Fatal(err)
	}
	return time.Since(start).Seconds()
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func liveBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
