package hdf5_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

var peerSeed = flag.Uint64("peer.seed", 1, "seed of the files that h5py writes")

func TestPeerRandomFiles(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs Python")
	}
	dir := t.TempDir()
	if output, err := exec.Command(refdata.Python(t), "testdata/peer.py", "random", dir, fmt.Sprint(*peerSeed)).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	expected, err := volume.ReadArchive(filepath.Join(dir, "expected.npz"))
	check(t, err)
	entries, err := volume.List(filepath.Join(dir, "expected.npz"))
	check(t, err)
	if len(entries) < 1000 {
		t.Fatalf("only %d arrays", len(entries))
	}
	random := rand.New(rand.NewPCG(*peerSeed, 0))
	for _, entry := range entries {
		source, want := dir+string(filepath.Separator)+entry.Name, expected.Arrays[entry.Name]
		compare := func(selectors string, shape []int, first, stride int) {
			v, err := volume.ReadSeries(source + selectors)
			if err != nil {
				t.Errorf("%s: %v", entry.Name+selectors, err)
				return
			}
			values := make([]float64, v.Data.Size())
			for i := range values {
				values[i] = want.Data()[first+i*stride]
			}
			if !slices.Equal(v.Data.Shape(), arrayfile.WithoutOnes(shape)) || v.DType != entry.DType || !floats.Same(v.Data.Data(), values) {
				t.Errorf("%s: %v %s differs from h5py's %v %s", entry.Name+selectors, v.Data.Shape(), v.DType, shape, entry.DType)
			}
		}
		compare("", entry.Shape, 0, 1)
		if len(entry.Shape) > 1 {
			at := random.IntN(entry.Shape[0])
			compare(fmt.Sprintf("[%d]", at), entry.Shape[1:], at*want.Size()/entry.Shape[0], 1)
		}
		if shape := arrayfile.WithoutOnes(entry.Shape); len(shape) > 3 {
			selectors, first, stride := "", 0, 1
			for _, length := range shape[3:] {
				at := random.IntN(length)
				selectors, first, stride = fmt.Sprint(selectors, ":", at), first*length+at, stride*length
			}
			compare(selectors, shape[:3], first, stride)
		}
	}

	paths, err := filepath.Glob(filepath.Join(dir, "*.h5"))
	check(t, err)
	for _, path := range paths {
		listed, err := volume.List(path)
		check(t, err)
		for _, entry := range listed {
			if entry.Refusal != "" {
				t.Errorf("%s:%s is %s", path, entry.Name, entry.Refusal)
			}
		}
		if name := filepath.Base(path); name == "earliest.h5" || name == "latest.h5" {
			equal(t, name+": arrays", len(listed), 10+3000-429)
		}
	}
}
