package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/models/radiative/study"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func TestValidateFindsTheBeamAndScoresTheSource(t *testing.T) {
	if testing.Short() {
		t.Skip("runs a reconstruction")
	}
	t.Chdir(t.TempDir())
	const beam = " --beam gaussian --beam-center 3.2,1.6 --beam-radius 0.8,0.4"
	const small = " --phantoms 2 --photons 1e4"
	advice, _ := runStudy(t, exitDone, "simulate --shape 24,12,14 --photons 4e4 --out set"+beam)
	_, reconstruct, _ := strings.Cut(advice, "  tapegrid ")
	runStudy(t, exitDone, reconstruct+" --grid 25,13,15 --samples 2 --iterations 1")

	validate := func(flags string) (v study.Validation) {
		t.Helper()
		table, _ := runStudy(t, exitDone, "validate RUN"+small+flags)
		text, err := os.ReadFile("RUN/validation.json")
		if err != nil || json.Unmarshal(text, &v) != nil || !strings.Contains(table, fmt.Sprintf("median  %.2e", v.Median.RMSE)) {
			t.Fatalf("validation.json (%v) does not go with the table:\n%s%s", err, text, table)
		}
		return v
	}
	recorded := validate("")
	if recorded.Beam.Center != [2]float64{3.2, 1.6} || len(recorded.Cases) != 2 || !(recorded.Median.RelativeL2 < 0.35) {
		t.Errorf("under the recorded beam: %+v", recorded)
	}
	if page, _ := os.ReadFile("RUN/report.html"); !strings.Contains(string(page), "worst case") {
		t.Error("the report shows no validation")
	}

	// A case's seed gives its phantom back.
	best := recorded.ByRMSE()[0]
	runStudy(t, exitDone, fmt.Sprintf("simulate --phantom random --shape 24,12,14 --photons 1e4 --seed %d --out best", best.Seed)+beam)
	run, err := radiative.Open("RUN")
	if err != nil {
		t.Fatal(err)
	}
	stored, err := volume.ReadArchive("RUN/validation/best.npz")
	if err != nil {
		t.Fatal(err)
	}
	want := run.Grid().Resample(readSimulated(t, "best/absorbed.npy")).Data()
	floats.Scale(1/floats.Sum(want), want)
	if !floats.EqualApprox(stored.Arrays["reference"].Data(), want, 1e-12) {
		t.Error("the best case is not the phantom of its seed")
	}

	if moved := validate(" --unit mm --beam-center 55,16"); !(moved.Median.RMSE > 2*recorded.Median.RMSE) {
		t.Errorf("RMSE is %g under another beam, and %g under the right one", moved.Median.RMSE, recorded.Median.RMSE)
	}

	for shape, code := range map[string]int{"24,1,14": exitFailure, "24,3,14": exitDone} {
		if _, stderr := runStudy(t, code, "validate RUN -q --phantoms 1 --photons 500 --shape "+shape); !strings.Contains(stderr, "voxels") {
			t.Errorf("phantoms of %s voxels: %q", shape, stderr)
		}
	}

	if err := os.RemoveAll("set"); err != nil {
		t.Fatal(err)
	}
	if _, stderr := runStudy(t, exitMisuse, "validate RUN"); !strings.Contains(stderr, "describe it with --beam") {
		t.Errorf("without a record: %q", stderr)
	}
	if described := validate(beam); described.Median != recorded.Median {
		t.Errorf("the described beam gives %+v, the recorded one %+v", described.Median, recorded.Median)
	}
	if _, stderr := runStudy(t, exitFailure, "validate best"); !strings.Contains(stderr, "not a run") {
		t.Errorf("on a data set: %q", stderr)
	}
}
