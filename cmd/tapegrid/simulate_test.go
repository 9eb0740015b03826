package main

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/study"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// runStudy runs a command line, and expects an exit code.
func runStudy(t *testing.T, wantCode int, line string) (stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	if code := execute(t.Context(), newRootCommand(), strings.Fields(line), &out, &errs); code != wantCode {
		t.Fatalf("%s: exit %d, want %d: %s", line, code, wantCode, &errs)
	}
	return out.String(), errs.String()
}

func readSimulated(t *testing.T, path string) *tensor.Tensor {
	t.Helper()
	v, err := volume.Read(path)
	if err != nil {
		t.Fatal(err)
	}
	return v.Data
}

func TestSimulateHalfSpace(t *testing.T) {
	t.Chdir(t.TempDir())
	_, progress := runStudy(t, exitDone, "simulate --mua 10 --mus 90 --g 0 --n 1.5 --shape 3,3,2 --spacing 1 --beam pencil --photons 4e3 --out set")
	record, err := study.OpenDataset("set")
	if err != nil {
		t.Fatal(err)
	}
	if math.Abs(record.Reflected-0.26) > 0.02 || !strings.Contains(progress, "4000/4000") {
		t.Errorf("reflected %g, want 0.26; progress %q", record.Reflected, progress)
	}
}

func TestSimulateInEitherUnitAndFromSavedSettings(t *testing.T) {
	t.Chdir(t.TempDir())
	mua := tensor.FromFunc(func(i []int) float64 { return 0.25 * float64(1+i[0]+i[2]) }, 4, 5, 6)
	if err := volume.Write("mua.npy", &volume.Volume{Data: mua}); err != nil {
		t.Fatal(err)
	}
	floats.Scale(10, mua.Data())
	if err := volume.Write("mua_cm.npy", &volume.Volume{Data: mua}); err != nil {
		t.Fatal(err)
	}
	const both = "simulate --g 0.8 --photons 300 --beam gaussian "
	runStudy(t, exitDone, both+"--mua mua_cm.npy --mus 40 --spacing 0.1,0.2,0.05 --beam-center 0.1,0.7 --beam-radius 0.05 --out cm")
	runStudy(t, exitDone, both+"--unit mm --mua mua.npy --mus 4 --spacing 1,2,0.5 --beam-center 1,7 --beam-radius 0.5 --out mm --format nifti")
	runStudy(t, exitDone, "simulate --config "+filepath.Join("mm", settingsName)+" --out again")
	want := readSimulated(t, "cm/fluence.npy")
	for _, path := range []string{"mm/fluence.nii.gz", "again/fluence.nii.gz"} {
		if !floats.EqualApprox(readSimulated(t, path).Data(), want.Data(), 1e-6) {
			t.Errorf("%s differs from the result in cm", path)
		}
	}
	if want.At(1, 3, 0) < 5*want.At(3, 1, 0) {
		t.Error("the light is not where the beam was aimed")
	}
}

func TestSimulatePhantomsUnderAnImage(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := volume.Write("beam.npy", &volume.Volume{Data: tensor.New([]float64{0, 0, 1, 0}, 2, 2)}); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"vessels", "random"} {
		runStudy(t, exitDone, "simulate --shape 2,2,7 --photons 100 --beam-image beam.npy --phantom "+name+" --out "+name)
		if fluence := readSimulated(t, name+"/fluence.npy"); fluence.At(1, 0, 0) < 5*fluence.At(0, 1, 0) {
			t.Errorf("%s: the light is not under the bright pixel", name)
		}
	}
	if floats.Equal(readSimulated(t, "vessels/mua.npy").Data(), readSimulated(t, "random/mua.npy").Data()) {
		t.Error("the two phantoms are the same")
	}
}

func TestSimulateRefusesBadInput(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, test := range []struct {
		args string
		code int
		want string
	}{
		{"--photons 0", exitMisuse, "whole number from 1 up"},
		{"--photons 2.5", exitMisuse, "whole number from 1 up"},
		{"--shape 8,8", exitMisuse, "three positive voxel counts"},
		{"--shape 100000,100000,100000", exitFailure, "100000×100000×100000 voxels"},
		{"--shape 4,4,4 --spacing 0.1", exitMisuse, "--shape"},
		{"--phantom random --mua 1 --mus 1 --g 0", exitMisuse, "exclude each other"},
		{"--mua 1 --mus 1 --g 0 --spacing 1", exitMisuse, "--shape"},
		{"--mua none.npy --mus 1 --g 0 --spacing 1", exitFailure, "none.npy"},
		{"--shape 4,4,4 --n 0.5", exitFailure, "refractive index is 0.5"},
		{"--shape 4,4,4 --n-outside 1.33", exitMisuse, "give --n"},
		{"--shape 4,4,4 --beam image", exitMisuse, "--beam-image"},
		{"--shape 4,4,4 --beam pencil --beam-radius 1", exitMisuse, "no radius"},
		{"--shape 4,4,4 --beam-radius -1", exitMisuse, "must be positive"},
		{"--shape 4,4,4 --beam-center 1", exitMisuse, "two numbers"},
		{"--shape 4,4,4 --photons 10 --beam-center 37,17", exitFailure, "misses the volume"},
	} {
		_, stderr := runStudy(t, test.code, "simulate --quiet --out set "+test.args)
		if !strings.Contains(stderr, test.want) || strings.Count(stderr, "\n") != 1 {
			t.Errorf("%s: %q, want one line with %q", test.args, stderr, test.want)
		}
		if left, _ := os.ReadDir("."); len(left) > 0 {
			t.Fatalf("%s left %v behind", test.args, left)
		}
	}
}

func TestBeamImageOfOneRowShowsItsWarnings(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := volume.Write("row.npy", &volume.Volume{Data: tensor.Full(1, 1, 4)}); err != nil {
		t.Fatal(err)
	}
	content, _ := os.ReadFile("row.npy")
	if err := os.WriteFile("row.npy", append(content, "extra"...), 0o666); err != nil {
		t.Fatal(err)
	}
	_, log := runStudy(t, exitDone, "simulate --mua 1 --mus 9 --g 0 --shape 3,3,2 --spacing 1 --beam-image row.npy --photons 100 --out set")
	if !strings.Contains(log, "warning: row.npy: ") || !strings.Contains(log, "5 more bytes") {
		t.Errorf("the log is %q", log)
	}
}
