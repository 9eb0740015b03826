package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

const (
	solveReportVersion = 1
	// Cycles that leave more than this have not solved the problem.
	acceptableResidual = 1e-6
)

// solveReport is the file of --report.
type solveReport struct {
	FormatVersion int     `json:"format_version"`
	Iterations    int     `json:"iterations"`
	Residual      float64 `json:"residual"`
	SetupSeconds  float64 `json:"setup_seconds"`
	SolveSeconds  float64 `json:"solve_seconds"`
}

func newSolveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "solve",
		Short: "Solve the diffusion equation on a grid of nodes",
		Long: `Solve -div(D grad rho) + lambda rho = q on 1 to 3 axes of at least 3 nodes.
All volumes hold node values in one system of units, and have one shape.

With neither --tol nor --cycles, the solution is right to 1e-6 or the solve
fails: 15 V-cycles are run, and conjugate gradients go on if those fall short.
--tol is faster.`,
		Example: `  tapegrid solve --diffusion D.npy --absorption 0.1 --source q.npy --spacing 0.05 --out rho.npy
  tapegrid solve --diffusion D.npy --absorption mua.npy --source q.npy --spacing 1 --mask head.npy \
      --boundary robin --refractive-index 1.37 --tol 1e-8 --report report.json --out rho.nii.gz
  tapegrid solve --diffusion kx.npy --diffusion-z kz.npy --source q.npy --spacing 20,10,2 --tol 1e-8 --out p.npy`,
		Args: cobra.NoArgs,
	}
	f := addSolveFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		p := newProgress(cmd)
		options, err := f.solverOptions(cmd)
		if err != nil {
			return err
		}
		in := f.grid.newReader(p)
		problem, q, err := f.readProblem(cmd, in)
		if err != nil {
			return err
		}
		rho := tensor.Zeros(q.Shape()...)
		report, err := timedSolve(cmd.Context(), problem, options, rho, q, f.transpose)
		if err != nil {
			return err
		}
		if options.Cycles > 0 && report.Residual > acceptableResidual {
			p.Warnf("%d V-cycles leave a relative residual of %.2g; for an accurate solution use --tol", report.Iterations, report.Residual)
		}
		if err := f.write(in.Reference().OnVoxels(rho), report); err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%d iterations, relative residual %.3g\n", report.Iterations, report.Residual)
		return err
	}
	return cmd
}

func timedSolve(ctx context.Context, p multigrid.Problem, o multigrid.Options, rho, q *tensor.Tensor, transposed bool) (solveReport, error) {
	start := time.Now()
	solver, err := multigrid.New(p, o)
	if err != nil {
		return solveReport{}, err
	}
	solve := solver.Solve
	if transposed {
		solve = solver.SolveTranspose
	}
	built := time.Now()
	stats, err := solve(ctx, rho, q)
	return solveReport{solveReportVersion, stats.Iterations, stats.Residual, built.Sub(start).Seconds(), time.Since(built).Seconds()}, err
}

// write leaves both files or neither.
func (f *solveFlags) write(solution *volume.Volume, report solveReport) error {
	if f.report == "" {
		return volume.Write(f.out, solution)
	}
	if err := atomicfile.WriteJSON(f.report, report); err != nil {
		return err
	}
	if err := volume.Write(f.out, solution); err != nil {
		_ = os.Remove(f.report) // the volume's error is the one to report
		return err
	}
	return nil
}
