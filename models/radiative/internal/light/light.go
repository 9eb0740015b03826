// Package light gives the fluence of one illumination on the voxels of a body,
// by diffusion, and by photon transport to correct that.
package light

import (
	"context"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

// Light is one illumination of a body. Fluences are per unit of launched
// energy for a beam, and in the source's own unit for a source.
type Light struct {
	Voxels grid.Voxels
	// Mus and G are the scattering coefficient, which is 0 outside the body, and the anisotropy.
	Mus, G []float64
	// Either Beam or Source is set.
	Beam   *transport.Beam
	Source []float64

	Boundary multigrid.Boundary
	// RefractiveIndex is the body's over its surroundings', or 0 if they match.
	RefractiveIndex float64
	Solver          multigrid.Options

	slab  slab
	entry []float64
}

// Prepare must be called first. It finds where the light enters.
func (l *Light) Prepare(ctx context.Context) (err error) {
	l.slab = newSlab(l.Voxels, l.Beam)
	switch {
	case l.Beam == nil:
	case l.Beam.Profile == transport.Even:
		l.entry = l.evenEntry()
	default:
		l.entry, err = l.beamEntry(ctx)
	}
	return err
}

// Extent counts the voxels in which the light spreads, which for a slice lie in many layers.
func (l *Light) Extent() int { return newSlab(l.Voxels, l.Beam).Count() }

// Scattering returns μs′ at a voxel.
func (l *Light) Scattering(voxel int) float64 { return l.Mus[voxel] * (1 - l.G[voxel]) }

// Leak returns what stands in the plane of a slice for the light that leaves it, in 1/cm².
// Times D, it adds to the absorption.
func (l *Light) Leak() float64 { return newSlab(l.Voxels, l.Beam).leak }

// Diffusion is a solution of the diffusion equation, on the voxels.
type Diffusion struct {
	// Fluence times μa is the absorbed energy.
	Fluence []float64
	// Source is that of the diffuse light.
	Source []float64
}

// Diffuse solves for a μa, with the scattering multiplied by a factor.
func (l *Light) Diffuse(ctx context.Context, mua []float64, factor float64) (d Diffusion, err error) {
	// The second-order (SP₂) correction, without which a vessel absorbs too much.
	weakening := l.Voxels.Map(func(i int) float64 {
		return 1 / (1 + 0.8*mua[i]/(mua[i]+factor*l.Scattering(i)*(1+l.G[i])+math.SmallestNonzeroFloat64))
	})
	s, nodes := l.slab, Pad(l.slab.Voxels)
	scattering := func(i int) float64 { return factor * l.Scattering(s.inSlice(i)) }
	source, direct := l.firstScattering(mua, scattering)
	problem := nodes.Problem(scattering, l.Boundary)
	problem.Absorption = nodes.Field(func(i int) float64 { return mua[s.inSlice(i)] * weakening[s.inSlice(i)] })
	solver, err := multigrid.New(problem, l.Solver)
	if err != nil {
		return d, err
	}
	fluence := nodes.Field(func(i int) float64 { return source[i] })
	if _, err := solver.Solve(ctx, fluence, fluence); err != nil {
		return d, err
	}
	floor := 1e-9 * slices.Max(fluence.Data()) // the solve knows no digit below it
	d = Diffusion{Fluence: make([]float64, len(mua)), Source: s.middle(source)}
	l.Voxels.Each(func(i int, at [3]int) {
		if l.Mus[i] == 0 {
			return
		}
		at[s.axis] += s.offset
		if d.Fluence[i] = max(fluence.Data()[nodes.Node(at)], floor) * weakening[i]; direct != nil {
			d.Fluence[i] += direct[(at[0]*s.Shape[1]+at[1])*s.Shape[2]+at[2]]
		}
	})
	return d, nil
}

// Transport follows so many photons of the beam, and returns their fluence.
func (l *Light) Transport(ctx context.Context, mua []float64, factor float64, o transport.Options) ([]float64, error) {
	s := l.slab
	field := func(value func(voxel int) float64) *tensor.Tensor {
		return tensor.New(s.Map(func(i int) float64 { return value(s.inSlice(i)) }), s.Shape[:]...)
	}
	m := transport.Medium{
		Mua: field(func(i int) float64 { return mua[i] }), Mus: field(func(i int) float64 { return factor * l.Mus[i] }),
		G: field(func(i int) float64 { return l.G[i] }), Spacing: s.Spacing(),
	}
	if n := l.RefractiveIndex; n != 0 && n != 1 {
		m.Ambient = max(1, 1/n) // only the ratio counts, and no index may be below 1
		m.N = field(func(i int) float64 {
			if l.Mus[i] == 0 {
				return m.Ambient
			}
			return max(n, 1)
		})
	}
	result, err := transport.Simulate(ctx, m, s.beam, o)
	if err != nil {
		return nil, err
	}
	return s.middle(result.Fluence.Data()), nil
}
