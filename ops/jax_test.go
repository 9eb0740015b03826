package ops_test

import (
	"math"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// TestPeerJAX compares the value and the first and second derivatives of every
// row of the op table with its twin in testdata/jax_ops.py.
func TestPeerJAX(t *testing.T) {
	python := refdata.Python(t)
	given, ours := tensor.Set{}, map[string]tensor.Set{}
	for _, c := range opTable {
		inputs := randomInputs(t, c)
		for role, array := range inputs {
			given[c.name+"|"+role] = array
		}
		ours[c.name] = valueAndDerivatives(t, c, inputs)
	}
	theirs := runPeer(t, python, "jax_ops.py", given)
	worst := 0.0
	for _, c := range opTable {
		for role, got := range ours[c.name] {
			want := theirs[c.name+"|"+role]
			if want == nil || !slices.Equal(got.Shape(), want.Shape()) {
				t.Fatalf("%s, %s: JAX has nothing of shape %v", c.name, role, got.Shape())
			}
			// A second derivative may be zero but for rounding.
			miss := floats.Distance(got.Data(), want.Data(), math.Inf(1)) / max(floats.Norm(want.Data(), math.Inf(1)), 1e-3)
			if worst = max(worst, miss); !(miss <= 1e-10) || floats.HasNaN(got.Data()) || floats.HasNaN(want.Data()) {
				t.Errorf("%s, %s: differs from JAX by %.3g of its size", c.name, role, miss)
			}
		}
	}
	t.Logf("%d rows, largest relative difference %.2g", len(opTable), worst)
}

// randomInputs returns a point, tangents and a cotangent.
func randomInputs(t *testing.T, c opCase) tensor.Set {
	random, inputs := rand.New(rand.NewPCG(3, 4)), tensor.Set{}
	for i, shape := range c.shapes {
		inputs["xyz"[i:i+1]] = uniformTensor(random, c.lo, c.hi, shape...)
		inputs["tangent "+"xyz"[i:i+1]] = uniformTensor(random, -1, 1, shape...)
	}
	value, err := ad.Eval(c.f, inputs)
	if err != nil {
		t.Fatalf("%s: %v", c.name, err)
	}
	inputs["cotangent"] = uniformTensor(random, -1, 1, value[ad.Out].Shape()...)
	return inputs
}

func valueAndDerivatives(t *testing.T, c opCase, inputs tensor.Set) tensor.Set {
	results, err := ad.Eval(func(in ad.Vars) ad.Vars {
		at, along, out := ad.Vars{}, ad.Vars{}, ad.Vars{}
		for i := range c.shapes {
			name := "xyz"[i : i+1]
			at[name], along[name] = in[name], in["tangent "+name]
		}
		out["value"], out["jvp"] = ad.Pushforward(c.f, at, along)
		first, second := ad.Pushforward(func(at ad.Vars) ad.Vars {
			_, pull := ad.Pullback(c.f, at)
			return pull(in["cotangent"])
		}, at, along)
		for name := range at {
			out["vjp "+name], out["hvp "+name] = first[name], second[name]
		}
		return out
	}, inputs)
	if err != nil {
		t.Fatalf("%s: %v", c.name, err)
	}
	return results
}

func runPeer(t *testing.T, python, script string, given tensor.Set) tensor.Set {
	source, target := filepath.Join(t.TempDir(), "in.npz"), filepath.Join(t.TempDir(), "out.npz")
	if err := volume.WriteArchive(source, volume.Archive{Arrays: given}); err != nil {
		t.Fatal(err)
	}
	script = filepath.Join("testdata", script)
	if output, err := exec.CommandContext(t.Context(), python, script, source, target).CombinedOutput(); err != nil {
		t.Fatalf("%s, which needs a twin of each row: %v\n%s", script, err, output)
	}
	archive, err := volume.ReadArchive(target)
	if err != nil {
		t.Fatal(err)
	}
	return archive.Arrays
}
