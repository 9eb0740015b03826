package peers

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/tensor"
)

// PETScMethod is a kind of geometric multigrid in SNES. A setting is a string of
// options, in which LEVELS stands for the refinements from -coarse_nodes to the
// finest grid.
type PETScMethod struct {
	Name              string
	Settings, Fastest []string
}

// PETScMethods lists the kinds, each with the settings that won its screen.
var PETScMethods = []PETScMethod{
	{"Newton", newtonSettings(), combinations([]string{newton}, []string{
		"-snes_grid_sequence LEVELS -ksp_rtol 1e-9 -ksp_type cg -ksp_norm_type unpreconditioned " + oneSweep,
		"-da_refine LEVELS -snes_ksp_ew -ksp_type fgmres " + chebyshev,
	})},
	{"FAS", fasSettings(), combinations([]string{fas}, []string{
		"-coarse_nodes 9 -snes_fas_type full -fas_levels_snes_ngs_sweeps 2",
		"-coarse_nodes 9 -snes_fas_type multiplicative -fas_levels_snes_ngs_sweeps 4",
		"-coarse_nodes 33 -snes_fas_type multiplicative -fas_levels_snes_ngs_sweeps 3",
	})},
	{"FAS after our sequencing", guessedSettings(), combinations([]string{fas + guessed}, []string{
		"-coarse_nodes 17 -start_tolerance 1e-5 -fas_levels_snes_ngs_sweeps 2",
		"-coarse_nodes 9 -start_tolerance 1e-5 -fas_levels_snes_ngs_sweeps 4",
	})},
}

const (
	newton    = "-snes_linesearch_type basic -pc_type mg -coarse_nodes 9"
	oneSweep  = "-mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1"
	chebyshev = "-mg_levels_pc_type jacobi -mg_levels_ksp_chebyshev_eigenvalues 0.5,2 -mg_levels_ksp_max_it 2"
	guessed   = " -extrapolated_sequence"
	fas       = "-da_refine LEVELS " + fasLevels
	fasLevels = "-snes_type fas -fas_levels_snes_type ngs -fas_levels_snes_max_it 1 " +
		"-fas_levels_snes_norm_schedule none -fas_coarse_snes_linesearch_type basic -fas_coarse_pc_type redundant -fas_coarse_ksp_type preonly"
)

// newtonSettings lists those of Newton's method over linear geometric multigrid.
func newtonSettings() []string {
	return combinations([]string{newton},
		[]string{
			"-snes_grid_sequence LEVELS -ksp_rtol 1e-9",
			"-snes_grid_sequence LEVELS -ksp_rtol 1e-9 -pc_mg_type full",
			"-snes_grid_sequence LEVELS -ksp_rtol 1e-9 -pc_mg_galerkin",
			"-da_refine LEVELS -snes_ksp_ew",
			"-da_refine LEVELS -snes_ksp_ew -snes_lag_preconditioner 100",
		},
		[]string{"-ksp_type cg -ksp_norm_type unpreconditioned", "-ksp_type fgmres"},
		[]string{oneSweep, "-mg_levels_ksp_type richardson -mg_levels_ksp_max_it 2", chebyshev})
}

// fasSettings lists those of non-linear geometric multigrid, which needs no
// Jacobian but on the coarsest grid.
func fasSettings() []string {
	return slices.Concat(
		combinations([]string{fas},
			[]string{"-coarse_nodes 9", "-coarse_nodes 33"},
			[]string{"-snes_fas_type multiplicative", "-snes_fas_type full", "-snes_fas_cycles 2"},
			fasSweeps),
		combinations([]string{fasLevels + " -coarse_nodes 9 -snes_grid_sequence LEVELS"}, fasSweeps))
}

var fasSweeps = combinations([]string{"-fas_levels_snes_ngs_sweeps"}, []string{"1", "2", "3", "4"})

// guessedSettings lists those of FAS behind a copy of our grid sequencing, which
// PETSc does not have, and of Newton's method, which is far slower there too.
func guessedSettings() []string {
	tolerances := []string{"-start_tolerance 1e-5", "-start_tolerance 1e-6"}
	return slices.Concat(
		combinations([]string{fas + guessed}, []string{"-coarse_nodes 9", "-coarse_nodes 17"}, tolerances, fasSweeps),
		combinations([]string{newton + guessed + " -da_refine LEVELS -ksp_rtol 3e-5 -ksp_type cg -ksp_norm_type unpreconditioned"},
			tolerances, []string{oneSweep, chebyshev}))
}

// combinations joins one of each list of choices, in every way.
func combinations(all []string, choices ...[]string) []string {
	for _, choice := range choices {
		var longer []string
		for _, start := range all {
			for _, more := range choice {
				longer = append(longer, start+" "+more)
			}
		}
		all = longer
	}
	return all
}

// PETScRun says how PETSc is to solve Bratu's equation on 2ⁿ+1 nodes a side.
type PETScRun struct {
	Nodes               int
	Strength, Tolerance float64
	Ranks, Repeats      int
	Settings            []string
}

// PETSc solves once per setting. It returns the results of the settings that
// converged in time, and the fastest one's solution.
func (w *Workspace) PETSc(ctx context.Context, run PETScRun) ([]measure.Result, *tensor.Tensor, error) {
	program, err := w.buildPETSc(ctx)
	if err != nil {
		return nil, nil, err
	}
	solutionFile := w.Path("bratu.bin")
	args := []string{strconv.Itoa(run.Nodes), fmt.Sprint(run.Strength), fmt.Sprint(run.Tolerance), strconv.Itoa(run.Repeats), solutionFile}
	for _, setting := range run.Settings {
		var coarse int
		_, rest, _ := strings.Cut(setting, "-coarse_nodes")
		if _, err := fmt.Sscan(rest, &coarse); err != nil {
			return nil, nil, fmt.Errorf("the setting %q gives no -coarse_nodes", setting)
		}
		args = append(args, strings.ReplaceAll(setting, "LEVELS", strconv.Itoa(bits.Len(uint(run.Nodes))-bits.Len(uint(coarse)))))
	}
	cmd := mpirun(ctx, run.Ranks, program, args...)
	cmd.Env = append(os.Environ(), "OPENBLAS_NUM_THREADS=1") // each rank has one core
	results, err := measure.Run(cmd)
	if err != nil {
		return nil, nil, err
	}
	results = slices.DeleteFunc(results, func(r measure.Result) bool { return !r.Converged })
	if len(results) == 0 {
		return nil, nil, errors.New("PETSc converged with none of the settings")
	}
	solution, err := readSolution(solutionFile, box{grid: []int{1, run.Nodes, run.Nodes}, upper: [3]int{0, run.Nodes - 1, run.Nodes - 1}})
	return results, solution, err
}

func (w *Workspace) buildPETSc(ctx context.Context) (string, error) {
	program := w.Path("bratu")
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	flags, err := exec.CommandContext(ctx, "pkg-config", "--cflags", "--libs", "petsc").CombinedOutput()
	if err == nil {
		// Fast math lets the compiler take exponentials a vector at a time, as we do.
		args := []string{"-O3", "-march=native", "-ffast-math", filepath.Join(w.dir, "petsc", "bratu.c"), filepath.Join(w.dir, "petsc", "refine.c"), "-o", program}
		flags, err = exec.CommandContext(ctx, "mpicc", slices.Concat(args, strings.Fields(string(flags)), []string{"-lm"})...).CombinedOutput()
	}
	if err != nil {
		return "", fmt.Errorf("building the PETSc peer, which needs libpetsc-real-dev and Open MPI: %w\n%s", err, flags)
	}
	return program, nil
}
