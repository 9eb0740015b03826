package radiative

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/absorbers"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
)

// assumptions lists what a map of absorbers rests on, besides the data.
func (in modelInput) assumptions(m *absorbers.Model) (all []string) {
	add := func(format string, args ...any) { all = append(all, fmt.Sprintf(format, args...)) }
	share := func(name string) float64 { return 100 * m.Uncertainty(name) }
	sc, first := m.Scene, in.data.Illuminations[0]
	body := floats.Sum(sc.Map(sc.InBody))

	add("The data are proportional to the absorbed energy, with one factor everywhere: no loss of sound, no limited view, and one Grüneisen parameter.")
	switch {
	case first.Beam == nil:
		add("The source is known, and its power is good to %.2g%%.", share(absorbers.Power))
	case m.Simulated():
		add("The data are the share of the beam that each voxel absorbs, as a simulation gives them, since they agree with that. If they are not, say that their unit is unknown.")
	case m.Given[absorbers.Unit].Mean != 0:
		add("The data's unit is as given, to %.2g%%.", share(absorbers.Unit))
	case m.Held(absorbers.Unit) > 0:
		add("The data's unit is unknown, and the body is too uneven to tell it. It is held near where the body absorbs as much light as the prior's centre would. "+
			"The uncertainties allow for a factor of %.2g in it.", math.Exp(m.Held(absorbers.Unit)))
	default:
		add("The data's unit is unknown. It follows from how the light fades within even regions, and from the priors.")
	}
	if m.Priors[absorbers.Pulse].Mean != 0 {
		add("The pulses have the same energy at the body, to %.2g%%.", share(absorbers.Pulse))
	}
	all = append(all, in.lightAssumptions()...)
	add("The body fills %.0f%% of the box. Its outline: %s. Around it nothing scatters or absorbs.", 100*body/float64(sc.Count()), sc.Outline)
	var levels []string
	for _, l := range m.Lights {
		levels = append(levels, fmt.Sprintf("%.3g", floats.Sum(sc.Map(l.Scattering))/body))
	}
	add("The scattering is as given, with a mean μs′ of %s /cm, times a level of %.3g, within %.2g%%.",
		strings.Join(slices.Compact(levels), ", "), m.Priors[absorbers.Scattering].Mean, share(absorbers.Scattering))
	if in.Infer.definition().spectral {
		var wavelengths []string
		for _, light := range in.data.Illuminations {
			wavelengths = append(wavelengths, fmt.Sprint(light.Wavelength))
		}
		add("At %s nm only haemoglobin absorbs, with Prahl's spectra, beside %.0f%% of water. Melanin, fat and dyes would be taken for blood. Nothing moved between the wavelengths.",
			strings.Join(wavelengths, ", "), 100*in.Water)
	}
	add("The body consists of %d regions with sharp edges, in which the absorbers vary smoothly but for single voxels. The regions and that variation were fitted to these data.", m.Regions())
	switch {
	case in.InferNoise:
		add("The noise is normal, and its level is inferred: it is the scatter about the regions and the smooth variation, so it includes artefacts and fine texture.")
	case first.Sigma != nil:
		add("The noise is normal and independent between voxels, with the given deviation.")
	default:
		add("The noise is normal and independent between voxels: 5%% of each value, and at least 1%% of the largest.")
	}
	if in.InferOffset {
		add("A smooth offset of about %.3g is added to the data, and they show it alone outside the body.", m.Priors[absorbers.Offset].Mean)
	} else {
		add("The data have no offset.")
	}
	return all
}

func (in modelInput) lightAssumptions() (all []string) {
	add := func(format string, args ...any) { all = append(all, fmt.Sprintf(format, args...)) }
	voxels, beam := in.data.voxels(), in.data.beam(0)
	switch {
	case beam == nil:
	case beam.Profile == transport.Even:
		add("Diffuse light falls evenly on the body's surface.")
	default:
		add("The light is the given %s beam, along z.", beam.Profile)
	}
	if axis := slices.Index(voxels[:], 1); axis >= 0 {
		lit := "lit all along"
		switch {
		case beam == nil:
		case beam.Profile != transport.Even:
			lit = "lit by the beam as it is given"
		case beam.Width > 0:
			lit = fmt.Sprintf("lit over %.3g cm", beam.Width)
		}
		add("The data are a slice of a body that goes on unchanged along %c, %s.", "xyz"[axis], lit)
	}
	if in.Photons > 0 {
		add("Light follows photon transport, from %d photons for each image, with a relative refractive index of %g.", in.Photons, cmp.Or(in.RefractiveIndex, 1))
	} else {
		add("Light diffuses, with the %s boundary. No photon transport corrects that, so 5%% of error is allowed for, and more is possible.", in.Boundary)
	}
	return all
}
