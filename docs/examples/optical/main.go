// Optical infers the absorption inside a square of tissue from the amplitude and
// phase of light at its surface, and draws it. The light is modulated at
// 100 MHz, so its fluence Φ is complex:
//
//	−∇·(D∇Φ) + (μa + iω/c)·Φ = q,  D = 1/(3(μa + μs′))
//
// Lengths are in cm. The model is a cross-section, so its sources are lines.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/picture"
	"github.com/tapegrid/tapegrid/vi"
)

const (
	side, background, scattering, index = 4.0, 0.1, 10.0, 1.4
	// shift is ω/c in the tissue.
	shift = 2 * math.Pi * 100e6 * index / 2.99792458e10
	// noise is that of the logarithm of an amplitude, and of a phase in radians.
	noise = 0.01
)

func main() {
	nodes := flag.Int("nodes", 33, "nodes a side")
	png := flag.String("out", "optical.png", "where to draw the posterior")
	flag.Parse()
	log.SetFlags(0)
	if *nodes < 3 || flag.NArg() > 0 {
		log.Fatal("optical takes only flags, and -nodes must be at least 3")
	}
	if _, _, _, err := infer(*nodes, 8, *png); err != nil {
		log.Fatal(err)
	}
}

// measure returns the log amplitude and the phase lag at the detectors, for one source.
func measure(absorption, source, detectors ad.Value) ad.Value {
	shape := absorption.Shape()
	tissue := multigrid.Problem{Spacing: []float64{side / float64(shape[0]-1)}, Boundary: multigrid.TissueSurface(index)}
	medium := func(p ad.Vars) multigrid.Fields {
		return multigrid.Fields{Diffusion: ops.Reciprocal(ops.Scale(ops.Shift(p["μa"], scattering), 3)), Absorption: p["μa"]}
	}
	light := func(phi, p ad.Vars) ad.Vars {
		return ad.Vars{
			"re": ops.Sub(multigrid.Operator(phi["re"], medium(p), tissue), ops.Scale(phi["im"], shift)),
			"im": ops.Add(multigrid.Operator(phi["im"], medium(p), tissue), ops.Scale(phi["re"], shift)),
		}
	}
	steady := func(r, _, p ad.Vars) ad.Vars {
		return ad.Vars{"re": multigrid.Precondition(r["re"], medium(p), tissue), "im": multigrid.Precondition(r["im"], medium(p), tissue)}
	}
	q := ad.Vars{"re": multigrid.PointSources(ad.Scalar(1), source, shape, tissue), "im": ad.Const(tensor.Zeros(shape...))}
	phi := ops.SolveLinear(light, q, ad.Vars{"μa": absorption}, ops.SolveOptions[ad.Vars]{Preconditioner: steady})
	re, im := multigrid.Sensors(phi["re"], detectors, tissue), multigrid.Sensors(phi["im"], detectors, tissue)
	return ops.Stack(0, ops.Scale(ops.Log(ops.Add(ops.Square(re), ops.Square(im))), 0.5), ops.Neg(ops.Atan2(im, re)))
}

// around spaces points evenly along the four sides, at a depth.
func around(count int, depth float64) *tensor.Tensor {
	return tensor.FromFunc(func(i []int) float64 {
		edge, along := math.Modf(4 * (float64(i[0]) + 0.5) / float64(count))
		return [4][2]float64{{along * side, depth}, {side - depth, along * side}, {(1 - along) * side, side - depth}, {depth, (1 - along) * side}}[int(edge)][i[1]]
	}, count, 2)
}

// infer simulates a lesion that absorbs thrice as much, and returns it with the
// posterior's mean and deviation.
func infer(n, sources int, png string) (truth, mean, std *tensor.Tensor, err error) {
	// A beam acts as a source one scattering length below the surface.
	spacing, beams, detectors := side/float64(n-1), ad.Const(around(sources, 1/scattering)), around(16, 0)
	predict := func(absorption ad.Value) ad.Value {
		var each []ad.Value
		for i := range sources {
			each = append(each, measure(absorption, ops.Slice(beams, 0, i, i+1, 1), ad.Const(detectors)))
		}
		return ops.Stack(0, each...)
	}
	truth = tensor.FromFunc(func(i []int) float64 {
		distance := math.Hypot(float64(i[0])*spacing-2.7, float64(i[1])*spacing-1.5)
		return background * (1 + 2*math.Exp(-2*distance*distance))
	}, n, n)
	data, random := predict(ad.Const(truth)).Tensor().Clone(), rand.New(rand.NewPCG(1, 1))
	for i := range data.Data() {
		data.Data()[i] += noise * random.NormFloat64()
	}

	var prior vi.Prior
	pattern := prior.Matern("pattern", vi.Matern{
		Shape: []int{n, n}, Spacing: []float64{spacing}, Padding: []int{n / 2}, Cutoff: vi.Fixed(0.4), Slope: vi.Fixed(6),
	})
	absorption := func(x ad.Vars) ad.Value { return ops.Scale(ops.Exp(ops.Scale(pattern(x), 0.4)), background) }
	posterior, err := vi.Run(context.Background(), &prior, func(x ad.Vars) vi.Likelihood {
		return vi.Gaussian(predict(absorption(x)), data, tensor.Scalar(noise))
	}, vi.Options{Method: vi.GeoVI, Samples: 16})
	if err != nil {
		return nil, nil, nil, err
	}
	if mean, std, err = posterior.Moments(absorption); err != nil {
		return nil, nil, nil, err
	}
	fmt.Println(posterior.History[len(posterior.History)-1])
	for _, warning := range posterior.Warnings() {
		fmt.Println("warning:", warning)
	}
	return truth, mean, std, picture.SaveMaps(png, picture.Map{
		Title: "Absorption", XLabel: "x (cm)", YLabel: "y (cm)", Unit: "1/cm", Spacing: []float64{spacing},
		Values: mean, Spread: std, Truth: truth, Points: detectors,
	})
}
