// Package absorbers infers how much of each absorber a body holds, from images
// of absorbed energy under known light.
//
// The log of an amount is the sum of three parts:
//
//	the level of its region + a smooth field + the grain of single voxels.
//
// The regions give the prior its edges. [Problem.Fit] finds them and the grain
// in rounds, in which photon transport corrects the diffusion model, and ends
// with an [Anchor]. About that, a [Model] on coarse cells has the voxels' value
// and the cells' slope. It is small enough for any method of package vi, and
// its posterior carries all that the voxels share: the levels, the smooth
// fields, the data's unit, the pulse energies, the scattering and the offset.
package absorbers

import (
	"fmt"

	"github.com/tapegrid/tapegrid/models/radiative/internal/light"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/multigrid"
)

// Mixture has one absorber, or two that turn into each other.
type Mixture struct {
	// Spectra holds, for each light, the μa of a unit amount of each absorber.
	Spectra [][]float64
	// Known is the μa, under each light, of what else the body holds.
	Known []float64
	// Reference is the amounts where all levels, and the prior's centre, are 1.
	Reference []float64
	// Components has one for the total amount, and with two absorbers one for
	// the odds of the first against the second.
	Components []Component
	Quantities []Quantity
}

// Component is a field on whose logarithm the prior is normal.
type Component struct {
	// Level names the scalar that is its geometric mean over the body, and Spread
	// the deviation of its smooth field.
	Level, Spread string
	// Prior is the default one of Level.
	Prior priors.LogNormal
	// Contrast is the deviation of the regions' levels about that.
	Contrast float64
	// Powers are those to which it enters each amount.
	Powers []float64
}

// Quantity is a reported map: the total amount times Scale, or if that is 0,
// the first absorber's share of it.
type Quantity struct {
	Name  string
	Scale float64
}

// The scalars that every mixture has. Those of the lights are numbered.
const (
	Unit       = "unit"
	Pulse      = "pulse"
	Power      = "power"
	Scattering = "scattering"
	Noise      = "noise"
	Offset     = "offset"
	Cutoff     = "cutoff"
	Slope      = "slope"
)

// Problem is what an inference starts from.
type Problem struct {
	Mixture
	Scene scene.Voxels
	// Lights has one for each of the scene's images: all with beams, or all with sources.
	Lights []*light.Light
	// Given are the user's priors.
	Given priors.Set
	// VoxelVolume is that of the data's voxels. At a unit of 1 they hold the
	// share of a beam that each absorbs, which MayBeSimulated makes likely.
	VoxelVolume    float64
	MayBeSimulated bool
	// ExactPower fixes the power of the sources.
	ExactPower bool
	// InferNoise and InferOffset add a factor on the deviations, and a smooth offset.
	InferNoise, InferOffset bool
	// Photons is the number in each light's last correction, or 0 for no transport.
	Photons  int
	Seed     uint64
	Solver   multigrid.Options
	Announce func(stage string)
}

func (p *Problem) hasBeams() bool { return p.Lights[0].Beam != nil }

// key names one of several arrays.
func key(name string, indices ...int) string {
	for _, i := range indices {
		name += fmt.Sprint("/", i)
	}
	return name
}
