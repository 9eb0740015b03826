package scene

import (
	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Medium holds the optical coefficients on the nodes, in 1/cm.
type Medium struct {
	Grid grid.Grid
	// Absorption is μa, and Scattering the reduced coefficient (1−g)μs.
	Absorption, Scattering *tensor.Tensor
	// Body is 1 in the body and 0 in air, or nil if there is no air.
	Body *tensor.Tensor
	// Flat marks the axes along which nothing changes.
	Flat [3]bool
}

// NewMedium resamples coefficients in 1/cm, each a volume or one value.
func NewMedium(g grid.Grid, mua, mus, anisotropy *tensor.Tensor) (Medium, error) {
	v := Volumes{Voxels: [3]int{1, 1, 1}, Mua: mua, Mus: mus, G: anisotropy, PerCentimetre: 1}
	for _, field := range []*tensor.Tensor{anisotropy, mus, mua} {
		if field != nil && len(field.Shape()) == 3 && field.Size() > 1 {
			v.Voxels = [3]int(field.Shape())
		}
	}
	if err := v.Check(); err != nil {
		return Medium{}, err
	}
	return newSampler(v, g, g.FromVoxels(v.Voxels), clearBelow(g)).medium()
}

// FlatAxes marks the axes of one voxel.
func FlatAxes(voxels [3]int) [3]bool { return [3]bool{voxels[0] == 1, voxels[1] == 1, voxels[2] == 1} }

// diffusion returns D = 1/(3(μa + μs′)).
func (m Medium) diffusion() *tensor.Tensor {
	return ops.Reciprocal(ops.Scale(ops.Add(ad.Const(m.Absorption), ad.Const(m.filled(m.Scattering))), 3)).Tensor()
}

// BodyDiffusion is D with 0 in air.
func (m Medium) BodyDiffusion() *tensor.Tensor {
	return m.WithinBody(ad.Const(m.diffusion())).Tensor()
}

// Problem is the diffusion equation. It lets no light out along the flat axes.
func (m Medium) Problem(boundary multigrid.Boundary) multigrid.Problem {
	spacing, faces := m.Grid.Spacing(), map[multigrid.Face]multigrid.Boundary{}
	for axis, flat := range m.Flat {
		if flat {
			faces[multigrid.Face{Axis: axis}], faces[multigrid.Face{Axis: axis, High: true}] = multigrid.Neumann(), multigrid.Neumann()
		}
	}
	return multigrid.Problem{
		Spacing: spacing[:], Diffusion: m.diffusion(), Absorption: m.Absorption, Mask: m.Body, Boundary: boundary, Faces: faces,
	}
}

// filled returns a coefficient with 1 in the air, which the solver ignores, so
// that dividing by it is safe.
func (m Medium) filled(coefficient *tensor.Tensor) *tensor.Tensor {
	if m.Body == nil {
		return coefficient
	}
	return ops.Where(ad.Const(m.Body), ad.Const(coefficient), ad.Scalar(1)).Tensor()
}

// WithinBody sets a field to 0 in air.
func (m Medium) WithinBody(field ad.Value) ad.Value {
	if m.Body == nil {
		return field
	}
	return ops.Mask(field, m.Body)
}

// Centroid returns "x" and "y" of a source in the body, weighted by depth:
// light from near the surface mostly escapes, so the data say little of it.
func (m Medium) Centroid(q ad.Value, depth *tensor.Tensor) ad.Vars {
	weight := m.WithinBody(ops.Mul(q, ad.Const(depth)))
	along := func(axis int) ad.Value {
		return ops.Div(ops.Sum(ops.Mul(weight, ad.Const(m.Grid.Coordinates(axis)))), ops.Sum(weight))
	}
	return ad.Vars{"x": along(0), "y": along(1)}
}
