package hdf5

import (
	"bytes"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
)

func fixture(t testing.TB, name string) []byte {
	content, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

// readAll returns the values of each array that can be read, and tries every attribute.
func readAll(t *testing.T, content []byte) map[string][]float64 {
	const mostValues = 1e5 // a few bytes rightly stand for any number of fill values
	all := map[string][]float64{}
	read := func(name string, d *Dataset) {
		if d == nil || arrayfile.CountValues(d.shape) > mostValues {
			return
		}
		_, _ = d.Texts()
		if values, err := d.Numbers(name); err == nil {
			if all[name] = values; float64(len(values)) != arrayfile.CountValues(d.shape) {
				t.Errorf("%s has %d values in the shape %v", name, len(values), d.shape)
			}
		}
	}
	root, err := Open(&arrayfile.Input{File: io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content)))})
	if err != nil {
		return nil
	}
	_ = root.Walk("", "/", func(m Member) bool {
		if m.Err == nil {
			read(m.Name, m.Dataset())
			attributes, _ := m.Attributes()
			for name, attribute := range attributes {
				read(m.Name+"@"+name, attribute)
			}
		}
		return true
	})
	return all
}

func withoutChecksums(t testing.TB) {
	verifiesMetadata = false
	t.Cleanup(func() { verifiesMetadata = true })
}

var fixtures = []string{"old.h5", "new.h5", "refused.h5", "v73.mat"}

// FuzzStructures reaches what lies behind the checksums, which anyone can forge.
func FuzzStructures(f *testing.F) {
	withoutChecksums(f)
	for _, name := range fixtures {
		f.Add(fixture(f, name))
	}
	f.Fuzz(func(t *testing.T, content []byte) { readAll(t, content) })
}

// eachDamage changes a few bytes at a time, in the parts of a file that are in use.
func eachDamage(content []byte, visit func(damaged []byte)) {
	var used []int
	for i := range content {
		if slices.Max(content[max(i-3, 0):i+1]) > 0 {
			used = append(used, i)
		}
	}
	random, rounds := rand.New(rand.NewPCG(1, 2)), 400
	if testing.Short() {
		rounds = 20
	}
	for range rounds {
		damaged := slices.Clone(content)
		for range 1 + random.IntN(4) {
			damaged[used[random.IntN(len(used))]] = []byte{0, 1, 0xff, byte(random.Uint32())}[random.IntN(4)]
		}
		visit(damaged)
	}
}

func TestDamageNeverPanics(t *testing.T) {
	withoutChecksums(t)
	for _, name := range fixtures {
		eachDamage(fixture(t, name), func(damaged []byte) { readAll(t, damaged) })
	}
}

func TestChecksumsLetNoWrongValueThrough(t *testing.T) {
	content := fixture(t, "new.h5")
	want, kept, lost := readAll(t, content), 0, 0
	eachDamage(content, func(damaged []byte) {
		got := readAll(t, damaged)
		for _, name := range []string{"same/compact", "same/single", "same/fixed", "same/tree", "same@values", "series"} {
			switch {
			case got[name] == nil:
				lost++
			case slices.Equal(got[name], want[name]):
				kept++
			default:
				t.Errorf("%s is %v", name, got[name])
			}
		}
	})
	if lost == 0 || kept < lost {
		t.Errorf("%d arrays were refused and %d read; most damage should cost one array", lost, kept)
	}
}
