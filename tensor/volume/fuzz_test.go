package volume

import (
	"bytes"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func FuzzNPY(f *testing.F)    { fuzzVolume(f, ".npy") }
func FuzzNPZ(f *testing.F)    { fuzzVolume(f, ".npz") }
func FuzzMAT(f *testing.F)    { fuzzVolume(f, ".mat") }
func FuzzNIfTI(f *testing.F)  { fuzzVolume(f, ".nii", ".nii.gz") }
func FuzzMCX(f *testing.F)    { fuzzVolume(f, ".jnii", ".json", ".jdt") }
func FuzzBJData(f *testing.F) { fuzzVolume(f, ".bnii", ".jdb", ".bjd") }
func FuzzMC2(f *testing.F)    { fuzzVolume(f, ".mc2") }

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
		if name, selectors, _ := strings.Cut(source, ":"); slices.Contains(extensions, extension(name)) && len(content) < 2000 {
			f.Add(content, selectors)
		}
	}
	split := func(selectors string) []string {
		return strings.FieldsFunc(selectors, func(r rune) bool { return r == ':' })
	}
	f.Fuzz(func(t *testing.T, content []byte, selectors string) {
		in := &input{path: "fuzzed" + extensions[0], selectors: split(selectors), threeAxes: len(content)%2 == 0}
		defer in.close()
		// A few bytes of shapes rightly stand for a volume of any size.
		arrays, err := in.list(section(content))
		drawn := err == nil && len(arrays) == 1 && arrays[0].paint != nil
		if drawn && countValues(arrays[0].shape) > 1e5 {
			return
		}
		in.selectors = split(selectors)
		v, err := in.read(section(content), true)
		if err != nil {
			return
		}
		if v.Data.Size() == 0 || !drawn && v.Data.Size() > maxLZMAInflation*len(content) {
			t.Errorf("%d bytes gave shape %v", len(content), v.Data.Shape())
		}
		if _, known := elementsByName[v.DType]; !known {
			t.Errorf("dtype %q", v.DType)
		}
		check(t, v.checkGeometry())
		if len(v.Data.Shape()) <= 7 {
			check(t, writeNIfTI(io.Discard, v))
		}
	})
}

func FuzzCSVTable(f *testing.F)  { fuzzTable(f, ".csv", parseCSVTable) }
func FuzzTOMLTable(f *testing.F) { fuzzTable(f, ".toml", parseTOMLTable) }

func FuzzMCXTable(f *testing.F) {
	f.Add(string(mcxInput(`"LengthUnit": 1`)))
	fuzzTable(f, ".json", func(text string) (*Table, error) { return parseMCXTable("fuzzed.json", section([]byte(text))) })
}

// fuzzTable wants an error, or media that are physical.
func fuzzTable(f *testing.F, ext string, parse func(string) (*Table, error)) {
	seeds := sameTables()
	for name, c := range badTables {
		seeds["bad-"+name] = c[0]
	}
	for name, text := range seeds {
		if strings.EqualFold(filepath.Ext(name), ext) {
			f.Add(text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		table, err := parse(text)
		if err != nil {
			return
		}
		for label, p := range table.Media {
			if !(min(p.Mua, p.Mus, p.N) >= 0 && max(p.Mua, p.Mus, p.N) <= math.MaxFloat64 && math.Abs(p.G) <= 1) {
				t.Errorf("label %d: %+v", label, p)
			}
		}
	})
}
