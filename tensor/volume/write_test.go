package volume

import (
	"bytes"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"codeberg.org/sbinet/npyio"
	"pgregory.net/rapid"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/numpy"
)

func TestWritingLosesNothing(t *testing.T) {
	dir := t.TempDir()
	values := []float64{0, 1, -1, 255, 256, -32768, 0.5, 0.1, 1 << 31, 1 << 63, math.Inf(1)}
	rapid.Check(t, func(t *rapid.T) {
		shape := rapid.SliceOfN(rapid.IntRange(2, 3), 0, 4).Draw(t, "shape")
		value := rapid.SampledFrom(values[:rapid.IntRange(2, len(values)).Draw(t, "range")])
		want := &Volume{
			Data:  tensor.FromFunc(func([]int) float64 { return value.Draw(t, "value") }, shape...),
			DType: rapid.SampledFrom(slices.Sorted(maps.Keys(arrayfile.ElementsByName))).Draw(t, "dtype"),
		}
		path := filepath.Join(dir, "v"+rapid.SampledFrom([]string{".npy", ".NPZ", ".nii"}).Draw(t, "extension"))
		check(t, Write(path, want))
		got, err := ReadSeries(path)
		check(t, err)
		equal(t, "shape", arrayfile.FormatShape(got.Data.Shape()), arrayfile.FormatShape(shape))
		equal(t, "values", got.Data.Data(), want.Data.Data())
	})
}

func TestAnotherLibraryReadsOurNPY(t *testing.T) {
	var file bytes.Buffer
	check(t, numpy.WriteNPY(&file, sampleData, (&Volume{Data: sampleData, DType: "int16"}).stored().StoredAs()))
	equal(t, "alignment", (file.Len()-48)%64, 0)
	reader, err := npyio.NewReader(&file)
	check(t, err)
	var got []int16
	check(t, reader.Read(&got))
	equal(t, "shape", reader.Header.Descr.Shape, []int{2, 3, 4})
	equal(t, "values", got, rowMajor[int16]())
}

func TestLongAxisIsWrittenAsNIfTI2(t *testing.T) {
	path := filepath.Join(t.TempDir(), "line.nii.gz")
	line := tensor.FromFunc(func(i []int) float64 { return float64(i[0] % 7) }, 1<<15)
	check(t, Write(path, &Volume{Data: line, DType: "uint8", Spacing: []float64{0.055}, Unit: Centimetre}))
	v := mustRead(t, path)
	equal(t, "values kept", slices.Equal(v.Data.Data(), line.Data()), true)
	equal(t, "spacing", v.Spacing, []float64{0.55})
}

func TestFailedWriteLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	refused(t, "extension", Write(filepath.Join(dir, "v.mat"), &Volume{Data: sampleData}), "use .npy")
	refused(t, "spacing", Write(filepath.Join(dir, "v.nii"), &Volume{Data: sampleData, Spacing: []float64{1, 0, 1}}), "3 positive lengths")
	refused(t, "no data", Write(filepath.Join(dir, "v.npy"), &Volume{}), "no data")
	entries, err := os.ReadDir(dir)
	check(t, err)
	equal(t, "files left", len(entries), 0)
}

func TestArchiveKeepsShapesAndDetectsDamage(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state.npz")
	want := Archive{
		Arrays: tensor.Set{"a/b": tensor.Full(7, 1, 2, 1, 2, 2, 2), "empty": tensor.Zeros(0, 2), "x": tensor.Scalar(0.1)},
		Files:  map[string][]byte{"meta.json": []byte("{}")},
	}
	check(t, WriteArchive(path, want))
	got, err := ReadArchive(path)
	check(t, err)
	equal(t, "archive", got, want)

	raw, err := os.ReadFile(path)
	check(t, err)
	_, err = ReadArchive(save(t, "flipped.npz", bytes.Replace(raw, pack(little, 0.1), pack(little, 0.2), 1)))
	refused(t, "changed value", err, "checksum")
}

func TestResultsCoverTheBoxOfTheInput(t *testing.T) {
	// The voxels fill x from 10.5 down to 8.5, y from -1 to 5, and z from 0 to 12.
	content := patched(little, plainNIfTI, map[int]any{
		80: float32(1), 254: int16(4), 280: []float32{-1, 0, 0, 10, 0, 2, 0, 0, 0, 0, 3, 1.5},
	})
	input := mustRead(t, save(t, "input.nii", content))
	path := filepath.Join(t.TempDir(), "result.nii")

	check(t, Write(path, input.OnNodes(tensor.Zeros(5, 3, 4))))
	equal(t, "nodes", mustRead(t, path).Orientation.Affine(), [3][4]float64{{-0.5, 0, 0, 10.5}, {0, 3, 0, -1}, {0, 0, 4, 0}})
	equal(t, "spacing", mustRead(t, path).Spacing, []float64{0.5, 3, 4})

	check(t, Write(path, input.OnVoxels(tensor.Zeros(4, 3, 2))))
	equal(t, "voxels", mustRead(t, path).Orientation.Affine(), [3][4]float64{{-0.5, 0, 0, 10.25}, {0, 2, 0, 0}, {0, 0, 6, 3}})
}
