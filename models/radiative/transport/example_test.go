package transport_test

import (
	"context"
	"fmt"
	"log"

	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
)

// A slab 0.02 cm thick and 10 cm wide, as a single voxel.
func ExampleSimulate() {
	slab := transport.Medium{
		Mua:     tensor.Full(10, 1, 1, 1),
		Mus:     tensor.Full(90, 1, 1, 1),
		G:       tensor.Full(0.75, 1, 1, 1),
		Spacing: [3]float64{10, 10, 0.02},
	}
	beam := transport.Beam{Profile: transport.Pencil, Center: [2]float64{5, 5}}
	light, err := transport.Simulate(context.Background(), slab, beam, transport.Options{Photons: 20_000, Seed: 1})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("reflected %.2f, transmitted %.2f, absorbed %.2f\n", light.Reflected, light.Transmitted, light.Absorbed.Item())
	// Output: reflected 0.10, transmitted 0.66, absorbed 0.24
}
