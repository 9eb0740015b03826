package light

import (
	"context"
	"math"

	"github.com/tapegrid/tapegrid/models/radiative/internal/surface"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
)

// beamEntry returns the beam's irradiance on each column of the slab, which a
// clear layer shows.
func (l *Light) beamEntry(ctx context.Context) ([]float64, error) {
	s := l.slab
	clear := tensor.Zeros(s.Shape[0], s.Shape[1], 1)
	photons := min(200*clear.Size(), 1_000_000)
	result, err := transport.Simulate(ctx, transport.Medium{Mua: clear, Mus: clear, G: clear, Spacing: s.Spacing()}, s.beam, transport.Options{Photons: max(photons, 100_000)})
	if err != nil {
		return nil, err
	}
	return result.Fluence.Data(), nil
}

// evenEntry returns the source that stands for a diffuse irradiance E, in each
// voxel of the slab. The boundary condition D ∂ρ/∂n + ρ/2 = 2E gives it.
func (l *Light) evenEntry() []float64 {
	s, area := l.slab, 0.0
	faces := surface.Lit(s.Voxels, func(i int) bool { return l.Mus[s.inSlice(i)] > 0 }, surface.Band{Axis: s.beam.Axis, Width: s.beam.Width})
	for _, face := range faces {
		area += face.Area
	}
	source := make([]float64, s.Count())
	for _, face := range faces {
		h := s.Spacing()[face.Axis]
		source[face.Voxel] += 2 / area * (face.To - face.From) / h / (1 + 0.75*h*l.Scattering(s.inSlice(face.Voxel)))
	}
	return source
}

// firstScattering returns the source of diffuse light on the slab, and the
// fluence of a beam that has not yet scattered.
func (l *Light) firstScattering(mua []float64, scattering func(voxel int) float64) (source, direct []float64) {
	switch {
	case l.Beam == nil:
		return l.Source, nil
	case l.Beam.Profile == transport.Even:
		return l.entry, nil
	}
	s := l.slab
	source, direct = make([]float64, s.Count()), make([]float64, s.Count())
	for column, irradiance := range l.entry {
		for voxel := column * s.Shape[2]; voxel < (column+1)*s.Shape[2] && irradiance > 1e-12*l.entry[column]; voxel++ {
			direct[voxel] = irradiance
			if depth := (mua[s.inSlice(voxel)] + scattering(voxel)) * s.Size[2] / float64(s.Shape[2]); depth > 0 {
				taken := -math.Expm1(-depth)
				direct[voxel], irradiance = irradiance*taken/depth, irradiance*(1-taken)
			}
			source[voxel] = scattering(voxel) * direct[voxel]
		}
	}
	return source, direct
}
