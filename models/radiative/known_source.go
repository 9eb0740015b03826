package radiative

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

// sources are the illuminations' known sources, on the nodes.
type sources struct {
	fields []*tensor.Tensor
	// gains have corrected their power. 0 stands for one that could not be fitted.
	gains    []float64
	warnings []string
}

// knownSources resamples each source, and corrects its power if the user left
// its scale open. transparent is the medium without absorption.
func knownSources(ctx context.Context, in modelInput, transparent multigrid.Problem) (s sources, err error) {
	for _, light := range in.data.Illuminations {
		if err := s.add(in, light); err != nil {
			return s, err
		}
	}
	if in.Boundary == "neumann" { // without absorption, such light has nowhere to go
		return s, nil
	}
	solver, err := multigrid.New(transparent, in.solver)
	if err != nil {
		return s, err
	}
	for i, q := range s.fields {
		gain := 1.0
		switch {
		case in.data.Illuminations[i].SourceScale != 0:
		case i < len(in.stored.SourceGains):
			gain = in.stored.SourceGains[i]
		default:
			if gain, err = priors.SourceGain(ctx, in.scene.Medium, in.scene.Observations[i], solver, q); err != nil {
				return s, err
			}
		}
		if s.gains = append(s.gains, gain); gain == 0 {
			s.warnings = append(s.warnings, "The source's power could not be checked against the background, "+
				"because too much light is absorbed where nothing was measured. An error of 2% in it makes about 10% in mua.")
		}
		floats.Scale(cmp.Or(gain, 1), q.Data())
	}
	return s, nil
}

func (s *sources) add(in modelInput, light Illumination) (err error) {
	var q *tensor.Tensor
	g, scale := in.scene.Grid, 1.0
	switch {
	case light.SourceFrom != nil:
		if q, scale, err = s.inferred(in, light); err != nil {
			return err
		}
	case [3]int(light.Source.Shape()) == in.data.voxels():
		q = g.FromVoxelSource(in.data.voxels()).Apply(light.Source)
	default:
		q = g.FromGrid(grid.Grid{Nodes: [3]int(light.Source.Shape()), Size: g.Size}).Apply(light.Source)
	}
	if slices.Max(q.Data()) <= 0 {
		return errors.New("the source is nowhere positive in this volume; check it")
	}
	floats.Scale(cmp.Or(light.SourceScale, scale), q.Data())
	s.fields = append(s.fields, q)
	return nil
}

// inferred returns the mean source of an earlier run, and the factor
// that keeps its power if the data are energies per voxel.
func (s *sources) inferred(in modelInput, light Illumination) (q *tensor.Tensor, scale float64, err error) {
	earlier := light.SourceFrom
	if err := earlier.checkHasSource(); err != nil {
		return nil, 0, err
	}
	if q, err = earlier.Field("source_mean"); err != nil {
		return nil, 0, err
	}
	scale = 1
	for axis, n := range in.data.voxels() {
		scale *= (in.scene.Grid.Size[axis] / float64(n)) / (earlier.Summary.Size[axis] / float64(earlier.Summary.Voxels[axis]))
	}
	if math.Abs(scale-1) > 1e-3 && light.SourceScale == 0 {
		s.warnings = append(s.warnings, fmt.Sprintf("The voxels have %.4g times the volume of those that the source was inferred from, "+
			"so the source is scaled by that, which is right for energies per voxel. For energy densities, set the source's scale to 1.", scale))
	}
	if earlier.Summary.Settings.Boundary != in.Boundary {
		s.warnings = append(s.warnings, fmt.Sprintf("The source was inferred with the %s boundary, but is used with %s, which changes how much light it gives.",
			earlier.Summary.Settings.Boundary, in.Boundary))
	}
	return in.scene.Grid.FromGrid(grid.Grid(earlier.Grid())).Apply(q), scale, nil
}
