package bridge

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/multigrid"
)

// Variables holds q, D and λ, or their changes or gradients. Each may be nil.
type Variables struct {
	Source, Diffusion, Absorption []float64
}

// split lists each field of D, then λ.
func (s *Settings) split(v Variables) [][]float64 {
	diffusion := make([][]float64, s.diffusionFields())
	if v.Diffusion != nil {
		diffusion = slices.Collect(slices.Chunk(v.Diffusion, s.nodes))
	}
	return append(diffusion, v.Absorption)
}

// Solver is a multigrid solver that remembers its medium, for derivatives.
type Solver struct {
	*Settings
	medium
	solver *multigrid.Solver

	// Only derivatives need these.
	homogeneous      func() (*multigrid.Solver, error) // with Dirichlet values of 0
	forward, reverse func() (*derivative, error)
}

// NewSolver copies what it keeps. It reads D and λ of v.
func NewSolver(settings *Settings, v Variables, mask, values []float64) (*Solver, error) {
	if v.Diffusion == nil {
		return nil, errors.New("the diffusion coefficient D is NULL")
	}
	copies := float64(settings.DiffusionSize() + settings.nodes + len(mask))
	if err := memory.Check(8*copies, fmt.Sprintf("a medium of %v nodes", settings.shape)); err != nil {
		return nil, err
	}
	absorption := make([]float64, settings.nodes)
	copy(absorption, v.Absorption)
	m := medium{slices.Clone(mask), settings.split(Variables{Diffusion: slices.Clone(v.Diffusion), Absorption: absorption})}
	solver, err := settings.newSolver(m, values)
	if err != nil {
		return nil, err
	}
	s := &Solver{Settings: settings, medium: m, solver: solver}
	s.homogeneous = func() (*multigrid.Solver, error) { return solver, nil }
	if values != nil {
		s.homogeneous = once(func() (*multigrid.Solver, error) { return settings.newSolver(m, nil) })
	}
	inCoefficients, inTangents := step{}, step{Transpose: true}
	for i := range m.coefficients {
		inCoefficients.Inputs = append(inCoefficients.Inputs, i)
		inTangents.Inputs = append(inTangents.Inputs, len(m.coefficients)+1+i)
	}
	s.forward = once(func() (*derivative, error) { return settings.newDerivative(m.mask, inCoefficients) })
	s.reverse = once(func() (*derivative, error) { return settings.newDerivative(m.mask, inCoefficients, inTangents) })
	return s, nil
}

// once is sync.OnceValues, but tries again after an error: memory may be free by then.
func once[T any](build func() (*T, error)) func() (*T, error) {
	var mutex sync.Mutex
	var kept *T
	return func() (*T, error) {
		mutex.Lock()
		defer mutex.Unlock()
		if kept == nil {
			built, err := build()
			if err != nil {
				return nil, err
			}
			kept = built
		}
		return kept, nil
	}
}

// Solve applies the solver, or its transpose, to q.
func (s *Solver) Solve(dst, q []float64, transposed bool) (multigrid.Stats, error) {
	return s.solve(s.solver, dst, q, transposed)
}

func (s *Settings) solve(solver *multigrid.Solver, dst, q []float64, transposed bool) (multigrid.Stats, error) {
	if dst == nil || q == nil {
		return multigrid.Stats{}, errors.New("the field to solve for, or the place for the result, is NULL")
	}
	if transposed {
		return solver.SolveTranspose(context.Background(), s.field(dst), s.field(q))
	}
	return solver.Solve(context.Background(), s.field(dst), s.field(q))
}

// JVP solves L dρ = dq − dL ρ.
func (s *Solver) JVP(dst, rho []float64, change Variables) error {
	source := make([]float64, s.nodes)
	if change.Diffusion != nil || change.Absorption != nil {
		forward, err := s.derivativeAt(rho, s.forward)
		if err != nil {
			return err
		}
		tangents := s.split(change)
		for i := range tangents {
			if tangents[i] == nil {
				tangents[i] = make([]float64, s.nodes)
			}
		}
		if err := forward.eval([][]float64{source}, slices.Concat(s.coefficients, [][]float64{rho}, tangents)); err != nil {
			return err
		}
		vec.Scale(source, source, -1)
	}
	if change.Source != nil {
		vec.Add(source, source, change.Source)
	}
	solver, err := s.homogeneous()
	if err != nil {
		return err
	}
	_, err = s.solve(solver, dst, source, false)
	return err
}

// VJP is the transpose of [Solver.JVP].
func (s *Solver) VJP(gradient Variables, rho, cotangent []float64) error {
	adjoint := make([]float64, s.nodes)
	if _, err := s.Solve(adjoint, cotangent, true); err != nil {
		return err
	}
	copy(gradient.Source, adjoint)
	if gradient.Diffusion == nil && gradient.Absorption == nil {
		return nil
	}
	reverse, err := s.derivativeAt(rho, s.reverse)
	if err != nil {
		return err
	}
	vec.Scale(adjoint, adjoint, -1)
	return reverse.eval(s.split(gradient), slices.Concat(s.coefficients, [][]float64{rho, adjoint}))
}

// derivativeAt checks the solution at which a derivative is wanted.
func (s *Solver) derivativeAt(rho []float64, get func() (*derivative, error)) (*derivative, error) {
	if rho == nil || slices.ContainsFunc(rho, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }) {
		return nil, errors.New("ρ is missing or not finite; derivatives in D and λ need the result of the solve")
	}
	return get()
}
