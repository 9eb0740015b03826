package radiative

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestResampleReproducesALinearField(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var grid Grid
		var voxels [3]int
		for axis := range 3 {
			grid.Nodes[axis] = rapid.IntRange(3, 7).Draw(t, "nodes")
			grid.Size[axis] = rapid.Float64Range(0.5, 9).Draw(t, "size")
			voxels[axis] = rapid.IntRange(1, 9).Draw(t, "voxels")
		}
		slopes := [3]float64{2, -3, 5}
		got := grid.Resample(tensor.FromFunc(func(index []int) (sum float64) {
			for axis, i := range index {
				sum += slopes[axis] * (float64(i) + 0.5) * grid.Size[axis] / float64(voxels[axis])
			}
			return sum
		}, voxels[:]...))
		want := tensor.FromFunc(func(index []int) (sum float64) {
			for axis, i := range index {
				half := grid.Size[axis] / float64(2*voxels[axis])
				sum += slopes[axis] * min(max(float64(i)*grid.Spacing()[axis], half), grid.Size[axis]-half)
			}
			return sum
		}, grid.Nodes[:]...)
		for i, w := range want.Data() {
			if math.Abs(got.Data()[i]-w) > 1e-11 {
				t.Fatalf("node %d is %g, want %g", i, got.Data()[i], w)
			}
		}
	})
}

func TestAThinSourceKeepsItsPowerAndDepthOnAnotherGrid(t *testing.T) {
	from := Grid{Nodes: [3]int{9, 9, 17}, Size: [3]float64{4, 3, 2}}
	q := grid.Grid(from).Zeros()
	q.SetAt(1, 4, 4, 5)
	moments := func(g Grid, q *tensor.Tensor) (power, depth float64) {
		h := g.Spacing()
		for i, v := range q.Data() {
			power += v * h[0] * h[1] * h[2]
			depth += v * h[0] * h[1] * h[2] * float64(i%g.Nodes[2]) * h[2]
		}
		return power, depth / power
	}
	wantPower, wantDepth := moments(from, q)
	for _, to := range []Grid{from, {[3]int{5, 7, 5}, from.Size}, {[3]int{20, 9, 40}, [3]float64{4.1, 2.9, 2.2}}} {
		power, depth := moments(to, grid.Grid(to).FromGrid(grid.Grid(from)).Apply(q))
		if math.Abs(power/wantPower-1) > 1e-12 || math.Abs(depth-wantDepth) > 1e-12 {
			t.Errorf("on %v: power %g at depth %g, want %g at %g", to, power, depth, wantPower, wantDepth)
		}
	}
}

func TestMaskKeepsNodesAtExactlyTheMargin(t *testing.T) {
	mask := Grid{Nodes: [3]int{11, 11, 5}, Size: [3]float64{1 - 1e-8, 1 + 1e-8, 0.6}}.Mask(0.2)
	kept := 0.0
	for _, v := range mask.Data() {
		kept += v
	}
	if kept != 7*7*1 || mask.At(2, 8, 2) != 1 {
		t.Errorf("kept %g nodes, want the middle 7×7×1", kept)
	}
}

func TestDefaultGrid(t *testing.T) {
	for _, c := range []struct {
		voxels [3]int
		size   [3]float64
		want   [3]int
	}{
		{[3]int{512, 256, 256}, [3]float64{7.5, 3.5, 3.5}, [3]int{129, 65, 65}},
		{[3]int{136, 64, 64}, [3]float64{7.48, 3.52, 3.52}, [3]int{129, 65, 65}},
		{[3]int{30, 41, 19}, [3]float64{3, 4.1, 1.9}, [3]int{33, 41, 21}},
		{[3]int{600, 600, 8}, [3]float64{6, 6, 4}, [3]int{257, 257, 9}},
	} {
		if got := grid.DefaultNodes(c.voxels, c.size); got != c.want {
			t.Errorf("%v voxels get %v nodes, want %v", c.voxels, got, c.want)
		}
	}
}

func TestResampleKeepsAConstantExactly(t *testing.T) {
	const value = 0.1234
	grid := Grid{Nodes: [3]int{12, 8, 14}, Size: [3]float64{1, 1, 1}}
	for node, got := range grid.Resample(tensor.Full(value, 17, 10, 9)).Data() {
		if got != value {
			t.Fatalf("node %d is %v, want %v", node, got, value)
		}
	}
}
