package bridge

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

const settingsVersion = 1

// The kinds of boundary, as in tapegrid.h.
const (
	unset = iota
	dirichlet
	neumann
	robin
	tissueSurface
)

// layout has the bytes of tapegrid_settings.
type layout struct {
	Version, Axes         int64
	Shape                 [3]int64
	Spacing               [3]float64
	Anisotropic           int64
	Boundary              boundary
	Faces                 [3][2]boundary
	Cycles                int64
	Tolerance             float64 // a relative residual
	Method, MaxIterations int64
}

type boundary struct {
	Kind      int64
	Parameter float64
}

// Settings is all about a solve but its fields.
type Settings struct {
	shape       []int
	nodes       int
	anisotropic bool
	geometry    multigrid.Problem
	options     multigrid.Options
}

// ParseSettings reads a tapegrid_settings. It checks what the lengths of the
// arrays depend on, and leaves the rest to package multigrid.
func ParseSettings(bytes []byte) (*Settings, error) {
	var l layout
	if _, err := binary.Decode(bytes, binary.NativeEndian, &l); err != nil {
		return nil, fmt.Errorf("reading the settings: %w", err)
	}
	if l.Version != settingsVersion {
		return nil, fmt.Errorf("the settings have version %d, but this library reads version %d; "+
			"set it to TAPEGRID_SETTINGS_VERSION from the library's own header", l.Version, settingsVersion)
	}
	s := &Settings{anisotropic: l.Anisotropic != 0, options: multigrid.Options{
		Cycles: int(l.Cycles), Tolerance: l.Tolerance, Method: multigrid.Method(l.Method), MaxIterations: int(l.MaxIterations),
	}}
	if err := s.setGrid(&l); err != nil {
		return nil, err
	}
	return s, s.setBoundaries(&l)
}

func (s *Settings) setGrid(l *layout) error {
	if l.Axes < 1 || l.Axes > 3 {
		return fmt.Errorf("the grid has %d axes, but needs one to three", l.Axes)
	}
	const mostNodes = 1 << 40
	shape := l.Shape[:l.Axes]
	s.nodes, s.geometry.Spacing = 1, l.Spacing[:l.Axes]
	for _, length := range shape {
		if length < 3 || length > mostNodes/int64(s.nodes) {
			return fmt.Errorf("the grid has shape %v, but needs at least 3 nodes along each axis and at most 2^40 in all", shape)
		}
		s.shape, s.nodes = append(s.shape, int(length)), s.nodes*int(length)
	}
	return nil
}

func (s *Settings) setBoundaries(l *layout) (err error) {
	if s.geometry.Boundary, err = l.Boundary.condition(); err != nil {
		return err
	}
	s.geometry.Faces = map[multigrid.Face]multigrid.Boundary{}
	for axis, ends := range l.Faces {
		for end, b := range ends {
			if b.Kind == unset {
				continue
			}
			if s.geometry.Faces[multigrid.Face{Axis: axis, High: end == 1}], err = b.condition(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b boundary) condition() (multigrid.Boundary, error) {
	switch b.Kind {
	case unset, dirichlet:
		return multigrid.Dirichlet(), nil
	case neumann:
		return multigrid.Neumann(), nil
	case robin:
		return multigrid.Robin(b.Parameter), nil
	case tissueSurface:
		return multigrid.TissueSurface(b.Parameter), nil
	}
	return multigrid.Boundary{}, fmt.Errorf("boundary kind %d is unknown; give one of those in tapegrid.h", b.Kind)
}

// Nodes is the length of a field.
func (s *Settings) Nodes() int { return s.nodes }

// DiffusionSize is the length of D, whose fields lie end to end.
func (s *Settings) DiffusionSize() int { return s.diffusionFields() * s.nodes }

func (s *Settings) diffusionFields() int {
	if s.anisotropic {
		return len(s.shape)
	}
	return 1
}

// field gives values the grid's shape, and returns nil for nil.
func (s *Settings) field(values []float64) *tensor.Tensor {
	if values == nil {
		return nil
	}
	return tensor.New(values, s.shape...)
}

// medium holds the fields that make up an operator.
type medium struct {
	mask         []float64   // or nil
	coefficients [][]float64 // each field of D, then λ
}

func (s *Settings) newSolver(m medium, values []float64) (*multigrid.Solver, error) {
	p := s.geometry
	p.Mask, p.Absorption, p.Values = s.field(m.mask), s.field(m.coefficients[s.diffusionFields()]), s.field(values)
	for _, d := range m.coefficients[:s.diffusionFields()] {
		p.AxisDiffusion = append(p.AxisDiffusion, s.field(d))
	}
	if !s.anisotropic {
		p.Diffusion, p.AxisDiffusion = p.AxisDiffusion[0], nil
	}
	solver, err := multigrid.New(p, s.options)
	if err == nil && solver.FloatingBodies() > 0 { // λ is a variable here, and ρ would have no derivative in it
		return nil, errors.New("the problem has no unique solution: a part of the body has λ = 0 and only Neumann boundaries, " +
			"so nothing leaves it; give it some absorption, or a Dirichlet or Robin boundary")
	}
	return solver, err
}
