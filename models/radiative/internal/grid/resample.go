package grid

import (
	"maps"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/tensor"
)

// A tap is one term of a weighted sum along an axis.
type tap struct {
	index  int
	weight float64
}

// A Resampling holds, for each axis and each output index, the taps to sum.
type Resampling [3][][]tap

// linearTaps interpolates at a fractional index, clamped to n samples.
func linearTaps(position float64, n int) []tap {
	position = min(max(position, 0), float64(n-1))
	below := math.Floor(position)
	if position == below {
		return []tap{{int(below), 1}}
	}
	return []tap{{int(below), 1 - (position - below)}, {int(below) + 1, position - below}}
}

// FromVoxels interpolates between the centres of voxels that fill the box.
func (g Grid) FromVoxels(voxels [3]int) Resampling {
	var r Resampling
	for axis, n := range g.Nodes {
		for node := range n {
			position := float64(node*voxels[axis])/float64(n-1) - 0.5
			r[axis] = append(r[axis], linearTaps(position, voxels[axis]))
		}
	}
	return r
}

// FromGrid carries a source from another grid with the same origin.
func (g Grid) FromGrid(from Grid) Resampling {
	var r Resampling
	for axis, n := range g.Nodes {
		old, ratio := from.Nodes[axis], from.Spacing()[axis]/g.Spacing()[axis]
		if n == old && math.Abs(ratio-1) < 0.02 { // spreading would blur it by more than this shifts it
			for node := range n {
				r[axis] = append(r[axis], []tap{{node, ratio}})
			}
			continue
		}
		r[axis] = spreadCells(old-1, ratio, n, func(position float64) []tap { return linearTaps(position, old) })
	}
	return r
}

// FromVoxelSource carries a source from voxels that fill the box.
func (g Grid) FromVoxelSource(voxels [3]int) Resampling {
	var r Resampling
	for axis, n := range g.Nodes {
		ratio := float64(n-1) / float64(voxels[axis])
		r[axis] = spreadCells(voxels[axis], ratio, n, func(position float64) []tap { return []tap{{int(position), 1}} })
	}
	return r
}

// spreadCells shares the content of cells out to the n nodes around them, so
// that a thin source keeps its power and its depth, which interpolation would
// not. A cell is ratio node spacings long, and old gives the value within.
func spreadCells(cells int, ratio float64, n int, old func(position float64) []tap) [][]tap {
	rows := make([][]tap, n)
	pieces := 8 * int(math.Ceil(ratio))
	for piece := range pieces * cells {
		position := (float64(piece) + 0.5) / float64(pieces)
		if position*ratio > float64(n-1) {
			break
		}
		for _, to := range linearTaps(position*ratio, n) {
			share := to.weight * ratio / float64(pieces)
			if to.index == 0 || to.index == n-1 {
				share *= 2 // a node on a face stands for half a cell
			}
			for _, from := range old(position) {
				rows[to.index] = addTap(rows[to.index], from.index, from.weight*share)
			}
		}
	}
	return rows
}

func addTap(taps []tap, index int, weight float64) []tap {
	for i := range taps {
		if taps[i].index == index {
			taps[i].weight += weight
			return taps
		}
	}
	return append(taps, tap{index, weight})
}

// Squared returns the resampling that carries the variances of independent values.
func (r Resampling) Squared() Resampling {
	var out Resampling
	for axis, rows := range r {
		out[axis] = make([][]tap, len(rows))
		for i, taps := range rows {
			for _, t := range taps {
				out[axis][i] = append(out[axis][i], tap{t.index, t.weight * t.weight})
			}
		}
	}
	return out
}

// Apply resamples a volume.
func (r Resampling) Apply(in *tensor.Tensor) *tensor.Tensor {
	return r.Sample([3]int(in.Shape()), func(i int) float64 { return in.Data()[i] })
}

// Sample resamples a volume that is given by its value at each flat index, so
// that derived volumes need no memory of their own. Interpolation within one
// material gives its very value, which the solver then stores only once.
func (r Resampling) Sample(shape [3]int, value func(flat int) float64) *tensor.Tensor {
	out := tensor.Zeros(len(r[0]), len(r[1]), len(r[2]))
	rows := map[int][]float64{}                // of values along z, which neighbouring nodes share
	crossing := make([][][]float64, len(r[1])) // the rows that each row of nodes takes
	for i, xs := range r[0] {
		maps.DeleteFunc(rows, func(first int, _ []float64) bool {
			return !slices.ContainsFunc(xs, func(x tap) bool { return x.index == first/(shape[1]*shape[2]) })
		})
		for j, ys := range r[1] {
			crossing[j] = crossing[j][:0]
			for _, x := range xs {
				for _, y := range ys {
					first := (x.index*shape[1] + y.index) * shape[2]
					row := rows[first]
					if row == nil {
						row = make([]float64, shape[2])
						for k := range row {
							row[k] = value(first + k)
						}
						rows[first] = row
					}
					crossing[j] = append(crossing[j], row)
				}
			}
		}
		par.For(len(r[1]), 512/len(r[2]), func(lo, hi int) {
			for j := lo; j < hi; j++ {
				for k, zs := range r[2] {
					out.Data()[(i*len(r[1])+j)*len(r[2])+k] = weightedSum(crossing[j], xs, r[1][j], zs)
				}
			}
		})
	}
	return out
}

// weightedSum takes a row of values for each pair of taps along x and y.
func weightedSum(rows [][]float64, xs, ys, zs []tap) float64 {
	var sum, last float64
	changes := 0
	for i, x := range xs {
		for j, y := range ys {
			row, weight := rows[i*len(ys)+j], x.weight*y.weight
			for _, z := range zs {
				v := row[z.index]
				if sum += weight * z.weight * v; v != last || changes == 0 {
					last, changes = v, changes+1
				}
			}
		}
	}
	if changes == 1 {
		return totalWeight(xs) * totalWeight(ys) * totalWeight(zs) * last
	}
	return sum
}

func totalWeight(taps []tap) (total float64) {
	for _, t := range taps {
		total += t.weight
	}
	return total
}
