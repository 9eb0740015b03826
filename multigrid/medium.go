package multigrid

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/tensor"
)

// medium is a problem whose coefficients have been checked.
type medium struct {
	stencil.Medium
	grid      *grid
	domain    *domain
	isotropic bool
	largest   float64 // about the largest diagonal entry of the operator
	contrast  float64 // the ratio of the largest D to the smallest
	// brief says that it serves so few solves that each had better find out for
	// itself which preconditioner suits it.
	brief  bool
	copies []*tensor.Tensor // hold its fields, if they are to be recycled
}

// diffusionFields returns the one field of D, or those of the axes.
func diffusionFields[T comparable](isotropic T, perAxis []T) ([]T, error) {
	var missing T
	switch {
	case isotropic != missing && len(perAxis) > 0:
		return nil, errors.New("both Diffusion and AxisDiffusion are given; give one")
	case isotropic != missing:
		return []T{isotropic}, nil
	case len(perAxis) == 0 || slices.Contains(perAxis, missing):
		return nil, errors.New("the coefficient D is missing; give Diffusion, or AxisDiffusion for every axis")
	}
	return perAxis, nil
}

func (g *grid) checkAxisCount(count int) error {
	if count != 0 && count != len(g.axes) {
		return fmt.Errorf("the coefficient D is given along %d axes, but the grid has %d", count, len(g.axes))
	}
	return nil
}

// newMedium takes one field of D or one per axis, and λ or nil.
func (d *domain) newMedium(diffusion []*tensor.Tensor, absorption *tensor.Tensor) (*medium, error) {
	g := d.grid
	m := &medium{Medium: stencil.Medium{Geometry: g.Geometry}, grid: g, domain: d, isotropic: len(diffusion) == 1}
	var low, high float64
	var err error
	for i, axis := range g.axes {
		if i < len(diffusion) {
			low, high, err = g.extremes("the diffusion coefficient D", diffusion[i], math.SmallestNonzeroFloat64,
				"positive and finite; leave air out with a mask")
			if err != nil {
				return nil, err
			}
		}
		m.Diffusion[axis] = diffusion[min(i, len(diffusion)-1)].Data()
		m.largest, m.contrast = max(m.largest, high/(g.Spacing[axis]*g.Spacing[axis])), max(m.contrast, high/low)
	}
	if low = 0; absorption != nil {
		if low, high, err = g.extremes("the absorption λ", absorption, 0, "finite and not negative"); err != nil {
			return nil, err
		}
		m.Absorption, m.largest = absorption.Data(), max(m.largest, high)
	}
	if !(m.largest > 1e-250 && m.largest < 1e250) {
		return nil, fmt.Errorf("the ratio of D to the squared spacing reaches %.3g, which is out of range; choose units that bring it nearer 1", m.largest)
	}
	if low > 0 {
		return m, nil
	}
	for _, part := range d.undrained() {
		if absorption == nil || !slices.ContainsFunc(part, func(node int) bool { return m.Absorption[node] != 0 }) {
			return nil, fmt.Errorf("the problem has no unique solution: the part of the body around node %v has λ = 0 and only Neumann boundaries, "+
				"so nothing leaves it; give it some absorption, or a Dirichlet or Robin boundary. "+
				"To fix its mean instead, give λ and the Robin coefficients in the Problem, not in the Fields", g.index(part[0]))
		}
	}
	return m, nil
}

const scanGrain = 1 << 15

// extremes returns the range of a field over the body, or an error if a value
// is below least or not finite.
func (g *grid) extremes(name string, t *tensor.Tensor, least float64, rule string) (low, high float64, err error) {
	if err := g.checkShape(name, t.Shape()); err != nil {
		return 0, 0, err
	}
	if t.Size() <= scanGrain {
		low, high = g.Extremes(t.Data(), 0, t.Size())
	} else {
		chunks := (t.Size() + scanGrain - 1) / scanGrain
		lows, highs := make([]float64, chunks), make([]float64, chunks)
		par.For(t.Size(), scanGrain, func(lo, hi int) { lows[lo/scanGrain], highs[lo/scanGrain] = g.Extremes(t.Data(), lo, hi) })
		low, high = slices.Min(lows), slices.Max(highs)
	}
	valid := func(x float64) bool { return x >= least && finite(x) }
	if !valid(low) || !valid(high) {
		return 0, 0, g.checkField(name, t, rule, valid)
	}
	return low, high, nil
}

// plan returns the coarsening, which follows the axes that conduct best.
func (m *medium) plan() []stencil.Step {
	typical := [3]float64{1, 1, 1}
	if m.isotropic {
		return m.Plan(typical)
	}
	const samples = 1 << 14
	for _, axis := range m.grid.axes {
		d, logSum, count := m.Diffusion[axis], 0.0, 0.0
		for node := 0; node < len(d); node += len(d)/samples | 1 {
			if m.Inside(node) {
				logSum, count = logSum+math.Log(d[node]), count+1
			}
		}
		typical[axis] = math.Exp(logSum / max(count, 1))
	}
	return m.Plan(typical)
}

func (m *medium) survey() cycle.Survey {
	// Up to this ratio of D the geometric cycle needs no trial.
	const harmless = 30
	return cycle.Survey{Largest: m.largest, Contrasting: m.contrast > harmless && !m.brief, Uniform: m.contrast == 1}
}
