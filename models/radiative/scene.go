package radiative

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
)

const (
	defaultMargin = 0.2 // cm
	// marginShare of the body's shortest side bounds the default margin.
	marginShare = 1.0 / 8
)

// resample brings the medium and the data onto the nodes.
func (j *job) resample() (err error) {
	d := &j.data
	mua, grid := d.Mua, Grid{j.Grid, d.size()}
	if j.Infer == InferAbsorption {
		mua = d.withoutAir(j.clearBelow(grid))
	}
	s := newSampler(grid, d.voxels(), mua, d.Mus, d.G, d.Unit, j.clearBelow(grid), grid.fromVoxels(d.voxels()))
	if j.medium, err = s.medium(); err != nil {
		return err
	}
	if j.Infer == InferAbsorption {
		j.secondMoment = j.medium.filled(s.nodes(func(i int) float64 { return s.scattering(i) * (1 + sixDigits(valueAt(d.G, i))) }))
	}
	if err = j.chooseMask(); err != nil {
		return err
	}
	for i, light := range d.Illuminations {
		var noise *rand.Rand
		if j.AddNoise {
			noise = rand.New(rand.NewPCG(j.Seed, uint64(i)))
		}
		o, err := observe(light, s, j.mask, noise)
		if err != nil {
			return err
		}
		j.observations = append(j.observations, o)
	}
	j.warnings = slices.Concat(j.medium.clearWarning(), j.gridWarnings())
	return nil
}

func (j *job) clearBelow(grid Grid) float64 {
	if j.fits.legacy() {
		return 0
	}
	return grid.clearBelow()
}

// chooseMask settles the margin, and finds the nodes of the body that keep it.
func (j *job) chooseMask() error {
	m, flat := j.medium, flatAxes(j.data.voxels())
	if j.Margin == 0 {
		j.Margin = defaultMargin
		for axis, side := range m.extent() {
			if !flat[axis] && !j.fits.legacy() {
				j.Margin = min(j.Margin, round(marginShare*side, 3))
			}
		}
	}
	j.Margin = max(j.Margin, 0)
	margins := [3]float64{j.Margin, j.Margin, j.Margin}
	for axis, h := range m.Grid.Spacing() {
		if flat[axis] { // only the middle, so that each datum counts once
			margins[axis] = h * float64((m.Grid.Nodes[axis]-1)/2)
		}
	}
	if j.mask = m.interior(margins); j.fits.legacy() && m.Body != nil {
		j.mask = ops.Mask(ad.Const(m.Grid.Mask(j.Margin)), m.Body).Tensor()
	}
	if size := m.Grid.Size; !slices.Contains(j.mask.Data(), 1) {
		return fmt.Errorf("no node is %g cm inside the body in this %.3g×%.3g×%.3g cm volume; check the spacing and its unit, or lower the margin",
			j.Margin, size[0], size[1], size[2])
	}
	if floats.Dot(j.mask.Data(), m.Absorption.Data()) == 0 {
		return errors.New("mua is 0 at every fitted node, so no source could explain the data; give a positive mua")
	}
	return nil
}

// flatAxes marks the axes of one voxel, along which nothing changes.
func flatAxes(voxels [3]int) [3]bool { return [3]bool{voxels[0] == 1, voxels[1] == 1, voxels[2] == 1} }

func (j *job) gridWarnings() (warnings []string) {
	m, voxels := j.medium, j.data.voxels()
	body, finer := float64(m.Grid.count()), 1.0
	if m.Body != nil {
		body = floats.Sum(m.Body.Data())
	}
	for axis, flat := range flatAxes(voxels) {
		if flat {
			body /= float64(m.Grid.Nodes[axis])
			warnings = append(warnings, fmt.Sprintf("The data have one voxel along %c, so they are taken as a slice of a scene that does not change along it.", "xyz"[axis]))
		} else {
			finer *= float64(m.Grid.Nodes[axis]-1) / float64(voxels[axis])
		}
	}
	if fitted := floats.Sum(j.mask.Data()); fitted < body/10 {
		warnings = append(warnings, fmt.Sprintf("The margin of %g cm leaves only %.0f of the body's %.0f nodes to fit, too few to trust the result. Lower the margin.",
			j.Margin, fitted, body))
	}
	if finer > 2 && !j.AddNoise {
		warnings = append(warnings, fmt.Sprintf("The grid has %.2g cells for each voxel, so each datum counts that often, and the uncertainties are up to %.2g times too narrow. "+
			"Use a grid no finer than the data.", finer, math.Sqrt(finer)))
	}
	return warnings
}
