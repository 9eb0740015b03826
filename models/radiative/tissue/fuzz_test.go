package tissue

import (
	"io"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
)

func FuzzCSVTable(f *testing.F)  { fuzzTable(f, ".csv", parseCSVTable) }
func FuzzTOMLTable(f *testing.F) { fuzzTable(f, ".toml", parseTOMLTable) }

func FuzzMCXTable(f *testing.F) {
	f.Add(plainMCX)
	fuzzTable(f, ".json", func(text string) (*Table, error) {
		return parseMCXTable(&arrayfile.Input{Path: "fuzzed.json", File: io.NewSectionReader(strings.NewReader(text), 0, int64(len(text)))})
	})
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
