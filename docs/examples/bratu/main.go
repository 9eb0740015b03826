// Bratu solves −Δu = s·exp(u) on the unit square, with u = 0 on the rim: a plate
// that heats itself. Past s ≈ 6.81 it runs away, and there is no solution.
//
// It infers s from thermometers, and draws the temperature across the middle.
// With -out it only solves, and saves all nodes.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/picture"
	"github.com/tapegrid/tapegrid/tensor/volume"
	"github.com/tapegrid/tapegrid/vi"
)

func main() {
	nodes := flag.Int("nodes", 65, "nodes a side, the rim included")
	strength := flag.Float64("strength", 6, "the true s")
	out := flag.String("out", "", "only solve, and save u in this file, such as u.npy")
	png := flag.String("picture", "bratu.png", "where to draw the posterior")
	flag.Parse()
	log.SetFlags(0)
	if *nodes < 3 || flag.NArg() > 0 {
		log.Fatal("bratu takes only flags, and -nodes must be at least 3")
	}
	u, err := solve(*nodes, *strength)
	if err == nil && *out != "" {
		err = volume.Write(*out, &volume.Volume{Data: u})
	} else if err == nil {
		_, _, err = infer(u, *png)
	}
	if err != nil {
		log.Fatal(err)
	}
}

// temperature is the cooler of the equation's two solutions, on n×n nodes.
func temperature(n int, s ad.Value) ad.Value {
	// The spacing follows from the shape, as the solve begins on coarser grids.
	plate := func(u ad.Value) multigrid.Problem {
		return multigrid.Problem{Spacing: []float64{1 / float64(u.Shape()[0]-1)}}
	}
	unit := multigrid.Fields{Diffusion: ad.Scalar(1)}
	bratu := func(u ad.Value, p ad.Vars) ad.Value {
		return ops.Sub(multigrid.Operator(u, unit, plate(u)), ops.Mul(p["s"], ops.Exp(u)))
	}
	cold := ad.Const(tensor.Zeros(n, n))
	return ops.SolveNonlinear(bratu, cold, ad.Vars{"s": s}, ops.SolveOptions[ad.Value]{
		Fixed: multigrid.Fixed(cold, unit, plate(cold)),
		Preconditioner: func(r, u ad.Value, p ad.Vars) ad.Value {
			// This absorption counts only where s < 0.
			return multigrid.Precondition(r, multigrid.Fields{Diffusion: ad.Scalar(1), Absorption: ops.Neg(ops.Mul(p["s"], ops.Exp(u)))}, plate(u))
		},
		CoarsestNodes: 33,
		MaxIterations: 50, // more are needed only where there is no solution
	})
}

func solve(n int, s float64) (*tensor.Tensor, error) {
	u, err := ad.Eval(func(in ad.Vars) ad.Value { return temperature(n, in["s"]) }, tensor.Set{"s": tensor.Scalar(s)})
	if errors.Is(err, ops.ErrNotConverged) && s > 0 {
		err = fmt.Errorf("no solution at s = %g: there is none past s ≈ 6.81, or a little less on a coarse grid\n%w", s, err)
	}
	return u[ad.Out], err
}

// infer simulates thermometers on the true u, and returns the mean and deviation of s.
func infer(truth *tensor.Tensor, png string) (mean, std float64, err error) {
	const noise = 0.05
	n, places := truth.Shape()[0], tensor.Vector(0.1, 0.3, 0.5, 0.7, 0.9)
	across := func(u ad.Value, x *tensor.Tensor) ad.Value {
		return ops.Interpolate(u, ops.Scale(ad.Const(x), float64(n-1)), ad.Scalar(float64(n-1)/2))
	}
	readings, random := across(ad.Const(truth), places).Tensor().Clone(), rand.New(rand.NewPCG(1, 1))
	for i := range readings.Data() {
		readings.Data()[i] += noise * random.NormFloat64()
	}

	var prior vi.Prior
	strength := prior.Uniform("s", 0, 6.8) // the plate has not run away
	posterior, err := vi.Run(context.Background(), &prior, func(x ad.Vars) vi.Likelihood {
		return vi.Gaussian(across(temperature(n, strength(x)), places), readings, tensor.Scalar(noise))
	}, vi.Options{Method: vi.GeoVI, Samples: 16, FinalSamples: 64})
	if err != nil {
		return 0, 0, err
	}
	line := tensor.FromFunc(func(i []int) float64 { return float64(i[0]) / float64(n-1) }, n)
	means, stds, err := posterior.MomentsOf(func(x ad.Vars) ad.Vars {
		return ad.Vars{"s": strength(x), "u": across(temperature(n, strength(x)), line)}
	})
	if err != nil {
		return 0, 0, err
	}
	mean, std = means["s"].Item(), stds["s"].Item()
	fmt.Printf("s = %.2f ± %.2f\n", mean, std)
	for _, warning := range posterior.Warnings() {
		fmt.Println("warning:", warning)
	}
	return mean, std, picture.SaveCurves(png, picture.Curve{
		Title: "Temperature across the middle", XLabel: "x", YLabel: "u",
		X: line.Data(), Y: means["u"].Data(), Spread: stds["u"].Data(), Truth: across(ad.Const(truth), line).Tensor().Data(),
		PointsX: places.Data(), PointsY: readings.Data(),
	})
}
