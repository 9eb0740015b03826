package volume

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"flag"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tapegrid/tapegrid/tensor"
)

var little = binary.LittleEndian

// TestMain seeds the property tests; -rapid.seed overrides it.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

// The samples are put together here byte by byte, from the specifications and
// without the package's writers. Each holds 100·i + 10·j + k in shape 2×3×4.
var sampleData = tensor.FromFunc(func(i []int) float64 { return float64(100*i[0] + 10*i[1] + i[2]) }, 2, 3, 4)

func rowMajor[T int16 | uint8 | float32 | float64]() (values []T) {
	for _, x := range sampleData.Data() {
		values = append(values, T(x))
	}
	return values
}

func columnMajor[T int16 | uint8 | float32 | float64]() (values []T) {
	for n := range 24 {
		values = append(values, T(sampleData.At(n%2, n/2%3, n/6)))
	}
	return values
}

var big = binary.BigEndian

// pack concatenates strings and fixed-size values.
func pack(order binary.ByteOrder, parts ...any) (raw []byte) {
	for _, part := range parts {
		if text, ok := part.(string); ok {
			part = []byte(text)
		}
		var err error
		if raw, err = binary.Append(raw, order, part); err != nil {
			panic(err)
		}
	}
	return raw
}

func compressed[W io.WriteCloser](newWriter func(io.Writer) W, raw []byte) []byte {
	var out bytes.Buffer
	w := newWriter(&out)
	_, _ = w.Write(raw)
	w.Close()
	return out.Bytes()
}

func npyFile(descr, fortran, shape string, values []byte) []byte {
	dict := fmt.Sprintf("{'descr': %s, 'fortran_order': %s, 'shape': %s, }\n", descr, fortran, shape)
	return pack(little, "\x93NUMPY\x01\x00", uint16(len(dict)), dict, values)
}

func npzFile(members map[string][]byte) []byte {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for name, content := range members {
		member, _ := archive.Create(name)
		_, _ = member.Write(content)
	}
	archive.Close()
	return out.Bytes()
}

func matElement(order binary.ByteOrder, kind uint32, parts ...any) []byte {
	content := pack(order, parts...)
	if len(content) > 0 && len(content) <= 4 {
		return pack(order, uint32(len(content))<<16|kind, content, make([]byte, 4-len(content)))
	}
	return pack(order, kind, uint32(len(content)), content, make([]byte, -len(content)&7))
}

func matVariable(order binary.ByteOrder, name string, flags uint32, shape []int32, rest ...any) []byte {
	header := []any{matElement(order, 6, flags, uint32(0)), matElement(order, 5, shape), matElement(order, 1, name)}
	return matElement(order, 14, append(header, rest...)...)
}

func matVolume(order binary.ByteOrder, name string) []byte {
	return matVariable(order, name, 6, []int32{2, 3, 4}, matElement(order, 3, columnMajor[int16]()))
}

func matCompressed(variable []byte) []byte {
	zipped := compressed(zlib.NewWriter, variable)
	return pack(little, uint32(15), uint32(len(zipped)), zipped)
}

func matFile(order binary.ByteOrder, variables ...[]byte) []byte {
	return pack(order, fmt.Sprintf("%-124s", "MATLAB 5.0 MAT-file"), uint16(0x100), uint16('M'<<8|'I'), slices.Concat(variables...))
}

// patched returns raw with values written at byte offsets.
func patched(order binary.ByteOrder, raw []byte, fields map[int]any) []byte {
	raw = slices.Clone(raw)
	for offset, value := range fields {
		copy(raw[offset:], pack(order, value))
	}
	return raw
}

// nifti1File has int16 values and a spacing of 0.55, 2, 3 mm.
func nifti1File(order binary.ByteOrder, magic string, offset float32) []byte {
	return patched(order, make([]byte, 352), map[int]any{
		0: int32(348), 40: []int16{3, 2, 3, 4}, 70: []int16{4, 16}, 76: []float32{1, 0.55, 2, 3}, 108: offset, 123: uint8(2 | 8), 344: magic,
	})
}

func nifti2File(order binary.ByteOrder) []byte {
	header := patched(order, make([]byte, 544), map[int]any{
		0: int32(540), 4: "n+2\x00\r\n\x1a\n", 12: []int16{64, 64}, 16: []int64{4, 2, 3, 4, 1},
		104: []float64{1, 0.55, 2, 3}, 168: int64(544), 500: int32(2),
	})
	return pack(order, header, columnMajor[float64]())
}

func jniiFile(data string) []byte {
	return []byte(`{"_DataInfo_": {"Comment": "Created by MCX"}, "NIFTIHeader": {"VoxelSize": [0.55, 2, 3, 5e-9], "Unit": {"L": "mm"}, "ScaleSlope": 1, "SForm": 1,
		"Affine": [[1,0,0,0],[0,1,0,0],[0,0,1,0]]}, "NIFTIData": ` + data + `}`)
}

// zippedJData breaks its base64 with a raw newline, as MCX does.
func zippedJData(fields, method string, zipped []byte) string {
	text := base64.StdEncoding.EncodeToString(zipped)
	return fmt.Sprintf("{%s, \"_ArrayZipType_\": %q, \"_ArrayZipData_\": \"%s\n%s\n\"}", fields, method, text[:8], text[8:])
}

