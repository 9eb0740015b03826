package volume

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestReferenceMCXOutput(t *testing.T) {
	want := tensor.FromFunc(func(i []int) float64 { return float64(100*i[0] + 10*i[1] + i[2]) }, 6, 5, 4)
	for _, name := range []string{"mcx2023_base64.jnii", "mcx2026_base64.jnii"} {
		equal(t, name, readReference(t, "mcx/"+name), &Volume{Data: want, DType: "float32", Spacing: []float64{0.55, 0.55, 0.55}, Unit: Millimetre})
	}
	head := readReference(t, "mcx/mousehead_gzip.bnii")
	equal(t, "shape", head.Data.Shape(), []int{50, 53, 44})
	equal(t, "sum", floats.Sum(head.Data.Data()), 28810)
	equal(t, "warnings", head.Warnings, nil)
}

// MCX drew the volume in the dump from these shapes.
func TestReferenceSkinVessel(t *testing.T) {
	skipIfShort(t)
	const dump = "mcx/mcx_skinvessel_dump.json"
	want := readReference(t, dump)
	got := mustRead(t, save(t, "drawn.json", []byte(`{"Domain": {"OriginType": 1, "LengthUnit": 0.005, "Dim": [200,200,200]}, "Shapes": [
		{"ZLayers": [[1,20,1], [21,32,4], [33,200,3]]},
		{"Cylinder": {"Tag": 2, "C0": [0,100.5,100.5], "C1": [200,100.5,100.5], "R": 20}}]}`)))
	equal(t, "same labels", slices.Equal(got.Data.Data(), want.Data.Data()), true)
	equal(t, "spacing", got.Spacing, want.Spacing)

	table, err := ReadTable(refdata.Path(t, dump))
	check(t, err)
	near(t, "index around the box", table.Ambient, 1.37, 1e-7)
	equal(t, "medium 0", table.Media[0], Properties{G: 1, N: table.Ambient})
	equal(t, "warnings", table.Warnings, nil)
}

func TestShapesAreDrawnAsInMCX(t *testing.T) {
	within := func(x, lo, hi int) bool { return lo <= x && x <= hi }
	for _, c := range []struct {
		originType int
		shapes     string
		inside     func(i, j, k int) bool
	}{
		{1, `{"Box": {"Tag": 2, "O": [1,2,3], "Size": [2,1,9]}}`, func(i, j, k int) bool { return within(i, 1, 2) && j == 2 && k >= 3 }},
		{0, `{"Box": {"Tag": 2, "O": [1,2,3], "Size": [2,1,1]}}`, func(i, j, k int) bool { return i <= 1 && j == 1 && k == 2 }},
		{1, `{"Box": {"Tag": 2, "O": [0.5,0,0], "Size": [1,9,9]}}`, func(i, j, k int) bool { return i <= 1 }},
		{1, `{"Origin": [-1,0,0]}, {"Name": "x"}, {"Box": {"Tag": 2, "O": [1,0,0], "Size": [1,9,9]}}`, func(i, j, k int) bool { return i == 2 }},
		{1, `{"Subgrid": {"Tag": 2, "O": [2,1,4], "Size": [1,2,0]}}`, func(i, j, k int) bool { return within(i, 1, 2) && j <= 2 && k == 3 }},
		{0, `{"Subgrid": {"Tag": 2, "O": [2,1,4], "Size": [1,2,0]}}`, func(i, j, k int) bool { return i <= 1 && j <= 1 && k == 2 }},
		{0, `{"Sphere": {"Tag": 2, "O": [2.5,2.5,3.5], "R": 2}}`, func(i, j, k int) bool { return (i-2)*(i-2)+(j-2)*(j-2)+(k-3)*(k-3) <= 4 }},
		{0, `{"Cylinder": {"Tag": 2, "C0": [3.5,2,3.5], "C1": [3.5,4,3.5], "R": 1}}`, func(i, j, k int) bool { return within(j, 1, 2) && (i-2)*(i-2)+(k-2)*(k-2) <= 1 }},
		{1, `{"Cylinder": {"Tag": 2, "C0": [0,0,0], "C1": [9,9,9], "R": 0.1}}`, func(i, j, k int) bool { return i == j && j == k }},
		{0, `{"UpperSpace": {"Tag": 2, "Coef": [1,-1,0,1]}}`, func(i, j, k int) bool { return i-j > 1 }},
		{0, `{"XSlabs": {"Tag": 2, "Bound": [2,3]}}`, func(i, j, k int) bool { return within(i, 1, 2) }},
		{1, `{"ZSlabs": {"Tag": 2, "Bound": [[0,1], [4.5,99]]}}`, func(i, j, k int) bool { return k == 0 || k >= 4 }},
		{1, `{"YLayers": [2,3,2]}`, func(i, j, k int) bool { return within(j, 1, 2) }},
		{0, `{"ZLayers": [[1,99,2], [3,4,1]]}`, func(i, j, k int) bool { return !within(k, 2, 3) }},
	} {
		v := mustRead(t, save(t, "v.json", fmt.Appendf(nil,
			`{"Domain": {"OriginType": %d}, "Shapes": [{"XLayers": [1,9,7]}, {"Grid": {"Tag": 1, "Size": [5,6,7]}}, %s]}`, c.originType, c.shapes)))
		equal(t, c.shapes, v.Data, tensor.FromFunc(func(at []int) float64 {
			if c.inside(at[0], at[1], at[2]) {
				return 2
			}
			return 1
		}, 5, 6, 7))
		equal(t, "warnings", v.Warnings, nil)
	}
}

