package vi

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Matern describes a Gaussian field on a regular grid, with mean 0, variance 1
// and the amplitude (1 + |k|²/Cutoff²)^(−Slope/4). The mode k = 0 is left out.
type Matern struct {
	// Shape counts the nodes on each of 1 to 3 axes.
	Shape []int
	// Spacing is the distance between nodes: one value, or one for each axis.
	Spacing []float64
	// Cutoff is in cycles per unit of length. Slope is that of the power
	// spectrum beyond it: the larger, the smoother the field. Both are scalars.
	Cutoff, Slope Quantity
	// Padding adds nodes that are cut off again: one count, or one for each
	// axis. Without it the field is periodic, and opposite faces are neighbours.
	Padding []int
}

// Matern declares a field. Its standardised parameter has the padded shape.
func (p *Prior) Matern(name string, field Matern) Quantity {
	shape, axes := slices.Clone(field.Shape), len(field.Shape)
	if len(field.Padding) == 0 {
		field.Padding = []int{0}
	}
	spacing, padding := perAxis(field.Spacing, axes), perAxis(field.Padding, axes)
	p.require(axes >= 1 && axes <= 3 && slices.Min(shape) >= 1 && slices.Max(shape) >= 2,
		name, "needs 1 to 3 axes and at least 2 nodes, got the shape %v", shape)
	p.require(len(spacing) == axes && !slices.ContainsFunc(spacing, func(h float64) bool { return !positive(h) }),
		name, "needs one positive spacing, or one for each axis, got %v", field.Spacing)
	p.require(len(padding) == axes && !slices.ContainsFunc(padding, func(n int) bool { return n < 0 }),
		name, "needs one padding of 0 or more, or one for each axis, got %v", field.Padding)
	p.require(field.Cutoff != nil && field.Slope != nil, name, "needs a Cutoff and a Slope; use vi.Fixed for a known one")
	if p.err != nil {
		return func(ad.Vars) ad.Value { ad.Fail("vi.Matern", p.err); return ad.Value{} }
	}
	padded := make([]int, axes)
	for axis := range padded {
		padded[axis] = shape[axis] + padding[axis]
	}
	p.declare(name, padded, "matern", spacing, padding)
	modes := newModes(padded, spacing)
	return func(x ad.Vars) ad.Value {
		values := ops.Hartley(ops.Mul(modes.amplitude(field.Cutoff(x), field.Slope(x)), x[name]))
		for axis, n := range shape {
			if n < padded[axis] {
				values = ops.Slice(values, axis, 0, n, 1)
			}
		}
		return values
	}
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
	mirror  [][]int        // for each axis, the entry of each mode
}

func newModes(shape []int, spacing []float64) modes {
	m := modes{mirror: make([][]int, len(shape))}
	half := make([]int, len(shape))
	for axis, n := range shape {
		half[axis] = n/2 + 1
		for i := range n {
			m.mirror[axis] = append(m.mirror[axis], min(i, n-i))
		}
	}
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

// amplitude returns the amplitude of every mode, with squares that add up to 1.
func (m modes) amplitude(cutoff, slope ad.Value) ad.Value {
	falloff := ops.Log1p(ops.Div(ad.Const(m.squared), ops.Mul(cutoff, cutoff)))
	a := ops.Mul(ad.Const(m.kept), ops.Exp(ops.Mul(ops.Scale(slope, -0.25), falloff)))
	a = ops.Div(a, ops.Sqrt(ops.Sum(ops.Mul(ad.Const(m.count), ops.Mul(a, a)))))
	return ops.GatherGrid(a, m.mirror...)
}
