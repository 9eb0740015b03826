package main

import (
	"cmp"
	"math"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

type solveFlags struct {
	grid *volumeFlags

	diffusion, absorption, source, mask, values string
	axisDiffusion                               [3]string
	out, report                                 string

	boundary, adjoint, method choiceValue
	refractiveIndex, beta     float64
	options                   multigrid.Options
	transpose                 bool
}

var axisDiffusionFlags = [3]string{"diffusion-x", "diffusion-y", "diffusion-z"}

func addSolveFlags(cmd *cobra.Command) *solveFlags {
	f := &solveFlags{
		grid:     addVolumeFlags(cmd),
		boundary: choiceValue{value: "dirichlet", choices: []string{"dirichlet", "neumann", "robin"}},
		adjoint:  choiceValue{value: "hand", choices: []string{"hand", "auto"}},
		method:   choiceValue{value: "cg", choices: []string{"cg", "cycles"}},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.diffusion, "diffusion", "", "D: a `file` or one number")
	for axis, name := range axisDiffusionFlags {
		flags.StringVar(&f.axisDiffusion[axis], name, "", "D along the "+[]string{"first", "second", "third"}[axis]+" axis, if it differs: a `file` or one number")
	}
	flags.StringVar(&f.absorption, "absorption", "0", "lambda: a `file` or one number")
	flags.StringVar(&f.source, "source", "", "q: a `file` or one number")
	flags.StringVar(&f.mask, "mask", "", "`file` that is non-zero inside the body")
	flags.StringVar(&f.values, "values", "", "rho on the Dirichlet faces: a `file` or one number (default 0)")
	f.boundary.declare(cmd, "boundary", "condition on the faces and on the mask's surface")
	flags.Float64Var(&f.refractiveIndex, "refractive-index", 0, "the body's `index` over its surroundings', for --boundary robin (default 1)")
	flags.Float64Var(&f.beta, "beta", 0, "`coefficient` of D drho/dn + beta rho = 0, in place of --refractive-index")
	flags.IntVar(&f.options.Cycles, "cycles", 0, "fixed `number` of V-cycles, with no promise of accuracy")
	flags.Float64Var(&f.options.Tolerance, "tol", 0, "relative `residual` to reach, in the 2-norm")
	f.method.declare(cmd, "method", "how --tol is reached: conjugate gradients or plain V-cycles")
	flags.IntVar(&f.options.MaxIterations, "max-iterations", 0, "`limit` on the way to --tol (default 200)")
	f.adjoint.declare(cmd, "adjoint", "the tuned solver with its hand-derived transpose, or the traced one")
	flags.BoolVar(&f.transpose, "transpose", false, "apply the transpose of the solve")
	flags.StringVar(&f.out, "out", "", "`file` for rho: .npy, .npz, .nii or .nii.gz")
	flags.StringVar(&f.report, "report", "", "JSON `file` for the iterations, the residual and the times")
	markPaths(cmd, append(axisDiffusionFlags[:], "diffusion", "absorption", "source", "mask", "values", "out", "report")...)
	for _, name := range []string{"diffusion", "source", "out"} {
		must(cmd.MarkFlagRequired(name))
	}
	cmd.MarkFlagsMutuallyExclusive("tol", "cycles")
	cmd.MarkFlagsMutuallyExclusive("refractive-index", "beta")
	return f
}

func (f *solveFlags) solverOptions(cmd *cobra.Command) (multigrid.Options, error) {
	o, given := f.options, cmd.Flags().Changed
	switch {
	case given("cycles") && o.Cycles < 1:
		return o, usageErrorf("--cycles is %d, but must be at least 1", o.Cycles)
	case given("tol") && !(o.Tolerance > 0 && o.Tolerance < 1):
		return o, usageErrorf("--tol is %v, but must lie between 0 and 1", o.Tolerance)
	case given("max-iterations") && o.MaxIterations < 1:
		return o, usageErrorf("--max-iterations is %d, but must be at least 1", o.MaxIterations)
	case (given("max-iterations") || given("method")) && !given("tol"):
		return o, usageErrorf("--method and --max-iterations apply to a tolerance; add --tol")
	case (given("refractive-index") || given("beta")) && f.boundary.value != "robin":
		return o, usageErrorf("--refractive-index and --beta apply to a Robin boundary; add --boundary robin")
	case given("values") && (f.boundary.value != "dirichlet" || f.transpose):
		return o, usageErrorf("--values applies to a Dirichlet boundary without --transpose; leave it out")
	}
	if f.method.value == "cycles" {
		o.Method = multigrid.VCycles
	}
	if f.adjoint.value == "auto" {
		o.Adjoint = multigrid.Auto
	}
	return o, nil
}

func (f *solveFlags) condition(cmd *cobra.Command) multigrid.Boundary {
	switch {
	case f.boundary.value == "dirichlet":
		return multigrid.Dirichlet()
	case f.boundary.value == "neumann":
		return multigrid.Neumann()
	case cmd.Flags().Changed("beta"):
		return multigrid.Robin(f.beta)
	case cmd.Flags().Changed("refractive-index"):
		return multigrid.TissueSurface(f.refractiveIndex)
	}
	return multigrid.TissueSurface(1)
}

// warnOfAir points out a D that, for light, means a free path far longer than
// the box. The equation takes such nodes for a perfect conductor, not for air.
func warnOfAir(log *progress, p multigrid.Problem) {
	const far = 1e4
	side := 0.0
	for axis, n := range p.Diffusion.Shape() {
		side = max(side, float64(n)*p.Spacing[axis])
	}
	least, greatest, absorbs := math.Inf(1), 0.0, false
	for i, d := range p.Diffusion.Data() {
		if p.Mask == nil || p.Mask.Data()[i] != 0 {
			least, greatest = min(least, d), max(greatest, d)
			absorbs = absorbs || p.Absorption != nil && p.Absorption.Data()[i] > 0
		}
	}
	if absorbs && least < side && greatest > far*side && !math.IsInf(greatest, 0) {
		log.Warnf("D reaches %.3g, over %g times the size of the box; if that is air, leave it out with --mask", greatest, far)
	}
}

func (f *solveFlags) readProblem(cmd *cobra.Command, in *volumeReader) (p multigrid.Problem, q *tensor.Tensor, err error) {
	var alongAxis [3]*tensor.Tensor
	inputs := []fieldFlag{{"mask", f.mask, &p.Mask}, {"diffusion", f.diffusion, &p.Diffusion},
		{"absorption", f.absorption, &p.Absorption}, {"source", f.source, &q}, {"values", f.values, &p.Values}}
	for axis, name := range axisDiffusionFlags {
		inputs = append(inputs, fieldFlag{name, f.axisDiffusion[axis], &alongAxis[axis]})
	}
	in.onNodes = true
	for _, input := range filesFirst(inputs) {
		if *input.field, err = in.Field(input.flag, input.value); err != nil {
			return p, nil, err
		}
	}
	if q == nil || p.Diffusion == nil {
		return p, nil, usageErrorf("--diffusion or --source is empty; give a file or a number")
	}
	if p.Spacing, err = in.SpacingIn(f.grid.Unit()); err != nil {
		return p, nil, err
	}
	p.Boundary = f.condition(cmd)
	warnOfAir(in.progress, p)
	if alongAxis == [3]*tensor.Tensor{} {
		return p, q, nil
	}
	// The flags name the axes of the files, those of length 1 included.
	for axis, d := range alongAxis {
		switch {
		case axis < len(in.fileShape) && in.fileShape[axis] > 1:
			p.AxisDiffusion = append(p.AxisDiffusion, cmp.Or(d, p.Diffusion))
		case d == nil:
		case axis < len(in.fileShape):
			return p, nil, usageErrorf("--%s is given, but that axis of the %s grid has length 1; leave it out", axisDiffusionFlags[axis], joinNumbers(in.fileShape, "×"))
		default:
			return p, nil, usageErrorf("--%s is given, but the grid has only %d axes", axisDiffusionFlags[axis], len(q.Shape()))
		}
	}
	p.Diffusion = nil
	return p, q, nil
}
