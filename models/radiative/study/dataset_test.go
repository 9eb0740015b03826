package study

import (
	"context"
	"errors"
	"image"
	"image/color"
	"image/png"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

func smallSimulation() Simulation {
	return Simulation{Medium: phantom.Vessels([3]int{10, 6, 7}), Beam: phantom.Beam(), Photons: 50, Seed: 3}
}

func TestDatasetHoldsWhatWasSimulated(t *testing.T) {
	s, dir := smallSimulation(), filepath.Join(t.TempDir(), "new", "set")
	s.Beam = DefaultBeam(transport.Image, phantom.Size())
	s.Beam.Image = tensor.New([]float64{1, 0, 2}, 3, 1)
	s.Medium.N = tensor.Full(1.4, 10, 6, 7)
	record, _, err := Simulate(t.Context(), dir, s)
	check(t, err)

	fields := tensor.Set{}
	for _, name := range []string{"absorbed", "fluence", "mua", "mus", "g", "n"} {
		v, err := volume.Read(filepath.Join(dir, name+".npy"))
		check(t, err)
		fields[name] = v.Data
	}
	for name, want := range (tensor.Set{"mua": s.Medium.Mua, "mus": s.Medium.Mus, "g": s.Medium.G, "n": s.Medium.N}) {
		if !reflect.DeepEqual(fields[name], want) {
			t.Errorf("%s is not the medium's", name)
		}
	}
	fromFluence := floats.Dot(fields["mua"].Data(), fields["fluence"].Data()) * floats.Prod(record.Spacing[:])
	for _, total := range []float64{floats.Sum(fields["absorbed"].Data()), fromFluence} {
		if !(total > 0 && math.Abs(total-record.Absorbed) < 1e-12) {
			t.Errorf("the volumes absorb %g, but the record says %g", total, record.Absorbed)
		}
	}
	opened, err := OpenDataset(dir)
	check(t, err)
	if !reflect.DeepEqual(opened, record) {
		t.Errorf("opened %+v, want %+v", opened, record)
	}

	_, _, err = Simulate(t.Context(), dir, s)
	expectError(t, err, "already holds files")
}

func TestFailedSimulationLeavesNothing(t *testing.T) {
	parent, s := t.TempDir(), smallSimulation()
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, _, err := Simulate(cancelled, filepath.Join(parent, "set"), s)
	expectError(t, err, "canceled")
	s.Beam.Center[0] = 75
	_, _, err = Simulate(t.Context(), filepath.Join(parent, "set"), s)
	expectError(t, err, "misses the volume")
	if left, _ := os.ReadDir(parent); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestDatasetVersions(t *testing.T) {
	record, err := OpenDataset(filepath.Join("testdata", "dataset_v1"))
	check(t, err)
	if record.Beam != phantom.Beam() || record.Shape != [3]int{32, 16, 16} || record.Photons != 10000 {
		t.Errorf("version 1 reads as %+v", record)
	}
	dir := t.TempDir()
	if _, err := OpenDataset(dir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("an empty directory gives %v", err)
	}
	for content, want := range map[string]string{
		`{"format_version": 2, "beam": []}`:                   "format version 2",
		`{"name": "another program's"}`:                       "did not write it",
		`{"format_version": 1, "bea`:                          "damaged",
		`{"format_version": 1}`:                               "unknown beam profile",
		`{"format_version": 1, "beam": {"profile": "image"}}`: "beam.npz is missing",
	} {
		check(t, os.WriteFile(filepath.Join(dir, datasetName), []byte(content), 0o666))
		_, err := OpenDataset(dir)
		expectError(t, err, want)
	}
}

func TestDefaultBeamIsThePhantoms(t *testing.T) {
	if got := DefaultBeam(transport.Elliptical, phantom.Size()); got != phantom.Beam() {
		t.Errorf("got %+v, want %+v", got, phantom.Beam())
	}
}

func TestReadBeamImage(t *testing.T) {
	picture := image.NewNRGBA(image.Rect(0, 0, 3, 2)) // transparent, which is dark
	picture.Set(2, 0, color.White)
	picture.Set(0, 1, color.Gray{Y: 51})
	path := filepath.Join(t.TempDir(), "beam.PNG")
	file, err := os.Create(path)
	check(t, err)
	check(t, errors.Join(png.Encode(file, picture), file.Close()))
	got, err := ReadBeamImage(path)
	check(t, err)
	if want := tensor.New([]float64{0, 0.2, 0, 0, 1, 0}, 3, 2); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	check(t, os.Truncate(path, 40))
	_, err = ReadBeamImage(path)
	expectError(t, err, "not a whole PNG")
}

func TestBeamArraysKeepTwoAxes(t *testing.T) {
	for _, name := range []string{"beam.npy", "beam.nii"} {
		for _, c := range [][2][]int{{{1, 4}, {1, 4}}, {{4, 1}, {4, 1}}, {{1, 1}, {1, 1}}, {{1, 4, 1}, {1, 4}}, {{1, 3, 4}, {3, 4}}} {
			path := filepath.Join(t.TempDir(), name)
			check(t, volume.Write(path, &volume.Volume{Data: tensor.Full(2, c[0]...)}))
			got, err := ReadBeamImage(path)
			check(t, err)
			if !reflect.DeepEqual(got, tensor.Full(2, c[1]...)) {
				t.Errorf("%s of shape %v: got shape %v, want %v", name, c[0], got.Shape(), c[1])
			}
		}
	}
}
