package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/cmd/tapegrid/internal/scan"
	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
)

// findBody is the value of --body that is no file.
const findBody = "auto"

// lightFlags are those of absorption and oxygenation, whose light is known.
type lightFlags struct {
	source, sourceFrom []string
	sourceScale        float64
	beam               *beamFlags
	wavelengths        []float64
	body, regions      string
	photons            photonsValue
}

func addLightFlags(cmd *cobra.Command, s *radiative.Settings) *lightFlags {
	f, flags := &lightFlags{}, cmd.Flags()
	flags.Float64SliceVar(&f.wavelengths, "wavelengths", nil, "`NM,NM,…` of the images, for oxygenation (default: those of a PATATO or SIMPA file)")
	f.beam = addBeamFlags(cmd)
	flags.StringArrayVar(&f.sourceFrom, "source-from", nil, "earlier `run` whose source to use in place of a beam, one for each --data")
	flags.StringArrayVar(&f.source, "source", nil, "`volume` of the known source in place of a beam, one for each --data")
	flags.Float64Var(&f.sourceScale, "source-scale", 0, "exact `factor` on the source (default: for --source-from the ratio of the voxel volumes, within 5%)")
	flags.StringVar(&f.body, "body", "", "`volume` that is 0 around the body, or auto to find its outline in the images (default: auto under even light)")
	flags.StringVar(&f.regions, "regions", "", "`volume` of labels, over each of which regions.csv averages the results")
	flags.Var(&f.photons, "photons", "photons of each beam that correct the diffusion model, or 0 for none (default: 4e6, shared by up to four)")
	flags.BoolVar(&s.UnknownUnit, "unknown-unit", false, "never take the data as shares of the beam, which is how simulate writes them")
	flags.BoolVar(&s.InferNoise, "infer-noise", false, "infer the noise level, as a factor on --sigma if that is given")
	flags.BoolVar(&s.InferOffset, "infer-offset", false, "infer a smooth offset of the data, as negative pixels call for")
	flags.Float64Var(&s.Water, "water", 0, "`share` of the body that absorbs as water does, for oxygenation")
	markPaths(cmd, "source", "source-from", "body", "regions")
	cmd.MarkFlagsMutuallyExclusive("source", "source-from")
	return f
}

// photonsValue is a count that may be 0, which the library takes as −1.
type photonsValue struct{ countValue }

func (p *photonsValue) String() string { return fmt.Sprint(max(int(p.countValue), 0)) }

func (p *photonsValue) Set(text string) error {
	if x, isNumber := parseNumber(text); isNumber && x == 0 {
		p.countValue = -1
		return nil
	}
	return p.countValue.Set(text)
}

func (f *lightFlags) sources() int { return len(f.source) + len(f.sourceFrom) }

// check finds the flags that do not go with what is inferred.
func (f *lightFlags) check(infer radiative.Unknown) error {
	switch {
	case infer == radiative.InferSource && (f.sources() > 0 || f.sourceScale != 0 || f.beam.given()):
		return usageErrorf("the light is given, but the source is what is inferred; add --infer absorption")
	case infer == radiative.InferSource && f.body+f.regions != "":
		return usageErrorf("--body and --regions belong to --infer absorption or oxygenation; a known medium marks its air by a mua and mus of 0")
	case infer != radiative.InferOxygenation && f.wavelengths != nil:
		return usageErrorf("--wavelengths has an effect only with --infer oxygenation; add that, or leave it out")
	case f.sources() > 0 && f.beam.given():
		return usageErrorf("both a beam and a source are given; choose one")
	}
	return nil
}

// read gives each illumination its light, and the data set its body and regions.
func (f *lightFlags) read(in *volumeReader, data *radiative.Dataset, s *scan.Scan) (err error) {
	if f.body != "" && f.body != findBody {
		if data.Body, err = in.Field("body", f.body); err != nil {
			return err
		}
	}
	if f.regions != "" {
		if data.Regions, err = in.File("regions", f.regions); err != nil {
			return err
		}
	}
	if f.sources() > 0 {
		return f.readSources(in, data.Illuminations)
	}
	if !f.beam.given() && (s == nil || s.Layout != "PATATO") {
		return usageErrorf("the light is missing; give --beam as for simulate (even, if it falls from all sides), or one --source-from or --source for each --data")
	}
	usual := transport.Elliptical
	if s != nil && s.Layout == "PATATO" {
		usual = transport.Even
	}
	var size [3]float64
	voxels := [3]int(data.Illuminations[0].Absorbed.Shape())
	for axis, n := range voxels {
		size[axis] = float64(n) * data.Spacing[axis]
	}
	beam, err := f.beam.build(usual, size, slices.Index(voxels[:], 1), in.flags.Unit())
	if err != nil {
		return err
	}
	in.progress.Printf("%s", describeBeam(beam))
	for i := range data.Illuminations {
		data.Illuminations[i].Beam, data.Illuminations[i].SourceScale = &beam, f.sourceScale
	}
	return nil
}

func (f *lightFlags) readSources(in *volumeReader, lights []radiative.Illumination) (err error) {
	if sharedByWavelengths := f.sources() == 1 && lights[0].Wavelength != 0; f.sources() != len(lights) && !sharedByWavelengths {
		return usageErrorf("give one --source-from or --source for each --data, not %d for %d", f.sources(), len(lights))
	}
	for i := range lights {
		lights[i].SourceScale = f.sourceScale
		if len(f.sourceFrom) > 0 {
			if lights[i].SourceFrom, err = radiative.Open(f.sourceFrom[i%len(f.sourceFrom)]); err != nil {
				return fmt.Errorf("--source-from: %w", err)
			}
			continue
		}
		source, err := readVolume(f.source[i%len(f.source)], false, in.progress) // it may lie on nodes, and so have a shape of its own
		if err != nil {
			return fmt.Errorf("--source: %w", err)
		}
		asSlice(source)
		lights[i].Source = source.Data
	}
	return nil
}

// choose returns the scan with only the wavelengths of the flag, if that is given.
func (f *lightFlags) choose(s *scan.Scan, images []*tensor.Tensor) (_ *scan.Scan, chosen []*tensor.Tensor, err error) {
	if f.wavelengths == nil {
		return s, images, nil
	}
	part := scan.Scan{Layout: s.Layout, Wavelengths: f.wavelengths}
	for _, nm := range f.wavelengths {
		i := slices.Index(s.Wavelengths, nm)
		if i < 0 {
			return nil, nil, usageErrorf("--wavelengths names %v nm, but the file holds %s; choose from those", nm, scan.FormatWavelengths(s.Wavelengths))
		}
		if chosen = append(chosen, images[i]); s.Mus != nil {
			part.Mus = append(part.Mus, s.Mus[i])
		}
		part.G = s.G
	}
	return &part, chosen, nil
}
