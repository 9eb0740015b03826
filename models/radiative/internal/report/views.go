package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/tapegrid/tapegrid/internal/plot"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor"
)

var axisNames = [3]string{"x", "y", "z"}

// box turns the volumes of one run into maps and curves.
type box struct {
	size [3]float64
	mask *tensor.Tensor
	// across marks the axis across a slice, of which only the plane is shown.
	across [3]bool
}

func (b box) isSlice() bool { return slices.Contains(b.across[:], true) }

// node is an index into a volume.
type node [3]int

// masked returns field with NaN outside the mask.
func (b box) masked(field *tensor.Tensor) *tensor.Tensor {
	if b.mask == nil || field == nil {
		return field
	}
	return combine(field, b.mask, func(value, inside float64) float64 {
		if inside == 0 {
			return math.NaN()
		}
		return value
	})
}

func combine(a, b *tensor.Tensor, f func(a, b float64) float64) *tensor.Tensor {
	out := tensor.Zeros(a.Shape()...)
	for i := range out.Data() {
		out.Data()[i] = f(a.Data()[i], b.Data()[i])
	}
	return out
}

// projection reduces the finite values on a line of sight, of which there is
// at least one.
type projection struct {
	name   string
	reduce func(values []float64) float64
}

var (
	maximum = projection{"maximum", floats.Max}
	average = projection{"mean", func(values []float64) float64 { return stat.Mean(values, nil) }}
	// standardised keeps independent noise of unit variance at unit variance.
	standardised = projection{"sum/√n", func(values []float64) float64 {
		return floats.Sum(values) / math.Sqrt(float64(len(values)))
	}}
	extreme = projection{"extreme", func(values []float64) float64 {
		low, high := plot.Range(values)
		if -low > high {
			return low
		}
		return high
	}}
)

// line returns the values along an axis through a node.
func line(dst []float64, field *tensor.Tensor, axis int, through node) []float64 {
	shape := field.Shape()
	for through[axis] = 0; through[axis] < shape[axis]; through[axis]++ {
		dst = append(dst, field.Data()[(through[0]*shape[1]+through[1])*shape[2]+through[2]])
	}
	return dst
}

// project looks at a field along y, x and z.
func (b box) project(field *tensor.Tensor, how projection) []plot.Map {
	var values []float64
	if b.isSlice() { // its copies add nothing
		return b.slice(field, node{field.Shape()[0] / 2, field.Shape()[1] / 2, field.Shape()[2] / 2})
	}
	title := func(sight int) string { return how.name + " along " + axisNames[sight] }
	return b.views(field, title, func(sight int, at node) float64 {
		values = slices.DeleteFunc(line(values[:0], field, sight, at), func(x float64) bool { return !number.Finite(x) })
		if len(values) == 0 {
			return math.NaN()
		}
		return how.reduce(values)
	})
}

// slice cuts a field in the three planes through a node.
func (b box) slice(field *tensor.Tensor, through node) []plot.Map {
	title := func(sight int) string { return b.place(field, sight, through) + " cm" }
	return b.views(field, title, func(sight int, at node) float64 {
		at[sight] = through[sight]
		return field.At(at[:]...)
	})
}

func (b box) views(field *tensor.Tensor, title func(sight int) string, value func(sight int, at node) float64) []plot.Map {
	var maps []plot.Map
	for _, axes := range [][3]int{{1, 0, 2}, {0, 1, 2}, {2, 0, 1}} {
		sight, across, up := axes[0], axes[1], axes[2]
		if b.isSlice() && sight != slices.Index(b.across[:], true) {
			continue
		}
		values := tensor.FromFunc(func(index []int) float64 {
			var at node
			at[across], at[up] = index[0], index[1]
			return value(sight, at)
		}, field.Shape()[across], field.Shape()[up])
		maps = append(maps, plot.Map{Title: title(sight), X: b.axis(across), Y: b.axis(up), Values: values})
	}
	if b.isSlice() {
		maps[0].Title = ""
	}
	return maps
}

func (b box) axis(axis int) plot.Axis {
	return plot.Axis{Label: axisNames[axis] + " (cm)", Length: b.size[axis], Down: axis == 2}
}

func (b box) position(field *tensor.Tensor, axis, index int) float64 {
	return b.size[axis] * float64(index) / float64(max(field.Shape()[axis]-1, 1))
}

func (b box) place(field *tensor.Tensor, axis int, at node) string {
	return fmt.Sprintf("%s = %.3g", axisNames[axis], b.position(field, axis, at[axis]))
}

// peak returns the node of the greatest finite value.
func peak(field *tensor.Tensor) node {
	best, greatest := 0, math.Inf(-1)
	for i, value := range field.Data() {
		if number.Finite(value) && value > greatest {
			best, greatest = i, value
		}
	}
	return grid.Unflatten(best, [3]int(field.Shape()))
}

// centroid returns the node nearest to the centre of a field's positive mass.
func centroid(field *tensor.Tensor) (centre node) {
	shape := [3]int(field.Shape())
	var mass float64
	var moments [3]float64
	for i, value := range field.Data() {
		if value > 0 && number.Finite(value) {
			mass += value
			for axis, index := range grid.Unflatten(i, shape) {
				moments[axis] += value * float64(index)
			}
		}
	}
	for axis := 0; axis < len(centre) && mass > 0; axis++ {
		centre[axis] = int(math.Round(moments[axis] / mass))
	}
	return centre
}

// valueRange returns the least and the greatest finite value in the maps.
func valueRange(maps []plot.Map) (low, high float64) {
	var values [][]float64
	for _, m := range maps {
		values = append(values, m.Values.Data())
	}
	return plot.Range(values...)
}

// quantileOf returns one of the finite values in the maps, or 0 if there is none.
func quantileOf(maps []plot.Map, level float64) float64 {
	var values []float64
	for _, m := range maps {
		values = append(values, m.Values.Data()...)
	}
	if values = slices.DeleteFunc(values, func(x float64) bool { return !number.Finite(x) }); len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return stat.Quantile(level, stat.Empirical, values, nil)
}

// fromZero is the scale for amounts such as energy.
func fromZero(groups ...[]plot.Map) plot.Scale {
	low, high := valueRange(slices.Concat(groups...))
	if high <= 0 {
		return plot.Scale{Min: low}
	}
	return plot.Scale{Max: high}
}

// aroundZero is the scale for residuals. It reaches at least to ±least.
func aroundZero(least float64, maps []plot.Map) plot.Scale {
	low, high := valueRange(maps)
	reach := max(-low, high, least)
	return plot.Scale{Min: -reach, Max: reach, Diverging: true}
}
