package scene

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/tensor"
)

// clearDepth is the optical depth across the box up to which a voxel is air.
const clearDepth = 0.01

// clearBelow returns the μa + μs′, in 1/cm, up to which a voxel is air.
func clearBelow(g grid.Grid) float64 { return clearDepth / slices.Max(g.Size[:]) }

// clearWarning names what is too dense to be air, and too clear to diffuse light.
func (m Medium) clearWarning() []string {
	clear := 0
	for node, mua := range m.Absorption.Data() {
		if m.inBody(node) && (mua+m.Scattering.Data()[node])*slices.Max(m.Grid.Size[:]) < 1 {
			clear++
		}
	}
	if 100*clear <= m.Grid.Count() {
		return nil
	}
	return []string{fmt.Sprintf("In %.0f%% of the box, light's free path is longer than the box, so it does not diffuse there and the result may be far off. "+
		"If that is air or a clear liquid, set its mua and mus to 0; otherwise check their unit.", 100*float64(clear)/float64(m.Grid.Count()))}
}

func (m Medium) inBody(node int) bool { return m.Body == nil || m.Body.Data()[node] != 0 }

// Extent returns the sides of the smallest box around the body.
func (m Medium) Extent() [3]float64 {
	if m.Body == nil {
		return m.Grid.Size
	}
	low, high, _ := bounds(m.Body)
	extent := m.Grid.Spacing()
	for axis := range extent {
		extent[axis] *= float64(max(high[axis]-1-low[axis], 1))
	}
	return extent
}

// bounds returns the index range and the flat indices of the values that are not 0.
func bounds(mask *tensor.Tensor) (low, high [3]int, nodes []int) {
	n := [3]int(mask.Shape())
	low = n
	for node, value := range mask.Data() {
		if value != 0 {
			nodes = append(nodes, node)
			for axis, i := range grid.Unflatten(node, n) {
				low[axis], high[axis] = min(low[axis], i), max(high[axis], i+1)
			}
		}
	}
	return low, high, nodes
}

// Depth returns each node's distance along z from where the body begins above
// it, shaped to broadcast against a field.
func (m Medium) Depth() *tensor.Tensor {
	if m.Body == nil {
		return m.Grid.Coordinates(2)
	}
	depth, n, h := m.Grid.Zeros(), m.Grid.Nodes[2], m.Grid.Spacing()[2]
	for first := 0; first < depth.Size(); first += n {
		top := slices.Index(m.Body.Data()[first:first+n], 1)
		for k := top; top >= 0 && k < n; k++ {
			depth.Data()[first+k] = float64(k-top) * h
		}
	}
	return depth
}

// Interior returns 1 at the nodes from which the body goes on for the margin
// along each axis, and 0 elsewhere.
func (m Medium) Interior(margins [3]float64) *tensor.Tensor {
	n, h := m.Grid.Nodes, m.Grid.Spacing()
	mask := tensor.Full(1, n[:]...)
	for axis, stride := range [3]int{n[1] * n[2], n[2], 1} {
		// The slack keeps a node at exactly that distance, however it was rounded.
		skip := int(math.Ceil(margins[axis]/h[axis] - 1e-4))
		for node := range mask.Data() {
			i := node / stride % n[axis]
			inside := min(i, n[axis]-1-i) >= skip
			for step := -skip; inside && m.Body != nil && step <= skip; step++ {
				inside = m.inBody(node + step*stride)
			}
			if !inside {
				mask.Data()[node] = 0
			}
		}
	}
	return mask
}

// withoutAir returns μa with 0 where nothing scatters, so that one value for a
// prior's centre does not turn the air into body.
func (v Volumes) withoutAir(clearBelow float64) *tensor.Tensor {
	var centre *tensor.Tensor
	for i := range v.Voxels[0] * v.Voxels[1] * v.Voxels[2] {
		if v.PerCentimetre*reduced(valueAt(v.Mus, i), valueAt(v.G, i)) > clearBelow {
			continue
		}
		if centre == nil {
			centre = tensor.Full(v.Mua.Data()[0], v.Voxels[:]...)
			copy(centre.Data(), v.Mua.Data())
		}
		centre.Data()[i] = 0
	}
	return cmp.Or(centre, v.Mua)
}
