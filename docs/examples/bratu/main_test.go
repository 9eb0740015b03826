package main

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ops"
)

// relaxed solves the same five-point equations by Gauss-Seidel, which rises from
// 0 to the cooler solution.
func relaxed(n int, s float64) []float64 {
	u := make([]float64, n*n)
	for change := 1.0; change > 1e-14; {
		change = 0
		for row := 1; row < n-1; row++ {
			for i := row*n + 1; i < (row+1)*n-1; i++ {
				next := (u[i-1] + u[i+1] + u[i-n] + u[i+n] + s*math.Exp(u[i])/float64((n-1)*(n-1))) / 4
				change, u[i] = max(change, math.Abs(next-u[i])), next
			}
		}
	}
	return u
}

func TestSolveMatchesGaussSeidel(t *testing.T) {
	for _, c := range []struct {
		n int
		s float64
	}{{3, 5}, {12, 1}, {17, 6}, {17, 6.8}, {9, 0}, {9, -20}} {
		u, err := solve(c.n, c.s)
		if err != nil {
			t.Fatal(err)
		}
		if miss := floats.Distance(u.Data(), relaxed(c.n, c.s), math.Inf(1)); !(miss < 1e-8) {
			t.Errorf("%+v: off by %.3g", c, miss)
		}
	}
}

// The fold of the continuous equation is at s = 6.808124.
func TestThereIsNoSolutionPastTheFold(t *testing.T) {
	if _, err := solve(65, 6.807); err != nil {
		t.Error(err)
	}
	for _, s := range []float64{6.809, 7, 20, 1000} {
		if _, err := solve(65, s); !errors.Is(err, ops.ErrNotConverged) || !strings.HasPrefix(err.Error(), "no solution") {
			t.Errorf("s = %g gave the error %v", s, err)
		}
	}
}

func TestInferenceFindsTheStrengthOnAnyCores(t *testing.T) {
	truth, err := solve(17, 6)
	if err != nil {
		t.Fatal(err)
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	png := filepath.Join(t.TempDir(), "bratu.png")
	var means []float64
	for _, cores := range []int{1, 3} {
		runtime.GOMAXPROCS(cores)
		mean, std, err := infer(truth, png)
		if err != nil || math.Abs(mean-6) > 3*std || std > 0.3 {
			t.Fatalf("got s = %g ± %g and the error %v, want 6", mean, std, err)
		}
		means = append(means, mean)
	}
	if _, err := os.Stat(png); err != nil || means[0] != means[1] {
		t.Errorf("got the means %v, and for the picture %v", means, err)
	}
}
