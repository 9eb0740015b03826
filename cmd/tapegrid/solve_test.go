package main

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func (f volumeFolder) solved(flags string) []float64 {
	f.succeed("solve --out rho.npy " + flags)
	v, err := volume.Read("rho.npy")
	f.must(err)
	return v.Data.Data()
}

func TestSolveGivesClosedForms(t *testing.T) {
	f := inVolumeFolder(t)
	f.save("q.npy", tensor.Full(1, 11), "")
	f.save("mask.npy", tensor.Vector(0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0), "")
	// ρ in the middle of a rod with a uniform source.
	for flags, want := range map[string]float64{
		"":                                          0.125,
		"--adjoint auto --cycles 12":                0.125,
		"--tol 1e-12 --method cycles":               0.125,
		"--diffusion-x 4 --values 2":                2 + 0.125/4,
		"--boundary neumann --absorption 4":         0.25,
		"--boundary robin --beta 2 --tol 1e-12":     0.125 + 0.5/2,
		"--boundary robin --beta 2 --mask mask.npy": 0.45*(0.05+0.5) + 0.08,
	} {
		if got := f.solved("--diffusion 1 --source q.npy --spacing 0.1 " + flags)[5]; math.Abs(got-want) > 1e-9 {
			t.Errorf("%q: got %v, want %v", flags, got, want)
		}
	}
}

func TestSolveTransposeAndReport(t *testing.T) {
	f, rng := inVolumeFolder(t), rand.New(rand.NewPCG(1, 2))
	random := func(name string) []float64 {
		field := tensor.FromFunc(func([]int) float64 { return 0.1 + rng.Float64() }, 9, 5, 17)
		f.save(name, field, "")
		return field.Data()
	}
	random("D.npy")
	v, w := random("v.npy"), random("w.npy")
	const medium = "--diffusion D.npy --absorption D.npy --spacing 0.1,0.2,0.1 --cycles 1 --report report.json "
	left, right := floats.Dot(f.solved(medium+"--source v.npy"), w), floats.Dot(v, f.solved(medium+"--source w.npy --transpose"))
	if math.Abs(left-right) > 1e-12*left {
		t.Errorf("⟨Sv, w⟩ = %v, but ⟨v, S†w⟩ = %v", left, right)
	}
	text, err := os.ReadFile("report.json")
	f.must(err)
	var report map[string]float64
	f.must(json.Unmarshal(text, &report))
	if report["format_version"] != 1 || report["iterations"] != 1 || !(report["residual"] > 1e-3 && report["residual"] < 1) || len(report) != 5 {
		t.Errorf("report %s", text)
	}
}

func TestSolveDoesNotPassOffPoorCycles(t *testing.T) {
	f, rng := inVolumeFolder(t), rand.New(rand.NewPCG(3, 4))
	f.save("D.npy", tensor.FromFunc(func([]int) float64 { return math.Pow(1e5, rng.Float64()) }, 33, 33), "")
	const problem = "--diffusion D.npy --source 1 --spacing 1 "
	if got, want := f.solved(problem), f.solved(problem+"--tol 1e-9"); !floats.EqualApprox(got, want, 1e-7) {
		t.Error("the default solve is not accurate on a rough medium")
	}
	if _, _, stderr := f.run(newRootCommand(), "solve --out rho.npy --cycles 2 "+problem); !strings.Contains(stderr, "use --tol") {
		t.Errorf("two cycles gave no warning, but %q", stderr)
	}
}

func TestSolveRefusesBadInput(t *testing.T) {
	f := inVolumeFolder(t)
	f.save("q.npy", tensor.Full(1, 20, 9), "")
	f.save("other.npy", tensor.Full(1, 9, 9), "")
	f.save("nan.npy", tensor.Full(math.NaN(), 20, 9), "")
	for flags, want := range map[string]string{
		"--diffusion missing.npy":        "missing.npy",
		"--diffusion other.npy":          "shape",
		"--diffusion nan.npy":            "NaN",
		"--diffusion 0":                  "must be positive",
		"--absorption -1":                "not negative",
		"--boundary neumann":             "must sum to 0",
		"--tol 1e-12 --max-iterations 1": "after 1 iterations",
		"--tol 1e-8 --cycles 3":          "cycles",
		"--cycles 0":                     "at least 1",
		"--beta 1":                       "--boundary robin",
		"--diffusion-z 2":                "only 2 axes",
		"--out rho.txt":                  "rho.txt",
	} {
		code, _, stderr := f.run(newRootCommand(), "solve --diffusion 1 --source q.npy --spacing 1 --out rho.npy --report report.json "+flags)
		if code == 0 || !strings.Contains(stderr, want) || strings.Count(stderr, "\n") != 1 {
			t.Errorf("%s: exit code %d and message %q, want one line with %q", flags, code, stderr, want)
		}
		if left, _ := os.ReadDir("."); len(left) != 3 {
			t.Fatalf("%s left files behind: %v", flags, left)
		}
	}
}

func TestSolvePointsOutAir(t *testing.T) {
	f := inVolumeFolder(t)
	const problem = "solve --diffusion D.npy --absorption 0.1 --source 1 --spacing 0.1 --out rho.npy"
	f.save("mask.npy", tensor.Vector(0, 0, 1, 1, 1, 1, 1), "")
	var masked [][]float64
	for _, air := range []float64{math.Inf(1), 1 / 6e-8} {
		f.save("D.npy", tensor.Vector(air, air, 0.03, 0.03, 0.03, 0.03, 0.03), "")
		if _, _, stderr := f.run(newRootCommand(), problem); !strings.Contains(stderr, "mask") {
			t.Errorf("D = %g: %q does not point to a mask", air, stderr)
		}
		if _, _, stderr := f.run(newRootCommand(), problem+" --mask mask.npy"); stderr != "" {
			t.Errorf("D = %g under a mask: %q", air, stderr)
		}
		masked = append(masked, readSimulated(t, "rho.npy").Data())
	}
	if !floats.Equal(masked[0], masked[1]) {
		t.Errorf("the air's D matters: %v", masked)
	}
}

func TestSolveNamesAxesAsTheFilesDo(t *testing.T) {
	f := inVolumeFolder(t)
	f.save("q.npy", tensor.Full(1, 1, 1, 11), "")
	const rod = "--diffusion 1 --source q.npy --spacing 7,7,0.1 "
	if got := f.solved(rod + "--diffusion-z 4")[5]; math.Abs(got-0.125/4) > 1e-9 {
		t.Errorf("got %v, want %v", got, 0.125/4)
	}
	if code, _, stderr := f.run(newRootCommand(), "solve --out rho.npy --diffusion-x 4 "+rod); code != exitMisuse || !strings.Contains(stderr, "length 1") {
		t.Errorf("D along a flat axis: exit %d, %q", code, stderr)
	}
}
