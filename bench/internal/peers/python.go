package peers

import (
	"context"
	"fmt"
	"os/exec"

	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// Forms names the two forms of the Python peers: as one usually writes JAX,
// and with the tricks of our own solver.
var Forms = []string{"plain", "tuned"}

// JAXRun says what JAX is to time.
type JAXRun struct {
	Python, Form    string
	Cycles, Repeats int
}

// JAX times the fixed cycles on a Dirichlet case. It returns the results and
// the answers of Solve, JVP and VJP, in that order.
func (w *Workspace) JAX(ctx context.Context, c *cases.Case, run JAXRun) ([]measure.Result, []*tensor.Tensor, error) {
	problem, answers := w.Path("problem.npz"), w.Path("answers.npz")
	arrays := tensor.Set{
		"diffusion": c.Diffusion, "absorption": c.Absorption, "spacing": tensor.Vector(c.Spacing...), "source": c.Source(),
	}
	if err := volume.WriteArchive(problem, volume.Archive{Arrays: arrays}); err != nil {
		return nil, nil, err
	}
	results, err := w.Python(ctx, run.Python, "time_vcycle.py", problem, answers, run.Form, run.Cycles, run.Repeats)
	if err != nil {
		return nil, nil, err
	}
	got, err := volume.ReadArchive(answers)
	if err != nil {
		return nil, nil, err
	}
	return results, []*tensor.Tensor{got.Arrays["solve"], got.Arrays["jvp"], got.Arrays["vjp"]}, nil
}

// Python runs one of the peers' scripts and returns its results.
func (w *Workspace) Python(ctx context.Context, python, script string, args ...any) ([]measure.Result, error) {
	cmd := exec.CommandContext(ctx, python, w.Path("python/"+script))
	for _, arg := range args {
		cmd.Args = append(cmd.Args, fmt.Sprint(arg))
	}
	return measure.Run(cmd)
}
