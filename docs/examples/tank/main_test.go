package main

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Currents cos kθ on a disc that holds a concentric one, of radius a and
// conductivity σ, give potentials in proportion to (1 + μa²ᵏ)/(1 − μa²ᵏ)/k, with
// μ = (1 − σ)/(1 + σ). With poor contacts, electrodes pass an even current.
func TestMeshMatchesConcentricDiscs(t *testing.T) {
	const radius = 0.5
	m := newMesh(rings, spokes)
	resistances := func(inside float64) ad.Value {
		conductivity := make([]float64, len(m.x))
		for i := range conductivity {
			switch r := math.Hypot(m.x[i], m.y[i]); {
			case math.Abs(r-radius) < 1e-9:
				conductivity[i] = (1 + inside) / 2
			case r < radius:
				conductivity[i] = inside
			default:
				conductivity[i] = 1
			}
		}
		return m.resistances(vector(conductivity), ad.Const(tensor.Full(10, electrodes)))
	}
	for _, inside := range []float64{0.01, 100} {
		change := ops.Sub(resistances(inside), resistances(1))
		for k := 1.0; k <= 3; k++ {
			currents := ad.Const(tensor.FromFunc(func(i []int) float64 { return math.Cos(k * float64(i[0]) * 2 * math.Pi / electrodes) }, electrodes))
			got := ops.Dot(currents, ops.MatMul(change, currents)).Tensor().Item()
			reflected, half := (1-inside)/(1+inside)*math.Pow(radius, 2*k), k*math.Pi/(2*electrodes)
			want := math.Pow(electrodes/2*math.Sin(half)/half, 2) / (math.Pi * k) * 2 * reflected / (1 - reflected)
			if !(math.Abs(got/want-1) < 0.02) {
				t.Errorf("σ = %g, k = %g: the power changes by %.4g, want %.4g", inside, k, got, want)
			}
		}
	}
}

func TestLevelsLeaveTheChallengesCounts(t *testing.T) {
	patterns := challengePatterns()
	for i, want := range []float64{2356, 1624, 1404, 1200, 1012, 630, 513} {
		left := patterns.atLevel(ad.Const(tensor.Zeros(76, 31)), i+1)
		if got := ops.Sum(ops.Equal(left, left)).Tensor().Item(); got != want {
			t.Errorf("level %d leaves %v voltages, want %v", i+1, got, want)
		}
	}
}

func TestScoreOfUniformMaps(t *testing.T) {
	water, resistive := tensor.Zeros(pixels, pixels), tensor.Full(1, pixels, pixels)
	if got := score(resistive, resistive); math.Abs(got-1) > 1e-9 {
		t.Errorf("the truth scores %v, want 1", got)
	}
	if got, want := score(water, resistive), (1+1e-4/(1+1e-4))/2; math.Abs(got-want) > 1e-9 {
		t.Errorf("missing one kind scores %v, want %v", got, want)
	}
}

// save writes a recording and a target's voltages under the challenge's names.
func save(t *testing.T, r recording, voltages ad.Value) string {
	path := filepath.Join(t.TempDir(), "tank.npz")
	check(t, volume.WriteArchive(path, volume.Archive{Arrays: tensor.Set{
		"Injref": ops.Transpose(r.currents).Tensor(), "Mpat": r.channels.Tensor(),
		"Uelref": ops.Reshape(r.voltages, -1, 1).Tensor(), "Uel": ops.Reshape(voltages, -1, 1).Tensor(),
	}}))
	return path
}

func TestRunFindsSimulatedObjectsWithMissingElectrodes(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	random := rand.New(rand.NewPCG(3, 0))
	s, p := newSimulator(random), phantom{
		{1, 1e-4, func(x, y float64) bool { return math.Hypot(x-0.4, y-0.3) < 0.25 }},
		{2, 100, func(x, y float64) bool { return max(math.Abs(x+0.2), math.Abs(y+0.5)) < 0.2 }},
	}
	path, out := save(t, s.recording, s.atLevel(s.measure(random, p, 1.05), 4)), filepath.Join(t.TempDir(), "new")
	check(t, run(t.Context(), path, path, "", out, 2))
	labels, err := read(filepath.Join(out, "labels.npy"), pixels, pixels)
	check(t, err)
	if got := score(labels, p.labels()); !(got > 0.9) {
		t.Errorf("the score is %.3f, want over 0.9", got)
	}
	probabilities, err := read(filepath.Join(out, "probabilities.npy"), 3, pixels, pixels)
	check(t, err)
	all := ad.Const(probabilities)
	if low, miss := ops.Min(all).Tensor().Item(), ops.Max(ops.Abs(ops.Shift(ops.Sum(all, 0), -1))).Tensor().Item(); !(low >= 0 && miss < 1e-9) {
		t.Errorf("the least probability is %g, and their sum misses 1 by %g", low, miss)
	}
	_, err = os.Stat(filepath.Join(out, "tank.png"))
	check(t, err)
}

func TestMeasuredTarget(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	reference, voltages, truth := measured(t, 1)
	tank, err := calibrate(t.Context(), reference, newMesh(rings, spokes))
	check(t, err)
	data, err := tank.reduce(voltages)
	check(t, err)
	probabilities, _, err := tank.classify(t.Context(), data, 2)
	check(t, err)
	if got := score(likeliest(probabilities), truth); !(got > 0.9 && tank.misfit < 0.002 && data.Chi2 < 1.5) {
		t.Errorf("the score is %.3f, the water's misfit %.4f V and χ² %.2f", got, tank.misfit, data.Chi2)
	}
}

func TestRunRefuses(t *testing.T) {
	r := challengePatterns()
	r.voltages = ad.Const(tensor.Full(1, 76, 31))
	missing := ops.Scale(r.voltages, math.NaN())
	blank := r
	blank.voltages = missing
	for want, path := range map[string]string{
		"absent.mat":                     filepath.Join(t.TempDir(), "absent.mat"),
		"shape [2325], but needs [2356]": save(t, r, ops.Slice(r.voltages, 0, 1, 76, 1)),
		"Uel holds only NaN":             save(t, r, missing),
		"Uelref holds only NaN":          save(t, blank, r.voltages),
	} {
		if err := run(t.Context(), path, path, "", t.TempDir(), 2); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want %q", err, want)
		}
	}
	if testing.Short() {
		return
	}
	if _, err := calibrate(t.Context(), r, newMesh(2, spokes)); err == nil || !strings.Contains(err.Error(), "a recording of water alone") {
		t.Errorf("a reference that is not water gave the error %v", err)
	}
}
