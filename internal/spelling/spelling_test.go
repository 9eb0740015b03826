package spelling

import (
	"testing"

	"pgregory.net/rapid"
)

var names = []string{"add-noise", "data", "g", "grid", "iterations", "mua", "mus", "out", "samples", "seed", "sigma", "spacing", "tol"}

func TestNearest(t *testing.T) {
	for word, want := range map[string]string{
		"sede": "seed", "SPACEING": "spacing", "noise": "add-noise", "n_samples": "samples", "iter": "iterations",
		"output": "out", "tolerance": "tol", "mu_a": "mua", "gird": "grid", "addnoise": "add-noise",
	} {
		if got := Nearest(word, names); got != want {
			t.Errorf("Nearest(%q) = %q, want %q", word, got, want)
		}
	}
}

func TestMatchIgnoresCaseAndSeparators(t *testing.T) {
	for word, want := range map[string]string{" Add_Noise ": "add-noise", "ADD NOISE": "add-noise", "addnoise": ""} {
		if got, ok := Match(word, names); got != want || ok != (want != "") {
			t.Errorf("Match(%q) = %q, %v", word, got, ok)
		}
	}
}

func TestDistanceIsSymmetricAndCountsInsertions(t *testing.T) {
	word := rapid.SliceOfN(rapid.RuneFrom([]rune("abμ")), 0, 6)
	rapid.Check(t, func(t *rapid.T) {
		a, b := word.Draw(t, "a"), word.Draw(t, "b")
		if distance(a, b) != distance(b, a) || distance(a, append(a[:len(a):len(a)], b...)) != len(b) {
			t.Fatalf("distance(%q, %q) = %d", a, b, distance(a, b))
		}
	})
}
