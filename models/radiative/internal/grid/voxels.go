package grid

import (
	"math"

	"github.com/tapegrid/tapegrid/internal/par"
)

// Voxels fill a box with one corner at the origin. Their values lie in C order.
type Voxels struct {
	Shape [3]int
	Size  [3]float64 // side lengths, cm
}

// Count returns the number of voxels.
func (v Voxels) Count() int { return v.Shape[0] * v.Shape[1] * v.Shape[2] }

// Spacing returns the sides of a voxel.
func (v Voxels) Spacing() (h [3]float64) {
	for axis, n := range v.Shape {
		h[axis] = v.Size[axis] / float64(n)
	}
	return h
}

// Volume returns that of one voxel.
func (v Voxels) Volume() float64 { return v.Size[0] * v.Size[1] * v.Size[2] / float64(v.Count()) }

// Strides returns how far apart neighbours lie in C order.
func (v Voxels) Strides() [3]int { return [3]int{v.Shape[1] * v.Shape[2], v.Shape[2], 1} }

// Axes lists those with more than one voxel.
func (v Voxels) Axes() (axes []int) {
	for axis, n := range v.Shape {
		if n > 1 {
			axes = append(axes, axis)
		}
	}
	return axes
}

// Coarsened returns at most limit voxels in the same box, as near to cubes as
// they can be without being finer than these.
func (v Voxels) Coarsened(limit int) Voxels {
	coarse, h := v, v.Spacing()
	for side := min(h[0], h[1], h[2]); coarse.Count() > limit; side *= 1.02 {
		for axis, n := range v.Shape {
			coarse.Shape[axis] = min(n, max(int(math.Round(v.Size[axis]/side)), 2))
		}
	}
	return coarse
}

// Each calls visit for every voxel, on all cores.
func (v Voxels) Each(visit func(voxel int, at [3]int)) {
	length := v.Shape[2]
	par.For(v.Shape[0]*v.Shape[1], 1+4096/length, func(lo, hi int) {
		for row := lo; row < hi; row++ {
			for at := [3]int{row / v.Shape[1], row % v.Shape[1]}; at[2] < length; at[2]++ {
				visit(row*length+at[2], at)
			}
		}
	})
}

// Map returns value at every voxel.
func (v Voxels) Map(value func(voxel int) float64) []float64 {
	out := make([]float64, v.Count())
	par.For(len(out), 8192, func(lo, hi int) {
		for voxel := lo; voxel < hi; voxel++ {
			out[voxel] = value(voxel)
		}
	})
	return out
}

// Neighbours appends the voxels that share a face with one.
func (v Voxels) Neighbours(dst []int, voxel int, at [3]int) []int {
	for axis, stride := range v.Strides() {
		if at[axis] > 0 {
			dst = append(dst, voxel-stride)
		}
		if at[axis]+1 < v.Shape[axis] {
			dst = append(dst, voxel+stride)
		}
	}
	return dst
}

// Around appends the voxels within a distance of one along each axis, itself included.
func (v Voxels) Around(dst []int, at [3]int, distance int) []int {
	for i := max(at[0]-distance, 0); i <= min(at[0]+distance, v.Shape[0]-1); i++ {
		for j := max(at[1]-distance, 0); j <= min(at[1]+distance, v.Shape[1]-1); j++ {
			for k := max(at[2]-distance, 0); k <= min(at[2]+distance, v.Shape[2]-1); k++ {
				dst = append(dst, (i*v.Shape[1]+j)*v.Shape[2]+k)
			}
		}
	}
	return dst
}

// Averaging takes the mean over each of these voxels of others in the same box.
func (v Voxels) Averaging(from [3]int) Resampling {
	return v.resampling(func(axis, i int) (taps []tap) {
		width := float64(from[axis]) / float64(v.Shape[axis])
		low, high := float64(i)*width, float64(i+1)*width
		for old := int(low); old < from[axis] && float64(old) < high-1e-9; old++ {
			taps = append(taps, tap{old, (min(high, float64(old+1)) - max(low, float64(old))) / width})
		}
		return taps
	})
}

