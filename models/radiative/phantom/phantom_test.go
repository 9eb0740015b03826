package phantom_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func ExampleVessels() {
	m := phantom.Vessels([3]int{75, 7, 35})
	fmt.Println("μa in the coupling medium:", m.Mua.At(30, 3, 2))
	fmt.Println("μa in tissue:", m.Mua.At(30, 3, 7))
	fmt.Println("μa in a vessel:", m.Mua.At(30, 3, 12))
	// Output:
	// μa in the coupling medium: 0.02
	// μa in tissue: 0.1
	// μa in a vessel: 2
}

func TestVesselsHaveTheirVolume(t *testing.T) {
	m := phantom.Vessels([3]int{500, 2, 200})
	count := floats.Count(func(mua float64) bool { return mua == 2 }, m.Mua.Data())
	got, want := float64(count)*floats.Prod(m.Spacing[:]), 11*math.Pi*0.2*0.2*phantom.SizeY
	if math.Abs(got-want) > 0.01*want {
		t.Errorf("the vessels fill %g cm³, want %g", got, want)
	}
}

func TestVesselsMatchTheReferenceData(t *testing.T) {
	for which, name := range []string{"mua", "mus", "g"} {
		reference, err := volume.Read(refdata.Path(t, "vessels/"+name+".npy"))
		if err != nil {
			t.Fatal(err)
		}
		for i := range 136 {
			for k := range 64 {
				mua, mus, g := phantom.VesselsAt((float64(i)+0.5)*0.055, (float64(k)+0.5)*0.055)
				if got, want := []float64{mua, mus, g}[which], reference.Data.At(i, 20, k); float32(got) != float32(want) {
					t.Fatalf("%s at x index %d, z index %d is %g, want %g", name, i, k, got, want)
				}
			}
		}
	}
}

func TestRandomFieldStatistics(t *testing.T) {
	// Voxels of 0.4 cm, the correlation length, of which the first layer is coupling medium.
	shape := [3]int{20, 24, 16}
	m := phantom.RandomField(shape, [3]float64{8, 9.6, 6.4}, 1)
	logs := func(field *tensor.Tensor, median float64, shift [3]int) []float64 {
		return tensor.FromFunc(func(i []int) float64 {
			return math.Log(field.At(i[0]+shift[0], i[1]+shift[1], i[2]+shift[2]+1) / median)
		}, shape[0]-1, shape[1]-1, shape[2]-2).Data()
	}
	mua, mus := logs(m.Mua, 0.1, [3]int{}), logs(m.Mus, 100, [3]int{})
	for name, pair := range map[string][2]float64{
		"mean of log μa":      {stat.Mean(mua, nil), 0},
		"spread of log μa":    {stat.StdDev(mua, nil), 1},
		"spread of log μs":    {stat.StdDev(mus, nil) / 0.3, 1},
		"correlation of both": {stat.Correlation(mua, mus, nil), 0},
		"correlation along x": {stat.Correlation(mua, logs(m.Mua, 0.1, [3]int{1, 0, 0}), nil), math.Exp(-0.5)},
		"correlation along y": {stat.Correlation(mua, logs(m.Mua, 0.1, [3]int{0, 1, 0}), nil), math.Exp(-0.5)},
		"correlation along z": {stat.Correlation(mua, logs(m.Mua, 0.1, [3]int{0, 0, 1}), nil), math.Exp(-0.5)},
	} {
		if !(math.Abs(pair[0]-pair[1]) < 0.1) {
			t.Errorf("%s is %g, want %g", name, pair[0], pair[1])
		}
	}
	if m.Mua.At(3, 4, 0) != 0.02 || m.G.At(3, 4, 0) != 0.5 || m.G.At(3, 4, 1) != 0.9 {
		t.Error("the coupling medium is not on top")
	}
}

func TestRandomFieldDependsOnSeedAndNotOnResolution(t *testing.T) {
	coarse := phantom.RandomField([3]int{5, 4, 3}, phantom.Size(), 7).Mua
	fine := phantom.RandomField([3]int{15, 12, 9}, phantom.Size(), 7).Mua
	centers := tensor.FromFunc(func(i []int) float64 { return fine.At(3*i[0]+1, 3*i[1]+1, 3*i[2]+1) }, 5, 4, 3)
	if !floats.EqualApprox(coarse.Data(), centers.Data(), 1e-12) {
		t.Error("the field changes with the resolution")
	}
	if floats.EqualApprox(coarse.Data(), phantom.RandomField([3]int{5, 4, 3}, phantom.Size(), 8).Mua.Data(), 1e-3) {
		t.Error("another seed gives the same field")
	}
}
