package volume

import (
	"bytes"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/nifti"
)

func FuzzNPY(f *testing.F)    { fuzzVolume(f, ".npy") }
func FuzzNPZ(f *testing.F)    { fuzzVolume(f, ".npz") }
func FuzzMAT(f *testing.F)    { fuzzVolume(f, ".mat") }
func FuzzNIfTI(f *testing.F)  { fuzzVolume(f, ".nii", ".nii.gz") }
func FuzzMCX(f *testing.F)    { fuzzVolume(f, ".jnii", ".json", ".jdt") }
func FuzzBJData(f *testing.F) { fuzzVolume(f, ".bnii", ".jdb", ".bjd") }
func FuzzMC2(f *testing.F)    { fuzzVolume(f, ".mc2") }

func FuzzHDF5(f *testing.F) {
	for name, selectors := range map[string]string{"old.h5": "series:1", "new.h5": "same/tree[1]", "refused.h5": "good", "v73.mat": "cfg.vol"} {
		content, err := os.ReadFile("../../internal/arrayfile/hdf5/testdata/" + name)
		check(f, err)
		f.Add(content, selectors)
	}
	fuzzVolume(f, ".h5")
}

// No compression that is read expands more than LZMA.
const mostInflation = 8192

func section(content []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content)))
}

// fuzzVolume wants an error, or a consistent volume that the file could have held.
func fuzzVolume(f *testing.F, extensions ...string) {
	seeds := samples()
	seeds["level4.mat"] = level4MAT
	seeds["drawn.json"] = []byte(`{"Domain": {"OriginType": 1, "Dim": [3,4,5]}, "Shapes": [{"Grid": {"Tag": 1, "Size": [3,4,5]}}, {"Origin": [0,1,0]},
		{"Sphere": {"Tag": 2, "O": [1,2,3], "R": 2}}, {"Box": {"O": [1,1,1], "Size": [1,2,3]}}, {"Subgrid": {"O": [1,1,1], "Size": [1,2,3]}}, {"YLayers": [[1,2,3]]},
		{"Cylinder": {"C0": [0,0,0], "C1": [1,2,3], "R": 1}}, {"ZSlabs": {"Bound": [1,2]}}, {"UpperSpace": {"Coef": [1,1,0,3]}}]}`)
	for source, c := range refusals() {
		seeds["bad-"+source] = c.content
	}
	for source, content := range seeds {
		if name, selectors, _ := strings.Cut(source, ":"); slices.Contains(extensions, arrayfile.Extension(name)) && len(content) < 2000 {
			f.Add(content, selectors)
		}
	}
	split := func(selectors string) []string {
		return strings.FieldsFunc(selectors, func(r rune) bool { return r == ':' })
	}
	f.Fuzz(func(t *testing.T, content []byte, selectors string) {
		in := &arrayfile.Input{Path: "fuzzed" + extensions[0], File: section(content), Selectors: split(selectors)}
		// A few bytes of shapes, or a fill value, rightly stand for a volume of any size.
		arrays, err := listArrays(in)
		drawn := err == nil && slices.ContainsFunc(arrays, func(a *arrayfile.Array) bool { return a.Paint != nil || a.Gather != nil })
		if drawn && slices.ContainsFunc(arrays, func(a *arrayfile.Array) bool { return arrayfile.CountValues(a.Shape) > 1e5 }) {
			return
		}
		in.Selectors = split(selectors)
		v, err := read(in, ReadOptions{Series: true, ThreeAxes: len(content)%2 == 0})
		if err != nil {
			return
		}
		if v.Data.Size() == 0 || !drawn && v.Data.Size() > mostInflation*len(content) {
			t.Errorf("%d bytes gave shape %v", len(content), v.Data.Shape())
		}
		if _, known := arrayfile.ElementsByName[v.DType]; !known {
			t.Errorf("dtype %q", v.DType)
		}
		if len(v.Data.Shape()) <= 7 {
			check(t, nifti.Format.Writers[".nii"](io.Discard, v.stored()))
		}
	})
}
