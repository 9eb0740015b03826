package study

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/vi"
)

// smallRun reconstructs a coarse data set, and returns the run's directory.
func smallRun(t *testing.T) string {
	t.Helper()
	if testing.Short() {
		t.Skip("runs a reconstruction")
	}
	s, set, dir := smallSimulation(), filepath.Join(t.TempDir(), "set"), filepath.Join(t.TempDir(), "run")
	s.Photons = 3000
	_, light, err := Simulate(t.Context(), set, s)
	check(t, err)
	m := s.Medium
	_, err = radiative.Reconstruct(t.Context(),
		radiative.Dataset{Illuminations: []radiative.Illumination{{Absorbed: light.Absorbed}}, Mua: m.Mua, Mus: m.Mus, G: m.G, Spacing: m.Spacing},
		radiative.Options{
			Settings: radiative.Settings{Grid: [3]int{9, 7, 9}, AddNoise: true, Method: vi.MAP, Iterations: 1},
			Dir:      dir, Inputs: map[string]string{"data": filepath.Join(set, "absorbed.npy")},
		})
	check(t, err)
	return dir
}

func TestValidationGoesOnWhereItStopped(t *testing.T) {
	dir := smallRun(t)
	o := ValidateOptions{Beam: phantom.Beam(), Phantoms: 3, Photons: 500}

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	interrupted := o
	interrupted.Progress = func(done, _ int) {
		if done >= 2*o.Photons {
			cancel()
		}
	}
	_, err := Validate(ctx, dir, interrupted)
	expectError(t, err, "canceled")
	if _, err := os.Stat(filepath.Join(dir, validationName)); err == nil {
		t.Error("an interrupted validation left scores")
	}
	first := filepath.Join(dir, validationDir, "phantom_01.npz")
	before, err := os.Stat(first)
	check(t, err)
	check(t, os.Truncate(filepath.Join(dir, validationDir, "phantom_02.npz"), 100))

	resumed, err := Validate(t.Context(), dir, o)
	check(t, err)
	if after, _ := os.Stat(first); !os.SameFile(before, after) {
		t.Error("a finished phantom was simulated again")
	}
	check(t, os.RemoveAll(filepath.Join(dir, validationDir)))
	unbroken, err := Validate(t.Context(), dir, o)
	check(t, err)
	if !reflect.DeepEqual(resumed, unbroken) {
		t.Errorf("resumed %+v, unbroken %+v", resumed, unbroken)
	}
	if unbroken.Median.RMSE != unbroken.ByRMSE()[1].RMSE {
		t.Errorf("the median of %+v is not %g", unbroken.Cases, unbroken.Median.RMSE)
	}

	o.Phantoms = -1
	_, err = Validate(t.Context(), dir, o)
	expectError(t, err, "number of phantoms")

	run, err := radiative.Open(dir)
	check(t, err)
	run.Summary.Size[0] *= 10
	_, err = RecordedBeam(run)
	expectError(t, err, "another size")
}

func TestValidationVersion1StillDecodes(t *testing.T) {
	file, err := os.Open(filepath.Join("testdata", "validation_v1.json"))
	check(t, err)
	defer file.Close()
	decoder := json.NewDecoder(file)
	decoder.DisallowUnknownFields()
	var v Validation
	check(t, decoder.Decode(&v))
	if len(v.Cases) != 2 || v.Median.RMSE <= 0 || v.Median != medianScore(v.Cases) {
		t.Errorf("version 1 reads as %+v", v)
	}
}
