package volume_test

import (
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func readReference(t *testing.T, source string) *volume.Volume {
	t.Helper()
	v, err := volume.ReadSeries(refdata.Path(t, source))
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %v, want %v ± %v", what, got, want, tolerance)
	}
}

func labelCounts(v *volume.Volume) []int {
	counts := make([]int, int(floats.Max(v.Data.Data()))+1)
	for _, label := range v.Data.Data() {
		counts[int(label)]++
	}
	return counts
}

func TestReferenceColin27(t *testing.T) {
	v := readReference(t, "tissue/colin27_v3.mat")
	equal(t, "shape", v.Data.Shape(), []int{181, 217, 181})
	equal(t, "counts", labelCounts(v), []int{3068647, 1457090, 498234, 308195, 990129, 660550, 126292})
}

func TestReferenceSPE10(t *testing.T) {
	for name, bounds := range map[string][2]float64{"kx": {6.65e-4, 2e4}, "kz": {6.65e-8, 6e3}} {
		v := readReference(t, "spe10/spe10_model2_"+name+".npy")
		equal(t, "shape", v.Data.Shape(), []int{60, 220, 85})
		near(t, "least "+name, floats.Min(v.Data.Data()), bounds[0], 1e-3*bounds[0])
		near(t, "greatest "+name, floats.Max(v.Data.Data()), bounds[1], 1e-3*bounds[1])
	}
}

func TestReferenceMATIsColumnMajor(t *testing.T) {
	for _, name := range []string{"mat/test3dmatrix_6.1_SOL2.mat", "mat/test3dmatrix_7.4_GLNX86.mat"} {
		v := readReference(t, name)
		equal(t, "shape", v.Data.Shape(), []int{2, 3, 4})
		equal(t, "dtype", v.DType, "float64")
		for n := range 24 {
			equal(t, name, v.Data.At(n%2, n/2%3, n/6), float64(n+1))
		}
	}
}
