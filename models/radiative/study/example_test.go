package study_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/study"
)

func ExampleSimulate() {
	dir, err := os.MkdirTemp("", "vessels")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	simulation := study.Simulation{Medium: phantom.Vessels([3]int{30, 14, 14}), Beam: phantom.Beam(), Photons: 200}
	if _, _, err := study.Simulate(context.Background(), dir, simulation); err != nil {
		log.Fatal(err)
	}
	record, err := study.OpenDataset(dir)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(record.Shape, record.Spacing, record.Beam.Profile)
	// Output: [30 14 14] [0.25 0.25 0.25] elliptical
}
