package main

import (
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// With D = exp(x) and no pump, h = inflow·(1 − exp(−x)). The pump lowers the
// mean head over a plane behind it by rate·(1 − exp(−1/2)).
func TestHeadsInALayeredAquifer(t *testing.T) {
	const n = 21
	for _, axes := range []int{2, 3} {
		logD := ad.Const(tensor.FromFunc(func(i []int) float64 { return float64(i[0]) / (n - 1) }, slices.Repeat([]int{n}, axes)...))
		wells := drill(axes)
		for i, got := range heads(logD, 0, wells).Tensor().Data() {
			if want := inflow * (1 - math.Exp(-wells.At(i, 0))); math.Abs(got-want) > 5e-4 {
				t.Errorf("%d axes, well %d: the head is %.5f, want %.5f", axes, i, got, want)
			}
		}
		count := int(math.Pow(n-1, float64(axes-1))) // the middles of the cells at x = 0.9
		plane := tensor.FromFunc(func(i []int) float64 {
			return []float64{0.9, (float64(i[0]%(n-1)) + 0.5) / (n - 1), (float64(i[0]/(n-1)) + 0.5) / (n - 1)}[i[1]]
		}, count, axes)
		got := 0.0
		for _, h := range heads(logD, pumping, plane).Tensor().Data() {
			got += h / float64(count)
		}
		if want := inflow*(1-math.Exp(-0.9)) - pumping*(1-math.Exp(-0.5)); math.Abs(got-want) > 5e-4 {
			t.Errorf("%d axes: behind the pump the mean head is %.5f, want %.5f", axes, got, want)
		}
	}
}

func TestTheAquiferIsFound(t *testing.T) {
	if testing.Short() {
		t.Skip("runs geoVI")
	}
	for axes, nodes := range map[int]int{2: 9, 3: 7} {
		wells := drill(axes)
		mean, std, truth, err := infer(t.Context(), nodes, wells, vi.GeoVI, 1)
		if err != nil {
			t.Fatal(err)
		}
		blind, _ := score(tensor.Zeros(mean.Shape()...), std, truth)
		if rms, covered := score(mean, std, truth); rms > 0.8*blind || covered < 0.8 {
			t.Errorf("%d axes: log D is off by %.2f, and the prior by %.2f; %.2f of the nodes are covered", axes, rms, blind, covered)
		}
		if err := draw(filepath.Join(t.TempDir(), "a.png"), mean, std, truth, wells); err != nil {
			t.Error(err)
		}
	}
}
