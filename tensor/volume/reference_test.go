package volume

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/refdata"
)

func readReference(t *testing.T, source string) *Volume {
	t.Helper()
	v, err := ReadSeries(refdata.Path(t, source))
	check(t, err)
	return v
}

func labelCounts(v *Volume) []int {
	counts := make([]int, int(floats.Max(v.Data.Data()))+1)
	for _, label := range v.Data.Data() {
		counts[int(label)]++
	}
	return counts
}

func TestReferenceColin27(t *testing.T) {
	skipIfShort(t)
	v := readReference(t, "tissue/colin27_v3.mat")
	equal(t, "shape", v.Data.Shape(), []int{181, 217, 181})
	equal(t, "counts", labelCounts(v), []int{3068647, 1457090, 498234, 308195, 990129, 660550, 126292})
}

func TestReferenceSPE10(t *testing.T) {
	skipIfShort(t)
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

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("a large file")
	}
}

func TestReferenceMCXAtlas(t *testing.T) {
	skipIfShort(t)
	const atlas = "tissue/USC_19-5_atlas.json"
	v := readReference(t, atlas)
	equal(t, "shape", v.Data.Shape(), []int{166, 209, 223})
	equal(t, "counts", labelCounts(v), []int{4049300, 1826606, 524596, 255068, 609791, 441049, 30352})
	equal(t, "spacing", v.SpacingIn(Centimetre), []float64{0.1, 0.1, 0.1})
	table, err := ReadTable(refdata.Path(t, atlas))
	check(t, err)
	fields, err := table.Fields(v.Data, Centimetre)
	check(t, err)
	equal(t, "voxels of white matter", floats.Count(func(mus float64) bool { return mus == 409 }, fields.Mus.Data()), 441049)
}

func TestReferenceVessels(t *testing.T) {
	skipIfShort(t)
	absorbed, mua := readReference(t, "vessels/absorbed.npy").Data, readReference(t, "vessels/mua.npy").Data
	equal(t, "shape", absorbed.Shape(), []int{136, 64, 64})
	byMua := map[float32]float64{}
	for i, x := range absorbed.Data() {
		byMua[float32(mua.Data()[i])] += x
	}
	near(t, "coupling medium", byMua[0.02], 0.0288, 1e-4)
	near(t, "tissue", byMua[0.1], 0.1638, 1e-4)
	near(t, "vessels", byMua[2], 0.0713, 1e-4)
	equal(t, "greatest mus", floats.Max(readReference(t, "vessels/mus.npy").Data.Data()), 100)
	equal(t, "least g", floats.Min(readReference(t, "vessels/g.npy").Data.Data()), 0.5)
}

func TestReferenceNIfTI(t *testing.T) {
	for _, want := range []struct {
		name    string
		shape   []int
		spacing []float64
		unit    Unit
		sum     float64
	}{
		{"anatomical.nii", []int{33, 41, 25}, []float64{2, 2, 2}, Millimetre, 284166082},
		{"example4d.nii.gz", []int{128, 96, 24, 2}, []float64{2, 2, 2.2}, Millimetre, 101985356},
		{"example_nifti2.nii.gz", []int{32, 20, 12, 2}, []float64{2, 2, 2.2}, Millimetre, 6926802},
		{"functional.nii", []int{17, 21, 3, 20}, []float64{4, 4, 8}, Millimetre, 77913290.36},
		{"standard.nii.gz", []int{4, 5, 7}, []float64{1, 3, 2}, "", 7650},
	} {
		v := readReference(t, "nifti/"+want.name)
		equal(t, want.name+" shape", v.Data.Shape(), want.shape)
		equal(t, want.name+" warnings", v.Warnings, nil)
		equal(t, want.name+" unit", v.Unit, want.unit)
		near(t, want.name+" error of spacing", floats.Distance(v.Spacing, want.spacing, 1), 0, 1e-5)
		near(t, want.name+" sum", floats.Sum(v.Data.Data()), want.sum, 0.01)
	}
	equal(t, "anatomical", readReference(t, "nifti/anatomical.nii").Data.At(1, 2, 3), 9798)
	equal(t, "NIfTI-2", readReference(t, "nifti/example_nifti2.nii.gz:0").Data.At(1, 2, 3), 367)
}

func TestReferenceMATVariables(t *testing.T) {
	for source, want := range map[string][]float64{
		"big_endian.mat":                                   {2, 3, 3, 4},
		"testbool_8_WIN64.mat":                             {1, 0},
		"testmatrix_7.4_GLNX86.mat":                        {1, 2, 3, 4, 5, 2, 0, 0, 0, 0, 3, 0, 0, 0, 0},
		"testmulti_7.4_GLNX86.mat:a":                       {1, 2, 3, 4, 5, 2, 0, 0, 0, 0, 3, 0, 0, 0, 0},
		"teststruct_7.4_GLNX86.mat:teststruct.doublefield": {math.Sqrt2, math.E, math.Pi},
	} {
		near(t, source, floats.Distance(readReference(t, "mat/"+source).Data.Data(), want, 1), 0, 1e-14)
	}
}

func TestReferenceRefusals(t *testing.T) {
	for source, want := range map[string]string{
		"mat/testcomplex_7.4_GLNX86.mat": "is complex",
		"mat/testmulti_7.4_GLNX86.mat":   `"a" (3×5), "theta" (1×9)`,
		"mat/teststruct_7.4_GLNX86.mat":  "(a struct)",
		"nifti/nifti1.hdr":               "nifti1.img is missing",
		"nifti/example4d.nii.gz":         "an index for each further axis",
	} {
		_, err := Read(refdata.Path(t, source))
		refused(t, source, err, want)
	}
}
