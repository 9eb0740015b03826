package peers

import (
	"context"
	"fmt"
	"os/exec"
	"strings"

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

// JAXProduct is the time and the answer of one product.
type JAXProduct struct {
	measure.Result
	Answer *tensor.Tensor
}

// JAXProducts holds those of one form, by name.
type JAXProducts map[string]JAXProduct

// Like returns the product that matches ours: our hand adjoint meets the same in JAX.
func (p JAXProducts) Like(adjoint, mode string) JAXProduct {
	if adjoint == "hand" && mode == "VJP" {
		return p["hand_vjp"]
	}
	return p[strings.ToLower(mode)]
}

// JAX times the fixed cycles on a Dirichlet case.
func (w *Workspace) JAX(ctx context.Context, c *cases.Case, run JAXRun) (JAXProducts, error) {
	problem, answers := w.Path("problem.npz"), w.Path("answers.npz")
	arrays := tensor.Set{
		"diffusion": c.Diffusion, "absorption": c.Absorption, "spacing": tensor.Vector(c.Spacing...), "source": c.Source(),
	}
	if err := volume.WriteArchive(problem, volume.Archive{Arrays: arrays}); err != nil {
		return nil, err
	}
	results, err := w.Python(ctx, run.Python, "time_vcycle.py", problem, answers, run.Form, run.Cycles, run.Repeats)
	if err != nil {
		return nil, err
	}
	got, err := volume.ReadArchive(answers)
	if err != nil {
		return nil, err
	}
	products := JAXProducts{}
	for i, name := range []string{"solve", "jvp", "hand_vjp", "vjp"} {
		results[i].Setting = run.Form
		products[name] = JAXProduct{results[i], got.Arrays[name]}
	}
	return products, nil
}

// NIFTyRun says which run of ours NIFTy.re is to repeat, and to what χ².
type NIFTyRun struct {
	Python, Form, Dir string
	Answer            string // gets the mean response
	Chi2              float64
}

// NIFTySettings lists the limits to screen: Newton steps times CG steps for the
// mode and for the mean, and CG steps for a pair of samples. The dearest come first.
func NIFTySettings() (settings []string) {
	for _, mode := range []int{12, 10, 8} {
		for _, draw := range []int{25, 15, 10} {
			for _, mean := range []int{10, 3} {
				settings = append(settings, fmt.Sprintf("mode=%dx30,draw=%d,mean=1x%d", mode, draw, mean))
			}
		}
	}
	return settings
}

// NIFTy times a reconstruction with each setting that reaches the run's χ² and deviations.
func (w *Workspace) NIFTy(ctx context.Context, run NIFTyRun, settings []string) ([]measure.Result, error) {
	args := []any{run.Dir, run.Form, run.Answer, run.Chi2}
	for _, setting := range settings {
		args = append(args, setting)
	}
	return w.Python(ctx, run.Python, "time_reconstruction.py", args...)
}

// Python runs one of the peers' scripts and returns its results.
func (w *Workspace) Python(ctx context.Context, python, script string, args ...any) ([]measure.Result, error) {
	cmd := exec.CommandContext(ctx, python, w.Path("python/"+script))
	for _, arg := range args {
		cmd.Args = append(cmd.Args, fmt.Sprint(arg))
	}
	return measure.Run(cmd)
}
