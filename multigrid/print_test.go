package multigrid_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

func liveBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func TestAPrintedSolverTellsTheTruth(t *testing.T) {
	if testing.Short() {
		t.Skip("needs a grid that outweighs the rest of the heap")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2)) // each worker has scratch space
	rng, shape := rand.New(rand.NewPCG(37, 37)), []int{49, 65, 49}
	smooth, q := box(rng, 2, shape...), noise(rng, shape)
	smooth.Spacing = []float64{1}
	rough := smooth
	rough.Diffusion = box(rng, 1e6, shape...).Diffusion
	cases := []struct {
		sample
		multigrid.Options
		want string
	}{
		{smooth, multigrid.Options{Tolerance: 1e-6}, "geometric\n  levels:         49×65×49, 25×33×25, 13×17×13, 7×9×7,"},
		{smooth.segmented(2), multigrid.Options{Tolerance: 1e-6}, "conjugate gradients to a residual of 1e-06"},
		{rough, multigrid.Options{Tolerance: 1e-6}, "algebraic\n  levels:         49×65×49\n  aggregates: "},
		{smooth, multigrid.Options{Cycles: 2}, "2 V-cycles\n  preconditioner: none\n"},
		{smooth, multigrid.Options{}, "none so far"},
		{rough, multigrid.Options{}, "preconditioner: algebraic"},
	}
	defer runtime.KeepAlive([]any{cases, q})
	for _, c := range cases {
		before := liveBytes()
		solver := mustNew(t, c.Problem, c.Options)
		run(t, solver, q, false)
		used, text := (liveBytes()-before)/(1<<20), solver.String()
		var printed float64
		_, err := fmt.Sscanf(text[strings.Index(text, "about"):], "about %f MiB", &printed)
		if t.Logf("%s (%.1f measured)", text, used); err != nil || !strings.Contains(text, c.want) || printed < used/1.4 || printed > used*1.4 {
			t.Errorf("want %q and %.1f MiB", c.want, used)
		}
	}
}

func TestEverySolverPrints(t *testing.T) {
	p := multigrid.Problem{Spacing: []float64{1}, Diffusion: tensor.Full(1, 9, 5), Boundary: multigrid.Neumann()}
	for i, o := range everyMode {
		want := "9×5, 5×3, 3×2"
		if i == 1 {
			want = "a direct solve"
		}
		if text := fmt.Sprint(mustNew(t, p, o)); !strings.Contains(text, want) || !strings.Contains(text, "floating:       1,") {
			t.Errorf("%+v prints as %s", o, text)
		}
	}
}