// Interpolating goes between the centres of other voxels in the same box.
func (v Voxels) Interpolating(from [3]int) Resampling {
	return v.resampling(func(axis, i int) []tap {
		return linearTaps((float64(i)+0.5)*float64(from[axis])/float64(v.Shape[axis])-0.5, from[axis])
	})
}

// Picking takes the voxel of others in the same box that holds each centre.
func (v Voxels) Picking(from [3]int) Resampling {
	return v.resampling(func(axis, i int) []tap { return []tap{{(2*i + 1) * from[axis] / (2 * v.Shape[axis]), 1}} })
}

// Blurring convolves with a Gaussian whose deviation is in voxels.
func (v Voxels) Blurring(deviation float64) Resampling {
	return v.resampling(func(axis, i int) (taps []tap) {
		reach := int(math.Ceil(3 * deviation))
		for old := max(i-reach, 0); old <= min(i+reach, v.Shape[axis]-1); old++ {
			taps = append(taps, tap{old, math.Exp(-0.5 * math.Pow(float64(old-i)/deviation, 2))})
		}
		total := totalWeight(taps)
		for t := range taps {
			taps[t].weight /= total
		}
		return taps
	})
}

// Sharpening undoes a blur of a variance along each axis, in voxels, to second
// order. A field goes on beyond the box as its mirror image, or as minus that if it is odd.
func (v Voxels) Sharpening(variance [3]float64, odd bool) Resampling {
	return v.resampling(func(axis, i int) []tap {
		taps := []tap{{i, 1}}
		for other := i - 1; other <= i+1 && v.Shape[axis] > 1; other += 2 {
			inside, weight := min(max(other, 0), v.Shape[axis]-1), variance[axis]/2
			if taps = addTap(taps, i, weight); inside != other && odd {
				weight = -weight
			}
			taps = addTap(taps, inside, -weight)
		}
		return taps
	})
}

// FromNodes takes the mean over each voxel of a source on a grid with the same
// origin, which is linear between the nodes and 0 beyond them.
func (v Voxels) FromNodes(g Grid) Resampling {
	return v.resampling(func(axis, i int) (taps []tap) {
		ratio := v.Spacing()[axis] / g.Spacing()[axis]
		pieces := 8 * int(math.Ceil(ratio))
		for piece := range pieces {
			if position := (float64(i) + (float64(piece)+0.5)/float64(pieces)) * ratio; position <= float64(g.Nodes[axis]-1) {
				for _, t := range linearTaps(position, g.Nodes[axis]) {
					taps = addTap(taps, t.index, t.weight/float64(pieces))
				}
			}
		}
		return taps
	})
}

// Nearest gives each node the value of the voxel that it lies in, or begins.
func (g Grid) Nearest(voxels [3]int) Resampling {
	return Voxels{Shape: g.Nodes}.resampling(func(axis, node int) []tap {
		return []tap{{min(node*voxels[axis]/(g.Nodes[axis]-1), voxels[axis]-1), 1}}
	})
}

func (v Voxels) resampling(taps func(axis, index int) []tap) (r Resampling) {
	for axis, n := range v.Shape {
		for i := range n {
			r[axis] = append(r[axis], taps(axis, i))
		}
	}
	return r
}

// ByAxes resamples values of a shape along one axis after the other, which is
// faster than [Resampling.Apply] but rounds even where all values are alike.
func (r Resampling) ByAxes(values []float64, shape [3]int) []float64 {
	for axis, rows := range r {
		before, after := 1, 1
		for _, n := range shape[:axis] {
			before *= n
		}
		for _, n := range shape[axis+1:] {
			after *= n
		}
		in, out := values, make([]float64, before*len(rows)*after)
		par.For(before*len(rows), 1+4096/after, func(lo, hi int) {
			for row := lo; row < hi; row++ {
				dst, block := out[row*after:][:after], in[row/len(rows)*shape[axis]*after:]
				for _, t := range rows[row%len(rows)] {
					for i, value := range block[t.index*after:][:after] {
						dst[i] += t.weight * value
					}
				}
			}
		})
		values, shape[axis] = out, len(rows)
	}
	return values
}
