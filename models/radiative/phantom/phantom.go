// Package phantom builds the test media of the study: a block of tissue,
// 7.5 × 3.5 × 3.5 cm, whose top 0.5 cm is a nearly clear coupling medium.
// Refractive indices are matched throughout.
//
// A phantom is a function of position, sampled at the voxel centres, so one
// phantom can be had at any resolution.
package phantom

import (
	"math"

	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
)

// The side lengths of the study's box, in cm. z is depth.
const (
	SizeX = 7.5
	SizeY = 3.5
	SizeZ = 3.5
)

// Size returns SizeX, SizeY and SizeZ.
func Size() [3]float64 { return [3]float64{SizeX, SizeY, SizeZ} }

const (
	couplingDepth = 0.5
	vesselRadius  = 0.2
)

type material struct{ mua, mus, g float64 }

var (
	coupling = material{0.02, 2, 0.5}
	tissue   = material{0.1, 100, 0.9}
	blood    = material{2, 60, 0.9}
)

// vesselAxes holds (x, z) of each vessel.
var vesselAxes = [][2]float64{
	{1.5, 1.25}, {3, 1.25}, {4.5, 1.25}, {6, 1.25},
	{2.25, 2}, {3.75, 2}, {5.25, 2},
	{1.5, 2.75}, {3, 2.75}, {4.5, 2.75}, {6, 2.75},
}

// Beam returns the phantoms' usual light: a centred ellipse with semi-axes of
// 1.9 and 0.5 cm and a soft edge.
func Beam() transport.Beam {
	return transport.Beam{
		Profile: transport.Elliptical,
		Center:  [2]float64{SizeX / 2, SizeY / 2},
		Radius:  [2]float64{1.9, 0.5},
		Blur:    0.1,
	}
}

// Vessels returns even tissue with 11 blood vessels along y, in three rows, on
// the given number of voxels per axis.
func Vessels(shape [3]int) transport.Medium {
	m := emptyMedium(shape, Size())
	for i := range shape[0] {
		for k := range shape[2] {
			mua, mus, g := VesselsAt(center(m, 0, i), center(m, 2, k))
			for j := range shape[1] {
				set(m, (i*shape[1]+j)*shape[2]+k, material{mua, mus, g})
			}
		}
	}
	return m
}

// VesselsAt returns the vessel phantom's properties at a point, for grids of
// the caller's own. They do not depend on y.
func VesselsAt(x, z float64) (mua, mus, g float64) {
	found := tissue
	if z < couplingDepth {
		found = coupling
	}
	for _, axis := range vesselAxes {
		if dz := z - axis[1]; math.Abs(dz) < vesselRadius && math.Hypot(x-axis[0], dz) < vesselRadius {
			found = blood
		}
	}
	return found.mua, found.mus, found.g
}

func emptyMedium(shape [3]int, size [3]float64) transport.Medium {
	return transport.Medium{
		Mua:     tensor.Zeros(shape[:]...),
		Mus:     tensor.Zeros(shape[:]...),
		G:       tensor.Zeros(shape[:]...),
		Spacing: [3]float64{size[0] / float64(shape[0]), size[1] / float64(shape[1]), size[2] / float64(shape[2])},
	}
}

func center(m transport.Medium, axis, voxel int) float64 {
	return (float64(voxel) + 0.5) * m.Spacing[axis]
}

func set(m transport.Medium, voxel int, to material) {
	m.Mua.Data()[voxel], m.Mus.Data()[voxel], m.G.Data()[voxel] = to.mua, to.mus, to.g
}
