package vi

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/octant"
)

// fieldGrid is the periodic grid of a Gaussian field, and the part that is kept.
type fieldGrid struct {
	shape, padding, padded []int
	spacing                []float64
}

func (p *Prior) fieldGrid(name string, shape []int, givenSpacing []float64, givenPadding []int) fieldGrid {
	if len(givenPadding) == 0 {
		givenPadding = []int{0}
	}
	axes := len(shape)
	spacing, padding := perAxis(givenSpacing, axes), perAxis(givenPadding, axes)
	p.requireField(name, shape)
	p.require(len(spacing) == axes && !slices.ContainsFunc(spacing, func(h float64) bool { return !positive(h) }),
		name, "needs one positive spacing, or one for each axis, got %v", givenSpacing)
	p.require(len(padding) == axes && !slices.ContainsFunc(padding, func(n int) bool { return n < 0 }),
		name, "needs one padding of 0 or more, or one for each axis, got %v", givenPadding)
	if p.err != nil {
		return fieldGrid{}
	}
	padded := make([]int, axes)
	for axis := range padded {
		padded[axis] = shape[axis] + padding[axis]
	}
	return fieldGrid{slices.Clone(shape), padding, padded, spacing}
}

func (p *Prior) requireField(name string, shape []int) {
	p.require(len(shape) >= 1 && len(shape) <= 3 && slices.Min(shape) >= 1 && slices.Max(shape) >= 2,
		name, "needs 1 to 3 axes and at least 2 nodes, got the shape %v", shape)
}

// synthesize adds up the modes, and cuts the padding off. The amplitude is that of [modes].
func (g fieldGrid) synthesize(amplitude, excitation ad.Value) ad.Value {
	return leadingCorner(ops.Hartley(octant.Mul(amplitude, excitation)), g.shape)
}

// leadingCorner cuts values down to a shape.
func leadingCorner(values ad.Value, shape []int) ad.Value {
	for axis, n := range shape {
		if n < values.Shape()[axis] {
			values = ops.Slice(values, axis, 0, n, 1)
		}
	}
	return values
}

func perAxis[T any](values []T, axes int) []T {
	if len(values) == 1 {
		return slices.Repeat(values, axes)
	}
	return values
}

// modes are the Fourier modes of a grid. The amplitude is the same for ±k on
// each axis, so it is computed on an eighth of a 3D grid and then mirrored.
type modes struct {
	squared *tensor.Tensor // |k|²
	count   *tensor.Tensor // how many modes share an entry; 0 for k = 0
	kept    *tensor.Tensor // 1, but 0 for k = 0
}

func newModes(shape []int, spacing []float64) (m modes) {
	half := octant.Shape(shape)
	m.squared = tensor.FromFunc(func(index []int) (squared float64) {
		for axis, i := range index {
			k := float64(i) / (float64(shape[axis]) * spacing[axis])
			squared += k * k
		}
		return squared
	}, half...)
	m.count = tensor.FromFunc(func(index []int) float64 {
		count := 1.0
		for axis, i := range index {
			if i != 0 && 2*i != shape[axis] {
				count *= 2
			}
		}
		return count
	}, half...)
	m.kept = tensor.Full(1, half...)
	m.count.Data()[0], m.kept.Data()[0] = 0, 0
	return m
}
