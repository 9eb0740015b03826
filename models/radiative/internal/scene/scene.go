// Package scene turns volumes into a medium, its air, and data with their noise
// and their gaps: on the nodes of a grid if the medium is known, and on the
// voxels if its absorption is not.
package scene

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor"
)

// Options say how volumes become a scene.
type Options struct {
	Grid grid.Grid
	// Margin is in cm: 0 for the default, and negative for none.
	Margin float64
	// AddNoise adds the paper's noise, from Seed.
	AddNoise bool
	Seed     uint64
	// UnknownMua means that μa is only a prior's centre, and says nothing of air.
	// It is for resuming the first release's absorption maps.
	UnknownMua bool
	// Legacy takes the first release's rules, to resume one of its runs: only
	// zeros are air, and the margin is fixed and lies below the box's faces.
	Legacy bool
}

// Scene is a medium and its data, on the nodes and in cm.
type Scene struct {
	Medium
	// SecondMoment is (1−g²)μs, if μa is unknown.
	SecondMoment *tensor.Tensor
	Observations []Observation
	Margin       float64
	Warnings     []string
}

const (
	defaultMargin = 0.2 // cm
	// marginShare of the body's shortest side bounds the default margin.
	marginShare = 1.0 / 8
)

// New takes volumes that have been checked.
func New(v Volumes, o Options) (sc Scene, err error) {
	clear := clearBelow(o.Grid)
	if o.Legacy {
		clear = 0
	}
	if o.UnknownMua {
		v.Mua = v.withoutAir(clear)
	}
	s := newSampler(v, o.Grid, o.Grid.FromVoxels(v.Voxels), clear)
	if sc.Medium, err = s.medium(); err != nil {
		return sc, err
	}
	if o.UnknownMua {
		sc.SecondMoment = sc.filled(s.nodes(func(i int) float64 { return s.scattering(i) * (1 + number.SixDigits(valueAt(v.G, i))) }))
	}
	sc.Flat = FlatAxes(v.Voxels)
	sc.Margin = sc.margin(o)
	mask, err := sc.mask(o.Legacy)
	if err != nil {
		return sc, err
	}
	for i, light := range v.Lights {
		var noise *rand.Rand
		if o.AddNoise {
			noise = rand.New(rand.NewPCG(o.Seed, uint64(i)))
		}
		observation, err := observe(light, s, mask, noise)
		if err != nil {
			return sc, err
		}
		sc.Observations = append(sc.Observations, observation)
	}
	sc.Warnings = slices.Concat(sc.clearWarning(), sc.gridWarnings(v.Voxels, mask, o.AddNoise))
	return sc, nil
}

func (m Medium) margin(o Options) float64 {
	margin := max(cmp.Or(o.Margin, defaultMargin), 0)
	for axis, side := range m.Extent() {
		if o.Margin == 0 && !o.Legacy && !m.Flat[axis] {
			margin = min(margin, number.Round(marginShare*side, 3))
		}
	}
	return margin
}

// mask returns the nodes of the body that keep the margin.
func (sc Scene) mask(legacy bool) (*tensor.Tensor, error) {
	margins := [3]float64{sc.Margin, sc.Margin, sc.Margin}
	for axis, h := range sc.Grid.Spacing() {
		if sc.Flat[axis] { // only the middle, so that each datum counts once
			margins[axis] = h * float64((sc.Grid.Nodes[axis]-1)/2)
		}
	}
	mask := sc.Interior(margins)
	if legacy {
		mask = sc.WithinBody(ad.Const(Medium{Grid: sc.Grid}.Interior(margins))).Tensor()
	}
	if size := sc.Grid.Size; !slices.Contains(mask.Data(), 1) {
		return nil, fmt.Errorf("no node is %g cm inside the body in this %.3g×%.3g×%.3g cm volume; check the spacing and its unit, or lower the margin",
			sc.Margin, size[0], size[1], size[2])
	}
	if floats.Dot(mask.Data(), sc.Absorption.Data()) == 0 {
		return nil, errors.New("mua is 0 at every fitted node, so no source could explain the data; give a positive mua")
	}
	return mask, nil
}

func (sc Scene) gridWarnings(voxels [3]int, mask *tensor.Tensor, noiseOnNodes bool) (warnings []string) {
	body, finer := float64(sc.Grid.Count()), 1.0
	if sc.Body != nil {
		body = floats.Sum(sc.Body.Data())
	}
	for axis, flat := range sc.Flat {
		if flat {
			body /= float64(sc.Grid.Nodes[axis])
			warnings = append(warnings, fmt.Sprintf("The data have one voxel along %c, so they are taken as a slice of a scene that does not change along it.", "xyz"[axis]))
		} else {
			finer *= float64(sc.Grid.Nodes[axis]-1) / float64(voxels[axis])
		}
	}
	if fitted := floats.Sum(mask.Data()); fitted < body/10 {
		warnings = append(warnings, fmt.Sprintf("The margin of %g cm leaves only %.0f of the body's %.0f nodes to fit, too few to trust the result. Lower the margin.",
			sc.Margin, fitted, body))
	}
	if finer > 2 && !noiseOnNodes {
		warnings = append(warnings, fmt.Sprintf("The grid has %.2g cells for each voxel, so each datum counts that often, and the uncertainties are up to %.2g times too narrow. "+
			"Use a grid no finer than the data.", finer, math.Sqrt(finer)))
	}
	return warnings
}

// Coarsened averages the medium and the first data onto a grid of at most
// limit nodes. Each node keeps its noise, so a fit costs as little as on such data.
func (sc Scene) Coarsened(limit int) (coarse Scene, err error) {
	g, o := sc.Grid.Coarsened(limit), sc.Observations[0]
	if g == sc.Grid {
		return sc, nil
	}
	nodes := Volumes{Voxels: sc.Grid.Nodes, Mua: sc.Absorption, Mus: sc.Scattering, G: tensor.Scalar(0), PerCentimetre: 1}
	s := newSampler(nodes, g, g.FromGrid(sc.Grid), 0)
	if coarse.Medium, err = s.medium(); err != nil {
		return coarse, err
	}
	o, err = observe(Light{Absorbed: o.Data, Sigma: o.Sigma, Mask: o.Mask}, s, coarse.Interior([3]float64{}), nil)
	coarse.Flat, coarse.Observations = sc.Flat, []Observation{o}
	return coarse, err
}
