package volume

import (
	"compress/gzip"
	"compress/zlib"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestEveryFormatGivesTheSameVolume(t *testing.T) {
	for source, content := range samples() {
		v := mustRead(t, save(t, source, content))
		equal(t, source, v.Data, sampleData)
		equal(t, source+" warnings", v.Warnings, nil)
		switch {
		case strings.Contains(strings.ToLower(source), "nii"):
			equal(t, source+" spacing", v.SpacingIn(Centimetre), []float64{0.055, 0.2, 0.3})
		case source == "input.json":
			equal(t, source+" spacing", v.SpacingIn(Centimetre), []float64{0.05, 0.05, 0.05})
		default:
			equal(t, source+" spacing", v.Spacing, nil)
		}
	}
}

func TestPairIsFoundFromEitherHalf(t *testing.T) {
	header := save(t, "head.v1.HDR", nifti1File(big, "ni1", 0)[:348])
	image := strings.TrimSuffix(header, ".HDR") + ".img.gz"
	check(t, os.WriteFile(image, compressed(gzip.NewWriter, pack(big, columnMajor[int16]())), 0o666))
	equal(t, "by header", mustRead(t, header).Data, sampleData)
	equal(t, "by image", mustRead(t, image).Data, sampleData)
}

func TestNIfTIScaling(t *testing.T) {
	nan := float32(math.NaN())
	for scaling, want := range map[[2]float32]float64{{0.5, -1}: 60.5, {0, 7}: 123, {nan, nan}: 123, {2, nan}: 246} {
		v := mustRead(t, save(t, "v.nii", patched(little, plainNIfTI, map[int]any{112: scaling})))
		equal(t, fmt.Sprint(scaling), v.Data.At(1, 2, 3), want)
	}
}

var level4MAT = pack(big,
	[]int32{1001, 1, 1, 0, 2}, "t\x00", float64('x'),
	[]int32{1030, 2, 3, 0, 2}, "m\x00", []int16{1, 4, 2, 5, 3, -6})

func TestLevel4MAT(t *testing.T) {
	equal(t, "matrix", mustRead(t, save(t, "v.mat", level4MAT)).Data, tensor.New([]float64{1, 2, 3, 4, 5, -6}, 2, 3))
}

func TestExtremesOfEachType(t *testing.T) {
	for _, c := range []struct {
		descr  string
		values any
		want   []float64
	}{
		{"b1", []uint8{0, 255}, []float64{0, 1}},
		{"i1", []int8{-128, 127}, []float64{-128, 127}},
		{"u2", []uint16{1, 65535}, []float64{1, 65535}},
		{"i4", []int32{math.MinInt32, -1}, []float64{math.MinInt32, -1}},
		{"u4", []uint32{1, math.MaxUint32}, []float64{1, math.MaxUint32}},
		{"i8", []int64{math.MinInt64, -1}, []float64{math.MinInt64, -1}},
		{"u8", []uint64{1, 1 << 63}, []float64{1, 1 << 63}},
		{"f2", []uint16{0x0001, 0xfbff}, []float64{0x1p-24, -65504}},
		{"f2", []uint16{0x3e00, 0xfc00}, []float64{1.5, math.Inf(-1)}},
	} {
		v := mustRead(t, save(t, "v.npy", npyFile("'>"+c.descr+"'", "False", "(2,)", pack(big, c.values))))
		equal(t, c.descr, v.Data.Data(), c.want)
	}
}

func TestIndexPicksTheSameVolumeInEitherOrder(t *testing.T) {
	path := filepath.Join(t.TempDir(), "series.npy")
	rapid.Check(t, func(t *rapid.T) {
		shape := slices.Concat(rapid.SliceOfN(rapid.IntRange(2, 3), 2, 2).Draw(t, "xy"), []int{rapid.IntRange(2, 18).Draw(t, "z")},
			rapid.SliceOfN(rapid.IntRange(2, 3), 0, 2).Draw(t, "further"))
		fortran := rapid.SampledFrom([]string{"False", "True"}).Draw(t, "fortran")
		source, index := path, []int{}
		for _, length := range shape[3:] {
			index = append(index, rapid.IntRange(0, length-1).Draw(t, "index"))
			source += fmt.Sprintf(":%d", index[len(index)-1])
		}
		// Each value is its own position in the file.
		positions := make([]int16, int(arrayfile.CountValues(shape)))
		for i := range positions {
			positions[i] = int16(i)
		}
		check(t, os.WriteFile(path, npyFile("'<i2'", fortran, "("+strings.ReplaceAll(arrayfile.FormatShape(shape), "×", ",")+")", pack(little, positions)), 0o666))
		want := tensor.FromFunc(func(at []int) float64 {
			at, lengths, position := slices.Concat(at, index), slices.Clone(shape), 0
			if fortran == "True" {
				slices.Reverse(at)
				slices.Reverse(lengths)
			}
			for axis := range at {
				position = position*lengths[axis] + at[axis]
			}
			return float64(position)
		}, shape[:3]...)
		v, err := Read(source)
		check(t, err)
		equal(t, "values", v.Data.Data(), want.Data())
	})
}

func TestTimeIsNotTakenForDepth(t *testing.T) {
	source := save(t, "slice.nii", patched(little, plainNIfTI, map[int]any{40: []int16{4, 2, 1, 3, 4}}))
	_, err := Read(source)
	refused(t, "no index", err, `":0"`)
	v := mustRead(t, source+":3")
	equal(t, "values", v.Data, tensor.New([]float64{3, 13, 23, 103, 113, 123}, 2, 3))
	equal(t, "spacing", v.Spacing, []float64{0.55, 3})
	equal(t, "affine", v.Orientation.Affine(), [3][4]float64{{0.55, 0, 0}, {0, 0, 2}, {0, 3, 0}})
}

func refusals() map[string]struct {
	content []byte
	want    string
} {
	huge := patched(little, plainNIfTI, map[int]any{40: []int16{3, 1000, 1000, 1000}})
	noise := make([]byte, 40000)
	for i := range noise {
		noise[i] = byte(i * i * i >> 13)
	}
	zipped := compressed(gzip.NewWriter, plainNIfTI)
	two := matFile(little, matVolume(little, "a"), matVolume(little, "b"))
	return map[string]struct {
		content []byte
		want    string
	}{
		"empty.npy":       {nil, "is empty"},
		"text.npy":        {[]byte("1 2 3"), "numpy.save"},
		"text.dat":        {[]byte("1 2 3"), "format is unknown"},
		"text.mat":        {[]byte("# Created by Octave 8.4.0\n"), "-v7"},
		"text.nii":        {[]byte("1 2 3"), "NIfTI-1 or NIfTI-2"},
		"lfs.nii":         {[]byte("version https://git-lfs.github.com/spec/v1\n"), "git lfs pull"},
		"data.h5":         {[]byte("\x89HDF\r\n\x1a\n"), "superblock ends early"},
		"v73.mat":         {[]byte("MATLAB 7.3 MAT-file"), "cut short"},
		"v9.npy":          {[]byte("\x93NUMPY\x09\x00...."), "version 9"},
		"header.npy":      {[]byte("\x93NUMPY\x02\x00\xff\xff\xff\xff"), "the limit is"},
		"cut.npy":         {plainNPY[:len(plainNPY)-1], "need 192 bytes, but the file holds at most 191"},
		"huge.npy":        {npyFile("'<f8'", "False", "(100000, 100000, 100000)", nil), "need 7.1 PiB"},
		"overflow.npy":    {npyFile("'<f8'", "False", "(4294967296, 4294967296)", nil), "need 128 EiB"},
		"negative.npy":    {npyFile("'<f8'", "False", "(-1, -1)", make([]byte, 8)), "the shape -1×-1"},
		"none.npy":        {npyFile("'<f8'", "False", "(0, 3)", nil), "is empty"},
		"complex.npy":     {npyFile("'<c8'", "False", "()", make([]byte, 8)), "complex"},
		"pickle.npy":      {npyFile("'|O'", "False", "()", nil), "pickled"},
		"record.npy":      {npyFile("[('a', '<f8')]", "False", "()", nil), "structured"},
		"name.npy:x":      {plainNPY, `":x" selects nothing`},
		"series.npy:2":    {npyFile("'<f8'", "False", "(2, 3, 2, 2)", make([]byte, 192)), "give 0 to 1"},
		"huge.npz":        {npzFile(map[string][]byte{"a.npy": npyFile("'<f8'", "False", "(1000, 1000, 1000)", nil)}), "need 7.5 GiB"},
		"long.npz":        {npzFile(map[string][]byte{"a.npy": pack(little, plainNPY, make([]byte, 1e5))}), "holds more"},
		"two.mat":         {two, `"a" (2×3×4), "b" (2×3×4)`},
		"two.mat:c":       {two, `no variable "c"; it holds "a"`},
		"cut.mat":         {two[:len(two)-9], "cut short"},
		"sparse.mat":      {matFile(little, matVariable(little, "s", 5, []int32{2, 2})), "full(x)"},
		"huge.mat":        {matFile(little, matCompressed(matVariable(little, "v", 6, []int32{1000, 1000, 1000}, matElement(little, 9, 1.0)))), "need 7.5 GiB"},
		"long.mat":        {matFile(little, matCompressed(pack(little, matVolume(little, "v"), make([]byte, 1e5)))), "holds more"},
		"huge.nii":        {huge, "need 1.9 GiB"},
		"huge.nii.gz":     {compressed(gzip.NewWriter, huge), "need 1.9 GiB"},
		"credible.nii.gz": {compressed(gzip.NewWriter, pack(little, patched(little, huge, map[int]any{46: int16(9)}), noise)), "need 17.2 MiB, but the data end"},
		"long.nii.gz":     {compressed(gzip.NewWriter, pack(little, plainNIfTI, make([]byte, 1e5))), "holds more"},
		"checksum.nii.gz": {patched(little, zipped, map[int]any{len(zipped) - 8: uint32(1)}), "checksum"},
		"axes.nii":        {patched(little, plainNIfTI, map[int]any{40: int16(9)}), "9 axes"},
		"colour.nii":      {patched(little, plainNIfTI, map[int]any{70: int16(128)}), "colour"},
		"ftp.nii":         {patched(little, nifti2File(little), map[int]any{8: "\n\x1a\n\x00"}), "text mode"},
		"alone.img":       {[]byte{1}, "alone.hdr is missing"},
		"raw.mc2":         {make([]byte, 96), ":60x60x60"},
		"raw.mc2:5x5x5":   {make([]byte, 96), "needs 500 bytes"},
		"raw.mc2:2x3x2":   {make([]byte, 96), "an index"},
		"syntax.json":     {[]byte("{\n\n'a'}"), "line 3"},
		"shapes.json":     {[]byte(`{"Shapes": [{"Grid": {"Tag": 1}}]}`), "Size must be three numbers"},
		"lens.json":       {[]byte(`{"Shapes": [{"Lens": {}}]}`), "-M -F jnii"},
		"nogrid.json":     {[]byte(`{"Shapes": [{"XLayers": [1,2,3]}]}`), "Domain.Dim"},
		"vast.json":       {[]byte(`{"Shapes": [{"Grid": {"Size": [1e5,1e5,1e5]}}]}`), "limit is 2^32"},
		"lost.json":       {[]byte(`{"Domain": {"VolumeFile": "a\nb.bin", "Dim": [2,3,4]}}`), `"a\nb.bin": no such file`},
		"cut.bnii":        {jdataSamples()["zlib.bnii"][:400], "cut short"},
		"vast.bnii":       {bjObject("NIFTIData", pack(little, "[$D#[$l#U\x03", []int32{1e9, 1e9, 1e9})), "cut short"},
		"nulls.jdb":       {pack(little, "[$Z#L", int64(1e15)), "typed container"},
		"deep.jdb":        {[]byte(strings.Repeat("[", 1000)), "nests more"},
		"vast.jnii":       {jniiFile(zippedJData(`"_ArrayType_": "uint8", "_ArraySize_": 1e9`, "lz4", noise[:9])), "holds at most"},
		"dictionary.jnii": {jniiFile(zippedJData(singles, "lzma", pack(little, "\x5d", uint32(1<<30), int64(-1), noise[:9]))), "the file is"},
		"lzip.jnii":       {jniiFile(zippedJData(singles, "lzip", pack(little, "LZIP\x00\x0c", lzmaStream(rowMajorSingles)[13:], make([]byte, 12)))), "checksum"},
		"dim.json":        {mcxInput(`"Dim": [4,3,2]`), "Domain.Dim is 4×3×2"},
		"packed.json":     {mcxInput(`"MediaFormat": "muamus_half"`), "MediaFormat"},
		"ragged.jnii":     {jniiFile(`[[1,2],[3]]`), "differ in length"},
		"few.jnii":        {jniiFile(`{"_ArrayType_": "double", "_ArraySize_": [2,2], "_ArrayData_": [1]}`), "the data are 1 values"},
		"blosc.jnii":      {jniiFile(zippedJData(singles, "blosc2lz4", noise[:9])), "-Z zlib"},
		"long.jnii":       {jniiFile(zippedJData(`"_ArrayType_": "uint8", "_ArraySize_": 2`, "zlib", compressed(zlib.NewWriter, make([]byte, 1e5)))), "holds more"},
	}
}

func TestBadFilesAreRefusedBeforeAllocating(t *testing.T) {
	for source, c := range refusals() {
		path := save(t, source, c.content)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Read(path)
		runtime.ReadMemStats(&after)
		refused(t, source, err, c.want)
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 4<<20 {
			t.Errorf("%s: allocated %d bytes", source, allocated)
		}
	}
}

func TestMissingFile(t *testing.T) {
	if _, err := Read(filepath.Join(t.TempDir(), "none.mat:x")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

func TestLimitsLieAboveWhatUsersBring(t *testing.T) {
	claim := func(shape ...int) *arrayfile.Array {
		return &arrayfile.Array{Shape: shape, Element: arrayfile.Float64Element, Payload: arrayfile.Payload{Capacity: 1 << 60}}
	}
	check(t, claim(1025, 513, 513).Check())
	refused(t, "2^33 values", claim(2048, 2048, 2048).Check(), "limit is 2^32")
	_, err := claim(1<<20, 1<<20, 1<<10).Load(nil)
	refused(t, "2^50 values", err, "needs 8.0 PiB of memory")
}

func TestUnitsMoveTheDecimalPoint(t *testing.T) {
	equal(t, "length", Millimetre.Length(0.55, Centimetre), 0.055)
	equal(t, "coefficient", Millimetre.Coefficient(0.019, Centimetre), 0.19)
	equal(t, "micrometres", Micrometre.Length(-30, Metre), -3e-5)
	equal(t, "no unit", Unit("").Length(3, Centimetre), 3)
}

func TestMessagesNameEveryFormat(t *testing.T) {
	_, readErr := Read(save(t, "v.xyz", []byte("text")))
	writeErr := Write(filepath.Join(t.TempDir(), "v.xyz"), &Volume{Data: sampleData})
	for want, err := range map[string]error{
		"use .npy, .npz, .nii, .nii.gz, .hdr with .img, .mat, .h5, .jnii, .bnii, .mc2 or MCX's .json": readErr,
		"use .npy, .npz, .nii or .nii.gz": writeErr,
	} {
		if err == nil || !strings.HasSuffix(err.Error(), want) {
			t.Errorf("got %v, want it to end in %q", err, want)
		}
	}
}
