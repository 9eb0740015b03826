package radiative

import (
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/tensor"
)

// Grid is a regular grid whose outermost nodes lie on the faces of a box with
// one corner at the origin. The axes are x, y and z; z is depth.
type Grid struct {
	Nodes [3]int
	Size  [3]float64 // side lengths, cm
}

// Spacing returns the distance between neighbouring nodes along each axis.
func (g Grid) Spacing() [3]float64 { return grid.Grid(g).Spacing() }

// Mask returns 1 at the nodes that are at least margin away from every face,
// and 0 elsewhere.
func (g Grid) Mask(margin float64) *tensor.Tensor {
	return scene.Medium{Grid: grid.Grid(g)}.Interior([3]float64{margin, margin, margin})
}

// Resample interpolates a volume of voxels that fills the grid's box onto the
// nodes, trilinearly. A voxel's value belongs to its centre, and holds out to
// the faces of the box.
func (g Grid) Resample(voxels *tensor.Tensor) *tensor.Tensor {
	return grid.Grid(g).FromVoxels([3]int(voxels.Shape())).Apply(voxels)
}

// Medium holds the optical coefficients on the nodes of a grid, in 1/cm.
type Medium struct {
	Grid Grid
	// Absorption is μa, and Scattering the reduced coefficient (1−g)μs.
	Absorption, Scattering *tensor.Tensor
	// Body is 1 in the body and 0 in air, or nil if there is no air.
	Body *tensor.Tensor
}

// Medium resamples voxel volumes, in 1/cm, that fill the grid's box. Each may
// be one value instead. Voxels so clear that light would cross the box all but
// freely are air.
func (g Grid) Medium(mua, mus, anisotropy *tensor.Tensor) (Medium, error) {
	m, err := scene.NewMedium(grid.Grid(g), mua, mus, anisotropy)
	return Medium{Grid(m.Grid), m.Absorption, m.Scattering, m.Body}, err
}
