package multigrid

import (
	"fmt"
	"math"

	"github.com/tapegrid/tapegrid/tensor"
)

// Problem is a medium on a grid of nodes, at least 3 along each of up to three
// axes. All its tensors hold node values and have one shape.
//
// A connected body with λ = 0 and only Neumann boundaries gets the solution
// whose mean over it is 0. Its sources and fluxes must sum to 0.
type Problem struct {
	// Spacing is the distance between nodes: one for all axes, or one for each.
	Spacing []float64

	// Diffusion is D, which must be positive. For a medium that conducts
	// differently along each axis, give AxisDiffusion instead.
	Diffusion     *tensor.Tensor
	AxisDiffusion []*tensor.Tensor

	// Absorption is λ, which must not be negative. nil stands for zero.
	Absorption *tensor.Tensor

	// Mask, unless nil, is non-zero on the nodes of the body. Outside it ρ is 0
	// and the other fields are not read. The body's surface lies halfway
	// between a node inside and a node outside.
	Mask *tensor.Tensor

	// Boundary holds on the mask's surface, and on each face of the box that
	// Faces does not name.
	Boundary Boundary
	Faces    map[Face]Boundary

	// Values is ρ on the nodes of the Dirichlet faces, and is not read
	// elsewhere. nil stands for zero.
	Values *tensor.Tensor

	// Robin and Flux give β and g of D ∂ρ/∂n + βρ = g, where n points outwards:
	// g flows in, per area. Each is a scalar, or has the shape of the grid or of
	// the face. A face that either names, or [MaskSurface], is not Dirichlet.
	// Where Robin does not name it, β is that of its Boundary, or 0.
	Robin, Flux map[Face]*tensor.Tensor
}

// Face is one side of the box.
type Face struct {
	Axis int
	High bool // the end with the largest index
}

// MaskSurface stands for the surface of the mask in [Problem.Robin] and
// [Problem.Flux]. They are read there on the nodes just inside it.
var MaskSurface = Face{Axis: -1}

// Boundary is a boundary condition. The zero value is [Dirichlet].
type Boundary struct {
	open     bool
	transfer float64
	invalid  string // why the condition cannot be used
}

// Dirichlet fixes ρ: to [Problem.Values] on a face, to 0 on a mask's surface.
func Dirichlet() Boundary { return Boundary{} }

// Neumann lets nothing through, but for [Problem.Flux].
func Neumann() Boundary { return Boundary{open: true} }

// Robin lets out a flux of beta·ρ, so that D ∂ρ/∂n + beta·ρ = 0.
func Robin(beta float64) Boundary {
	if !(beta >= 0) || math.IsInf(beta, 0) {
		return Boundary{invalid: fmt.Sprintf("the Robin coefficient is %v, but must be finite and not negative", beta)}
	}
	return Boundary{open: true, transfer: beta}
}

// TissueSurface is the Robin condition of light in tissue whose refractive
// index is n times that of its surroundings: beta = (1−R) / (2(1+R)), with the
// share R of diffuse light that the surface reflects back.
func TissueSurface(n float64) Boundary {
	if !(n >= 1 && n <= 3) {
		return Boundary{invalid: fmt.Sprintf("the refractive index is %v, but must be from 1 to 3; for other surfaces give the Robin coefficient", n)}
	}
	reflected := -1.440/(n*n) + 0.710/n + 0.668 + 0.0636*n // Groenhuis's fit
	return Robin((1 - reflected) / (2 * (1 + reflected)))
}

// resistance is 1/beta.
func (b Boundary) resistance() float64 {
	if !b.open {
		return 0
	}
	return 1 / math.Abs(b.transfer)
}
