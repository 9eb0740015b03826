package multigrid

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/tensor"
)

// grid is a problem's geometry, and the map from the user's axes to the three
// that the solver always has.
type grid struct {
	stencil.Geometry
	shape []int
	axes  []int

	floating []body
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// newGrid checks all of p but its coefficients and values. It copies the mask.
func newGrid(shape []int, p Problem) (*grid, error) {
	if len(shape) < 1 || len(shape) > 3 || slices.Min(shape) < 3 {
		return nil, fmt.Errorf("the grid has shape %v, but needs one to three axes of at least 3 nodes", shape)
	}
	if len(p.Spacing) != 1 && len(p.Spacing) != len(shape) {
		return nil, fmt.Errorf("%d spacings are given for %d axes; give one, or one for each", len(p.Spacing), len(shape))
	}
	g := &grid{shape: slices.Clone(shape), axes: [][]int{{2}, {0, 2}, {0, 1, 2}}[len(shape)-1]}
	g.Shape, g.Spacing, g.Resistance = [3]int{1, 1, 1}, [3]float64{1, 1, 1}, p.Boundary.resistance()
	for i, axis := range g.axes {
		h := p.Spacing[min(i, len(p.Spacing)-1)]
		if !(h > 0) || !finite(h) {
			return nil, fmt.Errorf("the spacing is %v, but must be positive and finite", h)
		}
		g.Shape[axis], g.Spacing[axis] = shape[i], h
	}
	if err := g.setSides(p); err != nil {
		return nil, err
	}
	if p.Mask == nil {
		return g, nil
	}
	if err := g.checkField("the mask", p.Mask, "finite", finite); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(p.Mask.Data(), func(x float64) bool { return x != 0 }) {
		return nil, errors.New("the mask is zero everywhere; make it non-zero inside the body")
	}
	g.Mask = slices.Clone(p.Mask.Data())
	return g, nil
}

func (g *grid) setSides(p Problem) error {
	if p.Boundary.invalid != "" {
		return errors.New(p.Boundary.invalid)
	}
	for face, b := range p.Faces {
		if face.Axis < 0 || face.Axis >= len(g.axes) {
			return fmt.Errorf("a face is on axis %d, but the grid has axes 0 to %d", face.Axis, len(g.axes)-1)
		}
		if b.invalid != "" {
			return errors.New(b.invalid)
		}
	}
	for i, axis := range g.axes {
		for end, high := range [2]bool{false, true} {
			b, named := p.Faces[Face{i, high}]
			if !named {
				b = p.Boundary
			}
			g.Sides[axis][end] = stencil.Side{Fixed: !b.open, Transfer: b.transfer}
		}
	}
	return nil
}

func (g *grid) checkShape(name string, shape []int) error {
	if !slices.Equal(shape, g.shape) {
		return fmt.Errorf("%s has shape %v, but the grid has shape %v; give every field on the same nodes", name, shape, g.shape)
	}
	return nil
}

// checkField names the first node of the body that breaks a rule.
func (g *grid) checkField(name string, t *tensor.Tensor, rule string, valid func(float64) bool) error {
	if t == nil {
		return fmt.Errorf("%s is nil; give a tensor of shape %v", name, g.shape)
	}
	if err := g.checkShape(name, t.Shape()); err != nil {
		return err
	}
	for node, value := range t.Data() {
		if !valid(value) && g.Inside(node) {
			return fmt.Errorf("%s is %v at node %v, but must be %s", name, value, g.index(node), rule)
		}
	}
	return nil
}

func (g *grid) checkMemory(bytes float64) error {
	return memory.Check(bytes, fmt.Sprintf("a solve on %v nodes", g.shape))
}

func (g *grid) spacing(axis int) float64 { return g.Spacing[g.axes[axis]] }

func (g *grid) stride(axis int) int { return stencil.Strides(g.Shape)[g.axes[axis]] }

// width is that of the cells at place i on an axis.
func (g *grid) width(axis, i int) float64 {
	if i == 0 || i == g.shape[axis]-1 {
		return g.spacing(axis) / 2
	}
	return g.spacing(axis)
}

func (g *grid) index(node int) []int { return unravel(node, g.shape) }

func unravel(node int, shape []int) []int {
	index := make([]int, len(shape))
	for axis, n := range slices.Backward(shape) {
		index[axis], node = node%n, node/n
	}
	return index
}
