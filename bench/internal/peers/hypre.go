package peers

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"strconv"

	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/tensor"
)

// HypreSettings lists PFMG's settings, alone and under CG.
func HypreSettings() []string {
	// Red-black smoothing (relax 2 and 3) exists only with the 7-point coarse
	// operator (rap 1). On rough media hypre's own Jacobi weight is too large.
	const unsymmetric = "relax=3,weight=0,rap=1"
	smoothers := []string{
		"relax=2,weight=0,rap=1", unsymmetric,
		"relax=1,weight=0,rap=1", "relax=1,weight=0,rap=0", "relax=1,weight=0.5,rap=0",
		"relax=0,weight=0,rap=1", "relax=0,weight=0,rap=0",
	}
	var all []string
	for _, cg := range []int{1, 0} {
		for _, smoother := range smoothers {
			for _, sweeps := range [][2]int{{1, 1}, {2, 2}, {2, 1}} {
				if cg == 1 && (smoother == unsymmetric || sweeps[0] != sweeps[1]) {
					continue // CG needs a symmetric cycle
				}
				for _, flags := range [][2]int{{1, 1}, {0, 1}, {1, 0}, {0, 0}} {
					all = append(all, fmt.Sprintf("cg=%d,%s,skip=%d,pre=%d,post=%d,sym=%d",
						cg, smoother, flags[0], sweeps[0], sweeps[1], flags[1]))
				}
			}
		}
	}
	return all
}

// BoomerAMGSettings lists those of BoomerAMG under CG.
func BoomerAMGSettings() (all []string) {
	const hmis, pmis = 10, 8
	for _, coarsen := range []int{hmis, pmis} {
		for _, strong := range []float64{0.25, 0.5} {
			for aggressive := range 3 {
				all = append(all, fmt.Sprintf("boomeramg,coarsen=%d,strong=%g,aggressive=%d,entries=4", coarsen, strong, aggressive))
			}
		}
	}
	return all
}

// HypreRun says how hypre is to solve a system.
type HypreRun struct {
	Tolerance      float64
	Ranks, Repeats int
	Settings       []string
}

// Hypre holds a 3D system that has been written out for hypre.
type Hypre struct {
	program, system, solution string
	region                    box
}

// NewHypre builds the peer and writes its system, in place of any earlier one.
func (w *Workspace) NewHypre(ctx context.Context, system *cases.System, q *tensor.Tensor) (*Hypre, error) {
	program, err := w.buildHypre(ctx)
	if err != nil {
		return nil, err
	}
	h := &Hypre{program, w.Path("system.bin"), w.Path("solution.bin"), unknownsOf(system)}
	return h, writeSystem(h.system, system, q, h.region)
}

// Run solves once per setting, and returns the results of those that converged in time.
func (h *Hypre) Run(ctx context.Context, run HypreRun) ([]measure.Result, error) {
	args := []string{h.system, h.solution, fmt.Sprint(run.Tolerance), strconv.Itoa(run.Repeats)}
	results, err := measure.Run(mpirun(ctx, run.Ranks, h.program, append(args, run.Settings...)...))
	if err != nil {
		return nil, err
	}
	results = slices.DeleteFunc(results, func(r measure.Result) bool { return !r.Converged })
	if len(results) == 0 {
		return nil, errors.New("hypre converged with none of the settings")
	}
	return results, nil
}

// Solution returns that of the fastest setting of the latest run.
func (h *Hypre) Solution() (*tensor.Tensor, error) { return readSolution(h.solution, h.region) }

func (w *Workspace) buildHypre(ctx context.Context) (string, error) {
	program := w.Path("hypre-peer")
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	cmd := exec.CommandContext(ctx, "mpicc", "-O2", "-I/usr/include/hypre", "main.c", "pfmg.c", "boomeramg.c", "-o", program, "-lHYPRE", "-lm")
	cmd.Dir = w.Path("hypre")
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the hypre peer, which needs libhypre-dev and Open MPI: %w\n%s", err, output)
	}
	return program, nil
}

// box is the part of a grid that hypre gets.
type box struct {
	grid         []int
	lower, upper [3]int // inclusive
}

// unknownsOf returns the smallest box around the unknowns, to spare hypre the
// Dirichlet faces and as much air as a box can.
func unknownsOf(s *cases.System) box {
	b := box{grid: s.Shape, lower: [3]int(s.Shape)}
	for i, volume := range s.Volume {
		if volume == 0 {
			continue
		}
		for axis, at := range [3]int{i / s.Shape[2] / s.Shape[1], i / s.Shape[2] % s.Shape[1], i % s.Shape[2]} {
			b.lower[axis], b.upper[axis] = min(b.lower[axis], at), max(b.upper[axis], at)
		}
	}
	return b
}

// nodes yields the box's places in the whole grid, in C order.
func (b box) nodes(yield func(int) bool) {
	for x := b.lower[0]; x <= b.upper[0]; x++ {
		for y := b.lower[1]; y <= b.upper[1]; y++ {
			for z := b.lower[2]; z <= b.upper[2]; z++ {
				if !yield((x*b.grid[1]+y)*b.grid[2] + z) {
					return
				}
			}
		}
	}
}

func writeSystem(path string, s *cases.System, q *tensor.Tensor, region box) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(file, 1<<20)
	// The writer keeps its first error for Flush.
	put := func(bits uint64) { _, _ = out.Write(binary.NativeEndian.AppendUint64(out.AvailableBuffer(), bits)) }
	for _, lowest := range region.lower {
		put(uint64(lowest))
	}
	for axis, highest := range region.upper {
		put(uint64(highest - region.lower[axis] + 1))
	}
	for _, value := range []func(i int) float64{
		func(i int) float64 {
			if s.Volume[i] == 0 {
				return 1 // air: the row says ρ = 0
			}
			return s.Diagonal[i]
		},
		func(i int) float64 { return -s.Coupling[0][i] },
		func(i int) float64 { return -s.Coupling[1][i] },
		func(i int) float64 { return -s.Coupling[2][i] },
		func(i int) float64 { return s.Volume[i] * q.Data()[i] },
	} {
		for i := range region.nodes {
			put(math.Float64bits(value(i)))
		}
	}
	return errors.Join(out.Flush(), file.Close())
}

func readSolution(path string, region box) (*tensor.Tensor, error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	solution := tensor.Zeros(region.grid...)
	for i := range region.nodes {
		if len(raw) < 8 {
			return nil, fmt.Errorf("the peer's solution %s is too short", path)
		}
		solution.Data()[i], raw = math.Float64frombits(binary.NativeEndian.Uint64(raw)), raw[8:]
	}
	return solution, nil
}