func mcxInput(domain string) []byte {
	shapes := zippedJData(`"_ArrayType_": "uint8", "_ArraySize_": [2,3,4]`, "zlib", compressed(zlib.NewWriter, rowMajor[uint8]()))
	return []byte(`{"Domain": {` + domain + `, "Media": [[0,0,1,1], {"mua": 0.02, "mus": 9, "g": 0.89, "n": 1.37}]}, "Shapes": ` + shapes + `}`)
}

var (
	plainNPY   = npyFile("'<f8'", "False", "(2, 3, 4)", pack(little, rowMajor[float64]()))
	plainNIfTI = pack(little, nifti1File(little, "n+1", 352), columnMajor[int16]())
)

// samples are keyed by source: a file name and its selectors.
func samples() map[string][]byte {
	list := func(values []uint8) string { return strings.ReplaceAll(fmt.Sprintf("%d", values), " ", ",") }
	dict := `{"shape":(1,2L,3L,1,4L),"fortran_order":True,"descr":"|u1"}`
	text := matVariable(little, "note", 4, []int32{1, 2}, matElement(little, 16, "hi"))
	fields := pack(little, matElement(little, 5, int32(8)), matElement(little, 1, "note\x00\x00\x00\x00none\x00\x00\x00\x00vol\x00\x00\x00\x00\x00"))
	all := map[string][]byte{
		"padded.nii.gz":    pack(little, compressed(gzip.NewWriter, plainNIfTI), make([]byte, 5000)),
		"blocks.nii.gz":    pack(little, compressed(gzip.NewWriter, plainNIfTI[:99]), compressed(gzip.NewWriter, plainNIfTI[99:]), compressed(gzip.NewWriter, nil)),
		"c.npy":            plainNPY,
		"fortran.NPY":      npyFile("'>f4'", "True", "(2, 3, 4)", pack(big, columnMajor[float32]())),
		"v3.npy":           pack(little, "\x93NUMPY\x03\x00", uint32(len(dict)), dict, columnMajor[uint8]()),
		"sole.npz":         npzFile(map[string][]byte{"a.npy": plainNPY, "note.npy": npyFile("'<U1'", "False", "()", []byte("x\x00\x00\x00"))}),
		"two.npz:7":        npzFile(map[string][]byte{"7.npy": plainNPY, "h.npy": npyFile("'|u1'", "False", "()", []byte{1})}),
		"big.mat":          matFile(big, matVolume(big, "v")),
		"zipped.Mat":       matFile(little, matCompressed(text), matCompressed(matVolume(little, "volume"))),
		"two.mat:second":   matFile(little, matVolume(little, "first"), matVolume(little, "second")),
		"cfg.mat:cfg.vol":  matFile(little, matCompressed(matVariable(little, "cfg", 2, []int32{1, 1}, fields, text, matElement(little, 14), matVolume(little, "")))),
		"little.nii":       plainNIfTI,
		"big.nii":          pack(big, nifti1File(big, "n+1", 0), columnMajor[int16]()),
		"extended.NII.GZ":  compressed(gzip.NewWriter, pack(little, nifti1File(little, "n+1", 368), make([]byte, 16), columnMajor[int16]())),
		"two.nii":          nifti2File(little),
		"two-big.nii.gz:0": compressed(gzip.NewWriter, nifti2File(big)),
		"mcx.jnii":         jniiFile(zippedJData(`"_ArrayType_": "single", "_ArraySize_": [2,3,4,1,1], "_ArrayOrder_": "c"`, "zlib", compressed(zlib.NewWriter, pack(little, columnMajor[float32]())))),
		"gzip.jnii":        jniiFile(zippedJData(`"_ArrayType_": "int16", "_ArraySize_": [2,3,4], "_ArrayZipEndian_": "big"`, "gzip", compressed(gzip.NewWriter, pack(big, rowMajor[int16]())))),
		"base64.jnii":      jniiFile(zippedJData(`"_ArrayType_": "uint8", "_ArraySize_": [2,3,4]`, "base64", rowMajor[uint8]())),
		"listed.jnii":      jniiFile(`{"_ArrayType_": "uint8", "_ArraySize_": [2,3,4], "_ArrayOrder_": "col", "_ArrayData_": ` + list(columnMajor[uint8]()) + `}`),
		"nested.jnii":      jniiFile(`[[[0,1,2,3], [10,11,12,13], [20,21,22,23]], [[100,101,102,103], [110,111,112,113], [120,121,122,1.23e2]]]`),
		"input.json":       mcxInput(`"LengthUnit": 0.5, "Dim": [2,3,4]`),
		"one.mc2:2x3x4":    pack(little, columnMajor[float32]()),
		"two.mc2:2,3,4:1":  pack(little, make([]float32, 24), columnMajor[float32]()),
	}
	maps.Copy(all, jdataSamples())
	return all
}

// save writes a file to a new folder, and returns the source with its selectors.
func save(t *testing.T, source string, content []byte) string {
	t.Helper()
	dir := t.TempDir()
	name, _, _ := strings.Cut(source, ":")
	check(t, os.WriteFile(filepath.Join(dir, name), content, 0o666))
	return filepath.Join(dir, source)
}

func mustRead(t *testing.T, source string) *Volume {
	t.Helper()
	v, err := Read(source)
	check(t, err)
	return v
}

type fataler interface {
	Helper()
	Fatalf(string, ...any)
}

func check(t fataler, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func equal[T any](t fataler, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(tensor.Tensor{})); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func near(t fataler, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s = %v, want %v ± %v", what, got, want, tolerance)
	}
}

func refused(t *testing.T, what string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
		t.Errorf("%s: got error %v, want one line with %q", what, err, want)
	}
}
