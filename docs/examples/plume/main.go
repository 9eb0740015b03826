// Plume infers where a tracer was released, from 16 sensors that watch it pass.
//
// Its concentration obeys ∂c/∂t = κΔc − v·∇c in the unit square, and is level
// across the rim. The program simulates two spills, infers c at t = 0 from the
// readings, and draws it and the readings of one sensor.
//
//	go run ./docs/examples/plume
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"strings"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/picture"
	"github.com/tapegrid/tapegrid/vi"
)

// Explicit steps need κ·dt/h² below 1/4, and central differences v·h/κ below 2.
const (
	nodes, h  = 41, 1.0 / (nodes - 1)
	steps, dt = 60, 0.0125
	kappa     = 0.007
	noise     = 0.02
)

var (
	wind    = [2]float64{0.5, 0.15}
	square  = multigrid.Problem{Spacing: []float64{h}, Boundary: multigrid.Neumann()}
	sensors = tensor.FromFunc(func(i []int) float64 {
		return []float64{0.35 + 0.15*float64(i[0]/4), 0.2 + 0.2*float64(i[0]%4)}[i[1]]
	}, 16, 2)
)

// rate is ∂c/∂t.
func rate(c ad.Value) ad.Value {
	loss := multigrid.Operator(c, multigrid.Fields{Diffusion: ad.Scalar(kappa)}, square)
	for axis, v := range wind {
		difference := ops.Sub(ops.Slice(c, axis, 2, nodes, 1), ops.Slice(c, axis, 0, -2, 1))
		loss = ops.Add(loss, ops.Pad(ops.Scale(difference, v/(2*h)), axis, 1, 1))
	}
	return ops.Neg(loss)
}

// readings returns c at the sensors after each step of the midpoint rule.
func readings(start ad.Value) ad.Value {
	_, outputs := ad.Loop(steps, ad.Vars{"c": start}, func(_ ad.Value, state ad.Vars) (next, outputs ad.Vars) {
		half := ops.Add(state["c"], ops.Scale(rate(state["c"]), dt/2))
		c := ops.Add(state["c"], ops.Scale(rate(half), dt))
		return ad.Vars{"c": c}, ad.Vars{"readings": multigrid.Sensors(c, ad.Const(sensors), square)}
	}, ad.LoopOptions{})
	return outputs["readings"]
}

// spills is the true start: two Gaussian clouds.
func spills() *tensor.Tensor {
	return tensor.FromFunc(func(i []int) float64 {
		cloud := func(x, y, width float64) float64 {
			return math.Exp(-math.Pow(math.Hypot(h*float64(i[0])-x, h*float64(i[1])-y)/width, 2) / 2)
		}
		return cloud(0.27, 0.33, 0.07) + 0.6*cloud(0.4, 0.62, 0.09)
	}, nodes, nodes)
}

// run draws the start to path and a sensor beside it, and returns the start's
// posterior mean and deviation.
func run(ctx context.Context, path string, samples int) (mean, std *tensor.Tensor, err error) {
	truth, random := spills(), rand.New(rand.NewPCG(1, 1))
	exact := readings(ad.Const(truth)).Tensor()
	data := tensor.FromFunc(func(i []int) float64 { return exact.At(i...) + noise*random.NormFloat64() }, exact.Shape()...)

	var prior vi.Prior
	pattern := prior.Matern("pattern", vi.Matern{
		Shape: []int{nodes, nodes}, Spacing: []float64{h}, Padding: []int{23}, Cutoff: vi.Fixed(2.5), Slope: vi.Fixed(7),
	})
	start := func(x ad.Vars) ad.Value { return ops.Scale(pattern(x), 0.3) }

	// The readings are linear in the start, so MGVI's Gaussian is the posterior.
	posterior, err := vi.Run(ctx, &prior, func(x ad.Vars) vi.Likelihood {
		return vi.Gaussian(readings(start(x)), data, tensor.Scalar(noise))
	}, vi.Options{Samples: 2, FinalSamples: samples})
	if err != nil {
		return nil, nil, err
	}
	for _, warning := range posterior.Warnings() {
		log.Print(warning)
	}
	means, stds, err := posterior.MomentsOf(func(x ad.Vars) ad.Vars { return ad.Vars{"start": start(x), "readings": readings(start(x))} })
	if err != nil {
		return nil, nil, err
	}

	mean, std = means["start"], stds["start"]
	err = picture.SaveMaps(path, picture.Map{
		Title: "The tracer at t = 0, and the sensors", Spacing: []float64{h}, Values: mean, Spread: std, Truth: truth, Points: sensors,
	})
	if err != nil {
		return nil, nil, err
	}
	const shown = 5
	curve := picture.Curve{Title: "The sensor at (0.5, 0.4), with two deviations", XLabel: "t", YLabel: "c"}
	for i := range steps {
		curve.X, curve.Y = append(curve.X, dt*float64(i+1)), append(curve.Y, means["readings"].At(i, shown))
		curve.Spread, curve.Truth = append(curve.Spread, 2*stds["readings"].At(i, shown)), append(curve.Truth, exact.At(i, shown))
		curve.PointsX, curve.PointsY = curve.X, append(curve.PointsY, data.At(i, shown))
	}
	return mean, std, picture.SaveCurves(strings.TrimSuffix(path, ".png")+"_sensor.png", curve)
}

func main() {
	out := flag.String("out", "plume.png", "the picture; a sensor's goes beside it")
	flag.Parse()
	log.SetFlags(0)
	mean, std, err := run(context.Background(), *out, 64)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("at (0.275, 0.325) the start was %.2f ± %.2f (truly %.2f); see %s\n", mean.At(11, 13), std.At(11, 13), spills().At(11, 13), *out)
}
