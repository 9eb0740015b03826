package scene

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
)

// findOutline returns 1 inside the one body that stands out from the rim of
// the images, and 0 around it, or nil if none does. Its surface lies where the
// blurred signal is two fifths of that just below the skin.
func findOutline(v grid.Voxels, images []Image) []float64 {
	sum := make([]float64, v.Count())
	for _, image := range images {
		floats.Add(sum, image.Data)
	}
	blur := outlineBlur(v)
	signal := v.Blurring(blur).ByAxes(sum, v.Shape)
	least := max(3*levelRim(v, signal), 1e-4*slices.Max(signal))
	body := solidAbove(v, signal, least)
	// Two blurs deep, a blurred step has nearly its full height.
	var skin []float64
	for voxel, share := range v.Blurring(3*blur).ByAxes(body, v.Shape) {
		if body[voxel] > 0 && share > 0.8 && share < 0.97 {
			skin = append(skin, signal[voxel])
		}
	}
	if len(skin) == 0 {
		return nil
	}
	threshold := max(0.4*number.Median(skin), least)
	// An offset is no plane, so the surroundings of a first outline level it again.
	outside, wide := apartFrom(v, solidAbove(v, signal, threshold)), v.Blurring(6*blur)
	weight := wide.ByAxes(outside, v.Shape)
	for voxel, level := range wide.ByAxes(floats.MulTo(outside, outside, signal), v.Shape) {
		signal[voxel] -= level / (weight[voxel] + 0.01)
	}
	if body = solidAbove(v, signal, threshold); floats.Sum(body) < 0.02*float64(len(body)) {
		return nil
	}
	return closed(v, body, 3*blur)
}

func outlineBlur(v grid.Voxels) float64 { return max(float64(slices.Max(v.Shape[:]))/150, 0.8) }

// apartFrom returns 1 where the blurred edge of a body no longer reaches.
func apartFrom(v grid.Voxels, body []float64) []float64 {
	near := v.Blurring(2*outlineBlur(v)).ByAxes(body, v.Shape)
	return v.Map(func(i int) float64 { return indicator(near[i] < 0.05) })
}

// closed fills the notches that dark parts of the skin leave in a body.
func closed(v grid.Voxels, body []float64, width float64) []float64 {
	blur := v.Blurring(width)
	near := blur.ByAxes(body, v.Shape)
	grown := blur.ByAxes(v.Map(func(i int) float64 { return indicator(near[i] > 0.15) }), v.Shape)
	return v.Map(func(i int) float64 { return max(body[i], indicator(grown[i] > 0.85)) })
}

func onRim(v grid.Voxels, at [3]int) bool {
	return slices.ContainsFunc(v.Axes(), func(axis int) bool { return at[axis] == 0 || at[axis] == v.Shape[axis]-1 })
}

// levelRim subtracts the plane that fits most of the rim, and returns the
// rim's deviation from it. The rest of the rim is where the body crosses it.
func levelRim(v grid.Voxels, signal []float64) (scatter float64) {
	axes := v.Axes()
	terms := func(voxel int) []float64 {
		at, row := grid.Unflatten(voxel, v.Shape), []float64{1}
		for _, axis := range axes {
			row = append(row, float64(at[axis])/float64(v.Shape[axis]))
		}
		return row
	}
	var rim []int
	var misses []float64
	for voxel, value := range signal {
		if onRim(v, grid.Unflatten(voxel, v.Shape)) {
			rim, misses = append(rim, voxel), append(misses, value)
		}
	}
	plane := mat.NewVecDense(len(axes)+1, nil)
	plane.SetVec(0, number.Median(misses))
	for range 5 {
		for i, voxel := range rim {
			misses[i] = math.Abs(signal[voxel] - floats.Dot(terms(voxel), plane.RawVector().Data))
		}
		scatter = 1.48 * number.Median(slices.Clone(misses))
		var rows, values []float64
		for i, voxel := range rim {
			if misses[i] <= 2*scatter {
				rows, values = append(rows, terms(voxel)...), append(values, signal[voxel])
			}
		}
		var fitted mat.VecDense
		if len(values) > plane.Len() && fitted.SolveVec(mat.NewDense(len(values), plane.Len(), rows), mat.NewVecDense(len(values), values)) == nil {
			plane = &fitted
		}
	}
	v.Each(func(voxel int, _ [3]int) { signal[voxel] -= floats.Dot(terms(voxel), plane.RawVector().Data) })
	return scatter
}

// solidAbove returns 1 on the largest connected piece above a threshold and in its holes.
func solidAbove(v grid.Voxels, signal []float64, threshold float64) []float64 {
	seen, largest := make([]bool, len(signal)), []int(nil)
	for voxel := range signal {
		if piece := flood(v, seen, voxel, func(i int) bool { return signal[i] > threshold }); len(piece) > len(largest) {
			largest = piece
		}
	}
	solid := make([]float64, len(signal))
	for _, voxel := range largest {
		solid[voxel] = 1
	}
	// Holes are filled plane by plane, as a body that crosses the box has open ends.
	filled := slices.Clone(solid)
	for across := range 3 {
		if v.Shape[across] > 1 && len(v.Axes()) < 3 {
			continue
		}
		plane := v
		plane.Shape[across] = 1
		for layer := range v.Shape[across] {
			voxelOf := func(i int) int {
				at := grid.Unflatten(i, plane.Shape)
				at[across] = layer
				return (at[0]*v.Shape[1]+at[1])*v.Shape[2] + at[2]
			}
			around := make([]bool, plane.Count())
			for i := range around {
				if onRim(plane, grid.Unflatten(i, plane.Shape)) {
					flood(plane, around, i, func(i int) bool { return solid[voxelOf(i)] == 0 })
				}
			}
			for i, reached := range around {
				if !reached {
					filled[voxelOf(i)] = 1
				}
			}
		}
	}
	return filled
}

// flood marks and returns the unseen voxels that can be reached from one through open ones.
func flood(v grid.Voxels, seen []bool, start int, open func(voxel int) bool) (piece []int) {
	var room [6]int
	next := append(room[:0], start)
	for done := 0; ; done++ {
		for _, voxel := range next {
			if !seen[voxel] && open(voxel) {
				seen[voxel], piece = true, append(piece, voxel)
			}
		}
		if done == len(piece) {
			return piece
		}
		next = v.Neighbours(room[:0], piece[done], grid.Unflatten(piece[done], v.Shape))
	}
}
