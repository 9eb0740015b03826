package multigrid

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// String describes the solver in a few lines: how it stops, its preconditioner,
// its levels, and an estimate of its memory with that of one solve. The
// wording may change. A hard medium can add levels in its first solves.
func (s *Solver) String() string {
	if s == nil || s.backend == nil {
		return "multigrid solver that was not made by New"
	}
	h, preconditioner := s.outline()
	var grids, aggregates []string
	for _, shape := range h.Grids {
		var lengths []string
		for _, axis := range s.grid.axes {
			lengths = append(lengths, strconv.Itoa(shape[axis]))
		}
		grids = append(grids, strings.Join(lengths, "×"))
	}
	for _, size := range h.Aggregates {
		aggregates = append(aggregates, strconv.Itoa(size))
	}
	lines := []string{
		fmt.Sprintf("multigrid solver on %s nodes, %v adjoint", grids[0], s.options.Adjoint),
		"method:         " + s.options.method(),
		"preconditioner: " + preconditioner,
		"levels:         " + strings.Join(grids, ", "),
	}
	if f, ok := s.backend.(*factorised); ok && f.theFactor.done.Load() {
		if !f.theIterative.done.Load() {
			lines = lines[:2]
			lines[1] = fmt.Sprintf("method:         a direct solve, checked to a residual of %g", s.options.Tolerance)
		} else {
			lines[1] += ", or a direct solve"
		}
	}
	if len(aggregates) > 0 {
		lines = append(lines, "aggregates:     "+strings.Join(aggregates, ", "))
	}
	if n := s.FloatingBodies(); n > 0 {
		lines = append(lines, fmt.Sprintf("floating:       %d, with the mean fixed at 0", n))
	}
	return strings.Join(append(lines, "memory:         about "+memory.Format(h.Bytes)), "\n  ")
}

func (o Options) method() string {
	switch {
	case o.checksError():
		return fmt.Sprintf("%d V-cycles, then conjugate gradients unless the error is below %g", defaultCycles, accuracy)
	case o.Cycles > 0:
		return fmt.Sprintf("%d V-cycles", o.Cycles)
	case o.Method == VCycles:
		return fmt.Sprintf("V-cycles to a residual of %g", o.Tolerance)
	}
	return fmt.Sprintf("conjugate gradients to a residual of %g", o.Tolerance)
}

// outline returns the hierarchies so far, and names the preconditioner.
func (s *Solver) outline() (h cycle.Outline, preconditioner string) {
	field := 8 * float64(stencil.Size(s.grid.Shape))
	b := s.backend
	factorBytes := 0.0
	if f, ok := b.(*factorised); ok {
		h.Grids, factorBytes = [][3]int{s.grid.Shape}, float64(f.medium.fields())*field
		if f.theFactor.done.Load() {
			factorBytes += s.grid.cost().Bytes(s.grid.size)
		}
		if iterative, ok := f.theIterative.built(); ok {
			b = iterative
		}
	}
	if r, ok := b.(*released); ok {
		b = r.backend
	}
	switch b := b.(type) {
	case *cycle.Krylov:
		h = b.Outline()
		preconditioner = preconditionerOf(h)
	case *cycle.Cycles:
		h, preconditioner = b.Outline(), "none"
	case *autoSolver:
		h, preconditioner = cycle.Outline{Grids: [][3]int{s.grid.Shape}, Bytes: autoBytesPerNode / 8 * field}, "none"
		for i, step := range b.plan {
			h.Grids = append(h.Grids, step.Coarse(h.Grids[i]))
		}
	case *checked:
		h, preconditioner = cycle.Outline{Grids: [][3]int{s.grid.Shape}}, "none so far"
		if b.cycles != nil {
			h = b.cycles.(*cycle.Cycles).Outline()
		}
		h.Bytes += float64(b.medium.fields()) * field
		if r := b.refined.Load(); r != nil {
			second := r.krylov.(*cycle.Krylov).Outline()
			if b.cycles == nil {
				h.Grids = second.Grids
			}
			h.Aggregates, preconditioner = second.Aggregates, preconditionerOf(second)
			h.Bytes += second.Bytes + refinerBytesPerNode/8*field
		}
	}
	if h.Bytes += factorBytes; s.grid.Mask != nil {
		h.Bytes += field
	}
	for _, b := range s.grid.floating {
		h.Bytes += 16 * float64(len(b.nodes))
	}
	return h, preconditioner
}

func preconditionerOf(h cycle.Outline) string {
	switch {
	case !h.Algebraic:
		return "geometric"
	case len(h.Grids) > 1:
		return "geometric, then algebraic where that is slow"
	}
	return "algebraic"
}

// fields counts those of D and λ.
func (m *medium) fields() int {
	count := len(m.grid.axes)
	if m.isotropic {
		count = 1
	}
	if m.Absorption != nil {
		count++
	}
	return count
}
