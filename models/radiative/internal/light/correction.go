package light

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
)

const (
	// expectedDetail is how much the ratio is taken to change from one scale to
	// the next: at the finest, and at most.
	expectedDetail, largestDetail = 0.02, 0.08
	// absorbingDetail times μa/μs′ adds to it, since diffusion errs more in an absorber.
	absorbingDetail = 0.25
	// A larger change is believed if its square exceeds this many variances.
	clearDetail = 8
)

// Correction is the smoothed ratio of transport's fluence to diffusion's.
type Correction struct {
	Ratio []float64
	// Variance is the relative one that the photons' noise leaves in it.
	Variance []float64
}

// scale holds means over voxels of some size. transported is the fluence of all
// photons, and gap how far half of them differ from that.
type scale struct {
	grid.Voxels
	transported, gap, diffused, scattering, mua []float64
}

// Correct runs the transport for a μa whose diffusion is known. regions labels
// the voxels of the body from 0 up.
func (l *Light) Correct(ctx context.Context, mua, diffused []float64, factor float64, regions []int32, o transport.Options) (c Correction, err error) {
	var halves [2][]float64
	for i := range halves {
		if halves[i], err = l.Transport(ctx, mua, factor, transport.Options{Photons: (o.Photons + 1) / 2, Seed: o.Seed + uint64(i)}); err != nil {
			return c, err
		}
	}
	combined := func(sign float64) []float64 {
		return l.Voxels.Map(func(i int) float64 {
			if regions[i] < 0 {
				return 0
			}
			return (halves[0][i] + sign*halves[1][i]) / 2
		})
	}
	fine, photons := scale{l.Voxels, combined(1), combined(-1), diffused, l.Voxels.Map(l.Scattering), mua}, float64(o.Photons)
	// Diffusion errs most on either side of an edge, in a layer that no scale
	// resolves. So the rim and the core of each region get factors of their own.
	parts := rimsAndCores(l.Voxels, regions)
	factors := l.partFactors(fine, l.smoothRatio(fine, photons).Ratio, parts, photons)
	fine.diffused = floats.MulTo(make([]float64, len(factors)), diffused, factors)
	c = l.smoothRatio(fine, photons)
	floats.Mul(c.Ratio, l.partFactors(fine, c.Ratio, parts, photons))
	floats.Mul(c.Ratio, factors)
	return c, nil
}

// smoothRatio goes from coarse voxels to fine ones, and takes as much of each
// scale's detail as its photons support.
func (l *Light) smoothRatio(finest scale, photons float64) Correction {
	scales := []scale{finest}
	for fine := finest; fine.Count() > 1; fine = scales[len(scales)-1] {
		coarse := fine.Voxels
		for axis, n := range fine.Shape {
			coarse.Shape[axis] = (n + 1) / 2
		}
		mean := func(values []float64) []float64 { return coarse.Averaging(fine.Shape).ByAxes(values, fine.Shape) }
		scales = append(scales, scale{coarse, mean(fine.transported), mean(fine.gap), mean(fine.diffused), mean(fine.scattering), mean(fine.mua)})
	}
	last := scales[len(scales)-1]
	c, shape := Correction{Ratio: []float64{last.transported[0] / last.diffused[0]}, Variance: []float64{0}}, last.Shape
	for level, s := range slices.Backward(scales[:len(scales)-1]) {
		finer, usual := s.Interpolating(shape), number.Square(min(expectedDetail*math.Pow(1.6, float64(level)), largestDetail))
		c, shape = Correction{finer.ByAxes(c.Ratio, shape), finer.ByAxes(c.Variance, shape)}, s.Shape
		noise := l.noise(s, c.Ratio, photons)
		s.Each(func(voxel int, _ [3]int) {
			expected := c.Ratio[voxel] * s.diffused[voxel]
			if !(expected > 0) {
				return
			}
			change, detail := s.transported[voxel]/expected-1, usual+number.Square(absorbingDetail*min(s.mua[voxel]/s.scattering[voxel], 1))
			if noise[voxel] < 0.03 { // with fewer photons, large changes come by chance
				detail += max(change*change-clearDetail*noise[voxel], 0)
			}
			taken := detail / (detail + noise[voxel])
			c.Ratio[voxel] *= max(1+taken*change, 0.01)
			c.Variance[voxel] = (1-taken)*(1-taken)*(c.Variance[voxel]+usual/4) + taken*taken*noise[voxel]
		})
	}
	return c
}

// noise returns the relative variance of each voxel's transport: that of
// photons of full weight, times what the two halves show of it nearby.
func (l *Light) noise(s scale, ratio []float64, photons float64) []float64 {
	tally, side := l.tally(s.Voxels)
	noise := s.Map(func(i int) float64 {
		return photonVariance(photons*ratio[i]*s.diffused[i]*tally+1e-100, side, s.scattering[i])
	})
	shown := s.Blurring(1.3).ByAxes(s.Map(func(i int) float64 {
		if s.diffused[i] == 0 {
			return 1
		}
		return min(number.Square(s.gap[i]/(ratio[i]*s.diffused[i]))/noise[i], 10)
	}), s.Shape)
	for i := range noise {
		noise[i] *= max(shown[i], 0.03)
	}
	return noise
}

// photonVariance returns the relative variance of the fluence in a voxel with
// this side and μs′, in which all photons together travel a given length. Each
// one's share of it grows with the side, and with its square once it diffuses.
func photonVariance(travelled, side, scattering float64) float64 {
	return side * (1.3 + 0.7*side*scattering) / travelled
}

// rimsAndCores doubles each label, and adds 1 beside another region.
func rimsAndCores(v grid.Voxels, regions []int32) []int32 {
	parts := make([]int32, len(regions))
	v.Each(func(voxel int, at [3]int) {
		var room [6]int
		if parts[voxel] = 2 * regions[voxel]; slices.ContainsFunc(v.Neighbours(room[:0], voxel, at), func(other int) bool { return regions[other] != regions[voxel] }) {
			parts[voxel]++
		}
	})
	return parts
}

// partFactors returns what makes each part hold as much light as transport gives it.
func (l *Light) partFactors(s scale, ratio []float64, parts []int32, photons float64) []float64 {
	type sums struct{ transported, expected, scattering float64 }
	totals := make([]sums, slices.Max(parts)+1)
	for voxel, part := range parts {
		if part >= 0 {
			t, expected := &totals[part], ratio[voxel]*s.diffused[voxel]
			*t = sums{t.transported + s.transported[voxel], t.expected + expected, t.scattering + expected*s.scattering[voxel]}
		}
	}
	tally, side := l.tally(s.Voxels)
	return s.Map(func(i int) float64 {
		if parts[i] < 0 || totals[parts[i]].expected == 0 {
			return 1
		}
		t := totals[parts[i]]
		noise := photonVariance(photons*t.expected*tally, 2*side, t.scattering/t.expected)
		return 1 + (t.transported/t.expected-1)/(1+noise/(largestDetail*largestDetail))
	})
}

// tally returns the volume over which transport averages for one of these voxels, and their mean side.
func (l *Light) tally(v grid.Voxels) (volume, side float64) {
	volume, side = v.Volume(), 1
	if l.slab.sliced {
		volume *= l.slab.Spacing()[l.slab.axis] / v.Size[l.slab.axis]
	}
	for _, axis := range l.Voxels.Axes() {
		side *= math.Pow(v.Spacing()[axis], 1/float64(len(l.Voxels.Axes())))
	}
	return volume, side
}
