package krylov

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"
)

func TestLogDetIsUnbiasedAtAnyRank(t *testing.T) {
	const n, probes = 200, 100
	random, eigenvalues, want := rand.New(rand.NewPCG(1, 1)), make([]float64, n), 0.0
	for i := range eigenvalues {
		eigenvalues[i] = 1e4 / float64((i+1)*(i+1))
		want += math.Log1p(eigenvalues[i])
	}
	normal := func(dst []float64, _ int) {
		for i := range dst {
			dst[i] = random.NormFloat64()
		}
	}
	for _, c := range []struct {
		rank  int
		error float64
	}{{8, 4}, {64, 3}, {n, 1e-9}} {
		l, err := NewLogDet(func(dst, v []float64) error {
			for i, eigenvalue := range eigenvalues {
				dst[i] = eigenvalue * v[i]
			}
			return nil
		}, n, c.rank, normal)
		if err != nil {
			t.Fatal(err)
		}
		estimates, b := make([]float64, probes), make([]float64, n)
		for k := range estimates {
			normal(b, k)
			for i, eigenvalue := range eigenvalues {
				b[i] *= math.Sqrt(1 + eigenvalue)
			}
			var result Result
			if estimates[k], result, err = l.Estimate(b, 200); err != nil || !result.Converged {
				t.Fatal(result, err)
			}
		}
		mean, std := stat.MeanStdDev(estimates, nil)
		if standard := stat.StdErr(std, probes); !(math.Abs(mean-want) < 3*standard+1e-9 && standard < c.error) {
			t.Errorf("rank %d: got %g ± %g, want %g", c.rank, mean, standard, want)
		}
	}
}
