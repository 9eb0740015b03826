package results

import (
	"github.com/tapegrid/tapegrid/models/radiative/internal/absorbers"
	"github.com/tapegrid/tapegrid/tensor"
)

// unmixing is the usual shortcut: the amounts of two absorbers that fit each
// voxel's raw data by least squares, as if the light were the same everywhere.
// It holds none for one absorber.
type unmixing struct{ amounts [][]float64 }

func newUnmixing(m *absorbers.Model) unmixing {
	if len(m.Reference) != 2 {
		return unmixing{}
	}
	first, second := make([]float64, m.Scene.Count()), make([]float64, m.Scene.Count())
	m.Scene.Each(func(voxel int, _ [3]int) {
		var aa, ab, bb, ad, bd float64
		for l, image := range m.Scene.Images {
			if a, b, d := m.Spectra[l][0], m.Spectra[l][1], image.Data[voxel]; image.Fitted[voxel] && m.Scene.Body[voxel] {
				aa, ab, bb, ad, bd = aa+a*a, ab+a*b, bb+b*b, ad+a*d, bd+b*d
			}
		}
		if det := aa*bb - ab*ab; det > 1e-9*aa*bb {
			first[voxel], second[voxel] = (bb*ad-ab*bd)/det, (aa*bd-ab*ad)/det
		}
	})
	return unmixing{[][]float64{first, second}}
}

// quantity cuts a share off at 0 and 1, and makes it 0 where the total is not positive.
func (unmixing) quantity(q absorbers.Quantity, amounts [][]float64) []float64 {
	values := make([]float64, len(amounts[0]))
	for i, first := range amounts[0] {
		total := first + amounts[1][i]
		if values[i] = q.Scale * total; q.Scale == 0 && total > 0 {
			values[i] = min(max(first/total, 0), 1)
		}
	}
	return values
}

func (u unmixing) onNodes(n nodes, q absorbers.Quantity) *tensor.Tensor {
	return tensor.New(u.quantity(q, [][]float64{n.inBody(u.amounts[0]).Data(), n.inBody(u.amounts[1]).Data()}), n.grid.Nodes[:]...)
}
