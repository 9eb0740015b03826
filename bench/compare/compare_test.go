package main

import (
	"math"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/peers"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestMain(m *testing.M) {
	job.Serve()
	os.Exit(m.Run())
}

func TestChooseNamesWhatIsMissing(t *testing.T) {
	c := comparison{repeats: 1}
	for name, want := range map[string]string{"hyper": "choose from vessels", "spe10": "TAPEGRID_DATA", "jax3d": "TAPEGRID_PYTHON"} {
		if _, err := c.choose([]string{name}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("row %s gave error %v, want one with %q", name, err, want)
		}
	}
}

func TestAgreeRefusesWrongAnswers(t *testing.T) {
	ours := tensor.Vector(3, 4)
	if err := agree("x", ours, tensor.Vector(3, 4.001), 1e-3); err != nil {
		t.Error(err)
	}
	for _, theirs := range []*tensor.Tensor{tensor.Vector(3, 4.01), tensor.Vector(3, math.NaN()), tensor.Vector(3), nil} {
		if agree("x", ours, theirs, 1e-3) == nil {
			t.Errorf("%v passes for %v", theirs, ours)
		}
	}
}

// The tests below run rows on small grids. A row fails if the answers differ.

func newComparison(t *testing.T) *comparison {
	if testing.Short() {
		t.Skip("starts other programs")
	}
	work, err := peers.NewWorkspace()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { work.Close() })
	return &comparison{repeats: 1, python: refdata.Python(t), work: work}
}

func TestPeerHypreFindsOurSolution(t *testing.T) {
	c := newComparison(t)
	if _, err := exec.LookPath("mpirun"); err != nil {
		t.Skip("needs Open MPI")
	}
	if _, err := os.Stat("/usr/include/hypre"); err != nil {
		t.Skip("needs libhypre-dev")
	}
	contenders := []contender{pfmg("Vessels"), boomerAMG("SPE10")}
	if _, err := c.againstHypre(t.Context(), job.Medium{Name: "Vessels", Shape: []int{33, 18, 17}}, 1, 1, contenders...); err != nil {
		t.Error(err)
	}
}

func TestPeerPETScFindsOurSolution(t *testing.T) {
	c := newComparison(t)
	if exec.Command("pkg-config", "--exists", "petsc").Run() != nil {
		t.Skip("needs libpetsc-real-dev")
	}
	// One rank, because several wait for each other by spinning, and tests share the machine.
	if _, err := c.bratuOn(t.Context(), 65, 1); err != nil {
		t.Error(err)
	}
}

// One cycle on unequal spacings shows any difference in the schedule, which 15 would hide.
func TestPeerJAXRunsOurCycle(t *testing.T) {
	c := newComparison(t)
	problem := job.PaperCase([]int{9, 9, 5})
	problem.Spacing = []float64{0.3, 0.1, 0.17}
	products, err := job.NewProducts(problem, "hand", 1, job.Modes...)
	if err != nil {
		t.Fatal(err)
	}
	for _, form := range peers.Forms {
		theirs, err := c.work.JAX(t.Context(), problem, peers.JAXRun{Python: c.python, Form: form, Cycles: 1, Repeats: 1})
		if err != nil {
			t.Fatal(err)
		}
		for i, product := range products {
			if err := product.Run(); err != nil {
				t.Fatal(err)
			}
			for _, adjoint := range job.Adjoints {
				if err := agree(form+" "+adjoint+" "+job.Modes[i], product.Answer(), theirs.Like(adjoint, job.Modes[i]).Answer, 1e-12); err != nil {
					t.Error(err)
				}
			}
		}
	}
}

func TestPeerNIFTyHasOurMetric(t *testing.T) {
	c := newComparison(t)
	c.data = refdata.Path(t, "")
	if _, err := c.metricOn(t.Context(), []int{9, 5, 5}, "tuned"); err != nil {
		t.Error(err)
	}
}
