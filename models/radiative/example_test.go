package radiative_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func ExampleReconstruct() {
	// A glow about x = 8 mm, y = 12 mm stands in for a measurement.
	absorbed := tensor.FromFunc(func(i []int) float64 {
		x, y, z := 2*float64(i[0])+1, 2*float64(i[1])+1, 2*float64(i[2])+1
		return math.Exp(-((x-8)*(x-8) + (y-12)*(y-12) + (z-6)*(z-6)) / 18)
	}, 10, 12, 8)

	run, err := radiative.Reconstruct(context.Background(), radiative.Dataset{
		Illuminations: []radiative.Illumination{{Absorbed: absorbed}},
		Mua:           tensor.Scalar(0.1), Mus: tensor.Scalar(20), G: tensor.Scalar(0.9),
		Spacing: [3]float64{2, 2, 2}, Unit: volume.Millimetre,
	}, radiative.Options{Settings: radiative.Settings{Samples: 2, Iterations: 1}})
	if err != nil {
		log.Fatal(err)
	}
	p := run.Summary.Parameters
	fmt.Printf("the source is at x = %.1f cm, y = %.1f cm\n", p["x_cen"].Mean, p["y_cen"].Mean)
	// Output: the source is at x = 0.8 cm, y = 1.2 cm
}