func TestVolumeFileIsFoundAndPaintedOver(t *testing.T) {
	want := sampleData.Clone()
	want.SetAt(300, 0, 0, 0)
	const corner = `[{"Sphere": {"Tag": 300, "O": [0,0,0], "R": 1}}]`
	for written, name := range map[string]string{`a:b \"c\".bin`: `a:b "c".bin`, `t\u00eate.bin`: "tête.bin", `.\\v.bin`: "v.bin", "t\xeate.raw": "t\xeate.raw"} {
		input := save(t, "in.json", fmt.Appendf(nil, `{"Domain": {"VolumeFile": "%s", "MediaFormat": "short", "Dim": [2,3,4]}, "Shapes": %s}`, written, corner))
		if os.WriteFile(filepath.Join(filepath.Dir(input), name), pack(little, columnMajor[int16]()), 0o666) != nil {
			continue // not every file system takes every name
		}
		equal(t, written, mustRead(t, input).Data, want)
	}

	shapes := save(t, "shapes.json", []byte(`{"Shapes": [{"Grid": {"Tag": 1, "Size": [2,1,2]}}, {"XLayers": [2,2,3]}]}`))
	input := fmt.Appendf(nil, `{"Session": {"RootPath": %q}, "Domain": {"VolumeFile": "shapes.json", "LengthUnit": 0.2}, "Shapes": %s}`, filepath.Dir(shapes), corner)
	v, err := ReadWith(save(t, "in.json", input), ReadOptions{ThreeAxes: true})
	check(t, err)
	equal(t, "shapes file", v, &Volume{Data: tensor.New([]float64{300, 1, 3, 3}, 2, 1, 2), DType: "uint32", Spacing: []float64{0.2, 0.2, 0.2}, Unit: Millimetre})
}

func TestNonFiniteValuesInJSON(t *testing.T) {
	const values = `[NaN, "_NaN_", nan, -nan, null, Infinity, "_Inf_", Inf, -Infinity, "-_Inf_", -inf, 1e2]`
	for _, data := range []string{values, `{"Data": {"_ArrayType_": "double", "_ArraySize_": 12, "_ArrayData_": ` + values + `}}`} {
		v := mustRead(t, save(t, "v.jnii", []byte(`{"NIFTIHeader": {"Name": "a \" NaN", "ScaleSlope": NaN, "ScaleOffset": "_NaN_"}, "NIFTIData": `+data+`}`)))
		equal(t, "values", fmt.Sprint(v.Data.Data()), "[NaN NaN NaN NaN NaN +Inf +Inf +Inf -Inf -Inf -Inf 100]")
	}
}
