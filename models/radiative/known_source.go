package radiative

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/tensor"
)

// knownSource is an illumination's source, on the scene's voxels and on the grid's nodes.
type knownSource struct {
	voxels   []float64
	nodes    *tensor.Tensor
	warnings []string
}

func newKnownSource(in modelInput, light Illumination, voxels grid.Voxels) (s knownSource, err error) {
	q, g, scale := light.Source, in.nodes(), 1.0
	from := grid.Grid{Size: g.Size}
	if light.SourceFrom != nil {
		if q, scale, err = s.inferred(in, light); err != nil {
			return s, err
		}
		from.Size = light.SourceFrom.Summary.Size
	}
	scale, from.Nodes = cmp.Or(light.SourceScale, scale), [3]int(q.Shape())
	onVoxels := light.SourceFrom == nil && from.Nodes == in.data.voxels()
	q = q.Clone()
	if onVoxels {
		s.nodes, s.voxels = g.FromVoxelSource(from.Nodes).Apply(q), voxels.Averaging(from.Nodes).ByAxes(q.Data(), from.Nodes)
	} else {
		s.nodes = g.FromGrid(from).Apply(q)
		for node := 0; node < q.Size() && in.Boundary == "dirichlet"; node++ { // what lies on a fixed node gives no light
			for _, axis := range voxels.Axes() {
				if i := grid.Unflatten(node, from.Nodes)[axis]; i == 0 || i == from.Nodes[axis]-1 {
					q.Data()[node] = 0
				}
			}
		}
		s.voxels = voxels.FromNodes(from).ByAxes(q.Data(), from.Nodes)
		// Interpolating blurs the source. One that was inferred is blurred twice
		// more: by the interpolation of its data, and by its grid's differences.
		var blur [3]float64
		for axis, h := range voxels.Spacing() {
			if blur[axis] = math.Pow(from.Spacing()[axis]/h, 2) / 6; light.SourceFrom != nil {
				blur[axis] = 2*blur[axis] + 1.0/12
			}
		}
		s.voxels = voxels.Sharpening(blur, in.Boundary == "dirichlet").ByAxes(s.voxels, voxels.Shape)
	}
	if slices.Max(s.voxels) <= 0 {
		return s, errors.New("the source is nowhere positive in this volume; check it")
	}
	floats.Scale(scale, s.nodes.Data())
	floats.Scale(scale, s.voxels)
	return s, nil
}

// inferred returns the mean source of an earlier run, and the factor
// that keeps its power if the data are energies per voxel.
func (s *knownSource) inferred(in modelInput, light Illumination) (q *tensor.Tensor, scale float64, err error) {
	earlier := light.SourceFrom
	if err := earlier.checkHasSource(); err != nil {
		return nil, 0, err
	}
	if q, err = earlier.Field("source_mean"); err != nil {
		return nil, 0, err
	}
	scale = 1
	for axis, n := range in.data.voxels() {
		scale *= (in.data.size()[axis] / float64(n)) / (earlier.Summary.Size[axis] / float64(earlier.Summary.Voxels[axis]))
	}
	if math.Abs(scale-1) > 1e-3 && light.SourceScale == 0 {
		s.warnings = append(s.warnings, fmt.Sprintf("The voxels have %.4g times the volume of those that the source was inferred from, "+
			"so the source is scaled by that, which is right for energies per voxel. For energy densities, set the source's scale to 1.", scale))
	}
	if earlier.Summary.Settings.Boundary != in.Boundary {
		s.warnings = append(s.warnings, fmt.Sprintf("The source was inferred with the %s boundary, but is used with %s, which changes how much light it gives.",
			earlier.Summary.Settings.Boundary, in.Boundary))
	}
	return q, scale, nil
}
