package traced

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// A uniformStencil is L on a box whose coefficients are scalars. It is a sum of
// terms, each with a factor: the diffusion along each axis, and these two.
type uniformStencil struct {
	geometry *stencil.Geometry
	lines    [3]stencil.Line
}

const (
	absorptionFactor = 3 + iota
	leakFactor       // of Robin faces
	factorCount
)

// A uniformMatrix is the stencil, or its transpose, with numbers for its factors.
type uniformMatrix struct {
	*uniformStencil
	factors    [factorCount]float64
	transposed bool
}

// An entry is the weight of the node at an offset.
type entry struct {
	offset int
	weight float64
}

// entries appends those of a node's row of the matrix. The equations of fixed
// nodes have none.
func (m *uniformMatrix) entries(list []entry, node [3]int) []entry {
	fixedAxes := 0
	for axis, i := range node {
		if !m.lines[axis].Free[i] {
			fixedAxes++
		}
	}
	diagonal, strides := m.factors[absorptionFactor], stencil.Strides(m.geometry.Shape)
	for axis, i := range node {
		line, h := &m.lines[axis], m.geometry.Spacing[axis]
		weight := m.factors[axis] / (h * h)
		diagonal += 2*weight + m.factors[leakFactor]*line.Leak[i]/line.Width[i]
		if fixedAxes > 1 || fixedAxes == 1 && line.Free[i] {
			continue
		}
		for _, j := range [2]int{i - 1, i + 1} {
			equation := i
			if m.transposed {
				equation = j
			}
			// A cell at an open end has half the width and half the neighbours.
			if j >= 0 && j < len(line.Free) && line.Free[equation] && weight != 0 {
				list = append(list, entry{(j - i) * strides[axis], -weight / line.Width[equation]})
			}
		}
	}
	if fixedAxes == 0 {
		list = append(list, entry{0, diagonal})
	}
	return list
}

// endNodes is how many nodes at each end of an axis may differ from the others.
func (m *uniformMatrix) endNodes() int {
	if m.transposed {
		return 2
	}
	return 1
}

// multiply sets dst to the matrix times u.
func (m *uniformMatrix) multiply(dst, u []float64) {
	const grain = 1 << 13 // nodes
	shape, ends := m.geometry.Shape, m.endNodes()
	across := 1 // the axis along which rows follow each other
	if shape[1] == 1 {
		across = 0
	}
	par.For(shape[0]*shape[1], grain/shape[2], func(row, end int) {
		for row < end {
			first, count := [3]int{row / shape[1], row % shape[1]}, 1
			if i := first[across]; i >= ends {
				count = max(1, min(end-row, shape[across]-ends-i))
			}
			m.multiplyRows(dst, u, first, row*shape[2], (row+count)*shape[2])
			row += count
		}
	})
}

// multiplyRows takes rows that are all like that of a node, from lo to hi in the
// arrays. It runs over them as over one, and then mends their ends.
func (m *uniformMatrix) multiplyRows(dst, u []float64, node [3]int, lo, hi int) {
	var entryRoom [7]entry
	var stepRoom [8]vec.Step
	n, ends := m.geometry.Shape[2], m.endNodes()
	node[2] = n / 2
	steps := stepRoom[:0]
	for _, e := range slices.Backward(m.entries(entryRoom[:0], node)) {
		if values := u[lo+1+e.offset:]; len(steps) == 0 {
			steps = append(steps, vec.Step{Action: vec.Start, A: values}, vec.Step{Action: vec.Scaled, S: e.weight})
		} else {
			steps = append(steps, vec.Step{Action: vec.PlusScaled, A: values, S: e.weight})
		}
	}
	if len(steps) == 0 {
		clear(dst[lo:hi])
		return
	}
	vec.Formula(dst[lo+1:hi-1], steps)
	for k := range ends {
		for _, node[2] = range [2]int{k, n - 1 - k} {
			entries := m.entries(entryRoom[:0], node)
			for at := lo + node[2]; at < hi; at += n {
				sum := 0.0
				for _, e := range entries {
					sum += e.weight * u[at+e.offset]
				}
				dst[at] = sum
			}
		}
	}
}
