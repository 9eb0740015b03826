package main

import (
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/tensor"
)

// A Gaussian cloud drifts with the wind, and its variance grows by 2κt.
func TestReadingsOfAGaussianCloud(t *testing.T) {
	cloud := func(x, y, time float64) float64 {
		const variance = 0.008
		grown := variance + 2*kappa*time
		return variance / grown * math.Exp(-math.Pow(math.Hypot(x-0.35-wind[0]*time, y-0.45-wind[1]*time), 2)/(2*grown))
	}
	start := tensor.FromFunc(func(i []int) float64 { return cloud(h*float64(i[0]), h*float64(i[1]), 0) }, nodes, nodes)
	got, worst := readings(ad.Const(start)).Tensor(), 0.0
	for step := range steps {
		for i := range sensors.Shape()[0] {
			worst = max(worst, math.Abs(got.At(step, i)-cloud(sensors.At(i, 0), sensors.At(i, 1), dt*float64(step+1))))
		}
	}
	if t.Log(worst); !(worst < 0.015) {
		t.Errorf("a reading is off by %.3g of the cloud's first peak", worst)
	}
}

func TestTheSpillsAreFound(t *testing.T) {
	if testing.Short() {
		t.Skip("runs MGVI")
	}
	folder := t.TempDir()
	mean, std, err := run(t.Context(), filepath.Join(folder, "a.png"), 6)
	if err != nil {
		t.Fatal(err)
	}
	var miss, size, covered float64
	for i, value := range spills().Data() {
		off := math.Abs(mean.Data()[i] - value)
		if miss, size = math.Hypot(miss, off), math.Hypot(size, value); off <= 2*std.Data()[i] {
			covered += 1.0 / (nodes * nodes)
		}
	}
	if t.Log(miss/size, covered); miss > 0.3*size || covered < 0.9 {
		t.Errorf("the start is off by %.2f of its size, and %.2f of the nodes are covered", miss/size, covered)
	}
	if pictures, _ := os.ReadDir(folder); len(pictures) != 2 {
		t.Errorf("it drew %v", pictures)
	}
}
