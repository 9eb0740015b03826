package vi

import (
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/invcdf"
)

// CauchyDifferences declares a line of nodes that is flat but for a few jumps:
// the differences of neighbours are independent Cauchy numbers. The first
// node, and the change from it to the last, are Cauchy with the scale.
func (p *Prior) CauchyDifferences(name string, scale float64, nodes int) Quantity {
	if !p.declareCauchyField(name, "cauchy differences", scale, []int{nodes}) {
		return p.failed("CauchyDifferences")
	}
	scales := tensor.Full(scale/float64(nodes-1), nodes)
	scales.Data()[0] = scale
	return func(x ad.Vars) ad.Value { return ops.CumSum(ops.Mul(ad.Const(scales), invcdf.Cauchy()(x[name])), 0) }
}

// CauchyWavelets declares a field of 1 to 3 axes, of any lengths, that is flat
// but for a few edges. It is a sum of Haar wavelets of height ±1 with Cauchy
// coefficients. The constant and the widest wavelets have the scale, and each
// finer level has half that of the last, as it holds an edge half as often.
func (p *Prior) CauchyWavelets(name string, scale float64, shape ...int) Quantity {
	if !p.declareCauchyField(name, "cauchy wavelets", scale, shape) {
		return p.failed("CauchyWavelets")
	}
	shape = slices.Clone(shape)
	return func(x ad.Vars) ad.Value {
		values, _ := haarSum(invcdf.Cauchy()(x[name]), shape, scale)
		return values
	}
}

func (p *Prior) declareCauchyField(name, kind string, scale float64, shape []int) bool {
	p.requireField(name, shape)
	p.require(positive(scale), name, "needs a positive scale, got %g", scale)
	p.declare(name, shape, kind, scale)
	return p.err == nil
}

// haarSum returns the field on a grid of the shape, and the scale of the next
// finer level. The coefficients of the coarser grids fill the leading corner.
func haarSum(coefficients ad.Value, shape []int, scale float64) (values ad.Value, finer float64) {
	coefficients = leadingCorner(coefficients, shape)
	if slices.Max(shape) == 1 {
		return ops.Scale(coefficients, scale), scale
	}
	coarse := make([]int, len(shape))
	for axis, n := range shape {
		coarse[axis] = (n + 1) / 2
	}
	values, scale = haarSum(coefficients, coarse, scale)
	corner := ad.Const(tensor.Full(1, coarse...))
	for axis, n := range shape {
		values, corner = ops.Pad(values, axis, 0, n-coarse[axis]), ops.Pad(corner, axis, 0, n-coarse[axis])
	}
	values = ops.Where(corner, values, ops.Scale(coefficients, scale))
	for axis, n := range shape {
		if n > 1 {
			values = haarStep(values, axis, n)
		}
	}
	return values, scale / 2
}

// haarStep turns means, followed by half differences, into pairs of nodes.
// An odd last node has a mean alone.
func haarStep(values ad.Value, axis, n int) ad.Value {
	means := (n + 1) / 2
	mean := ops.Slice(values, axis, 0, means, 1)
	difference := ops.Pad(ops.Slice(values, axis, means, n, 1), axis, 0, n%2)
	first, second := ops.Add(mean, difference), ops.Slice(ops.Sub(mean, difference), axis, 0, n/2, 1)
	return ops.Add(ops.Pad(ops.Dilate(first, axis, 2), axis, 0, 1-n%2), ops.Pad(ops.Dilate(second, axis, 2), axis, 1, n%2))
}

// LevelSet describes regions of a few materials, whose borders are contours of
// a smooth field.
type LevelSet struct {
	// Field is the smooth field. The defaults suit a variance of 1, as [Matern] has.
	Field Quantity
	// Levels are the values of the two or more materials, in the order in
	// which they follow each other as Field rises. Each is a scalar or a field.
	Levels []Quantity
	// Thresholds are the values of Field at the borders, rising: one fewer
	// than the levels. The default gives each material the same probability.
	Thresholds []float64
	// Width softens the borders: each is a step 1/(1 + exp(−(Field − threshold)/Width)).
	// The default is 0.1.
	Width float64
}

// LevelSet returns the field of a level set. It declares no parameter of its own.
func (p *Prior) LevelSet(name string, set LevelSet) Quantity {
	levels, thresholds := slices.Clone(set.Levels), slices.Clone(set.Thresholds)
	if len(thresholds) == 0 {
		for i := 1; i < len(levels); i++ {
			thresholds = append(thresholds, mathext.NormalQuantile(float64(i)/float64(len(levels))))
		}
	}
	if set.Width == 0 {
		set.Width = 0.1
	}
	p.require(set.Field != nil, name, "needs a Field, such as a Matern one")
	p.require(len(levels) >= 2 && !slices.ContainsFunc(levels, func(q Quantity) bool { return q == nil }),
		name, "needs two or more Levels; use vi.Fixed for a known one")
	p.require(len(thresholds) == len(levels)-1 && allFinite(thresholds) && slices.IsSorted(thresholds),
		name, "needs %d rising Thresholds for its %d levels, got %v", len(levels)-1, len(levels), thresholds)
	p.require(positive(set.Width), name, "needs a positive Width, got %g", set.Width)
	if p.err != nil {
		return p.failed("LevelSet")
	}
	return func(x ad.Vars) ad.Value {
		field, values := set.Field(x), levels[0](x)
		for i, threshold := range thresholds {
			// Weighing both sides keeps a small level precise beside a large one.
			above := ops.Scale(ops.Shift(field, -threshold), 1/set.Width)
			values = ops.Add(ops.Mul(values, ops.Sigmoid(ops.Neg(above))), ops.Mul(levels[i+1](x), ops.Sigmoid(above)))
		}
		return values
	}
}
