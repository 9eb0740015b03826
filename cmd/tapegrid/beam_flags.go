package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/models/radiative/study"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// beamFlags describe the light of a simulation or a scan.
type beamFlags struct {
	cmd            *cobra.Command
	profile        choiceValue
	center, radius []float64
	blur           float64
	image          string
	width          float64
	axis           choiceValue
}

func addBeamFlags(cmd *cobra.Command) *beamFlags {
	f := &beamFlags{cmd: cmd}
	f.profile.choices = []string{"elliptical", "gaussian", "rectangular", "pencil", "image", "even"}
	f.profile.declare(cmd, "beam", "the beam's `profile`: elliptical (the usual one), gaussian, rectangular, pencil, image, or even for diffuse light on the whole surface")
	flags := cmd.Flags()
	flags.Float64SliceVar(&f.center, "beam-center", nil, "`X,Y` of the beam's centre, in --unit (default: the middle of the face)")
	flags.Float64SliceVar(&f.radius, "beam-radius", nil, "`RX,RY` or one length, in --unit: semi-axes, standard deviations or half sides")
	flags.Float64Var(&f.blur, "beam-blur", 0, "softness of the beam's edge: the deviation of a Gaussian blur, in --unit")
	flags.StringVar(&f.image, "beam-image", "", "PNG or JPEG `file`, or a 2D array (x, y), with the beam's intensity")
	flags.Float64Var(&f.width, "lit-width", 0, "`width` of the light across a slice, or of a band of even light, in --unit (default: lit all along)")
	f.axis.choices = []string{"x", "y", "z"}
	f.axis.declare(cmd, "lit-axis", "the `axis` along which --lit-width is measured (default: the one across a slice, or else y)")
	markPaths(cmd, "beam-image")
	return f
}

func (f *beamFlags) given() bool {
	return slices.ContainsFunc([]string{"beam", "beam-center", "beam-radius", "beam-blur", "beam-image", "lit-width", "lit-axis"}, f.cmd.Flags().Changed)
}

// namesProfile reports whether the flags describe a beam of their own, and do
// not just adjust one.
func (f *beamFlags) namesProfile() bool { return f.profile.given || f.image != "" }

// build returns the beam that the flags describe, for a box of a size in cm.
// across is the axis across a slice, or negative.
func (f *beamFlags) build(implied transport.Profile, size [3]float64, across int, unit volume.Unit) (transport.Beam, error) {
	if f.image != "" {
		implied = transport.Image
	}
	profile := cmp.Or(transport.Profile(f.profile.value), implied)
	if (profile == transport.Image) != (f.image != "") {
		return transport.Beam{}, usageErrorf("--beam image and --beam-image go together; give the file, or another profile without one")
	}
	beam := study.DefaultBeam(profile, size)
	if f.image != "" {
		image, err := study.ReadBeamVolume(f.image)
		if err != nil {
			return beam, fmt.Errorf("--beam-image: %w", err)
		}
		newProgress(f.cmd).WarnAbout(f.image, image.Warnings)
		beam.Image = image.Data
	}
	if across >= 0 && f.axis.given && f.axis.value != f.axis.choices[across] {
		return beam, usageErrorf("--lit-axis is %s, but the slice is one voxel thick along %s; leave it out", f.axis.value, f.axis.choices[across])
	}
	if across >= 0 && across < 2 && beam.Radius[across] > 0 {
		if f.radius == nil && f.width == 0 {
			return beam, usageErrorf("a slice does not tell how wide the beam is across it; give --lit-width or --beam-radius")
		}
		if beam.Blur > 0 { // the box gives no proportion across
			beam.Blur, beam.Radius[across] = beam.Blur*beam.Radius[1-across]/min(beam.Radius[0], beam.Radius[1]), beam.Radius[1-across]
		}
	}
	if beam.Axis = across; across < 0 {
		beam.Axis = 1
	}
	return f.adjust(beam, unit)
}

// band applies --lit-width, along the beam's axis unless another is given.
func (f *beamFlags) band(beam transport.Beam, unit volume.Unit) (transport.Beam, error) {
	if f.axis.given {
		beam.Axis = slices.Index(f.axis.choices, f.axis.value)
	}
	width := unit.Length(f.width, volume.Centimetre)
	switch {
	case f.cmd.Flags().Changed("lit-width") && !(width > 0) || f.axis.given && width == 0:
		return beam, usageErrorf("--lit-width is %g; give a positive length", f.width)
	case beam.Profile == transport.Even && (f.center != nil || f.radius != nil || f.blur != 0):
		return beam, usageErrorf("even light has no centre, radius or blur; leave them out, or choose another --beam")
	case beam.Profile == transport.Even && width > 0:
		beam.Width = width
	case width > 0 && (beam.Axis == 2 || beam.Profile == transport.Pencil):
		return beam, usageErrorf("this beam has no width along %s; leave out --lit-width, or choose --beam even", f.axis.choices[beam.Axis])
	case width > 0:
		beam.Blur, beam.Radius[beam.Axis] = min(beam.Blur, width/10), width/2
	}
	if beam.Width == 0 {
		beam.Axis = 0
	}
	return beam, nil
}

// adjust applies the flags that hold lengths.
func (f *beamFlags) adjust(beam transport.Beam, unit volume.Unit) (transport.Beam, error) {
	pair := func(x []float64) [2]float64 {
		return [2]float64{unit.Length(x[0], volume.Centimetre), unit.Length(x[len(x)-1], volume.Centimetre)}
	}
	switch {
	case f.center != nil && len(f.center) != 2:
		return beam, usageErrorf("--beam-center needs two numbers, X,Y")
	case f.radius != nil && beam.Profile == transport.Pencil:
		return beam, usageErrorf("a pencil beam has no radius; leave out --beam-radius, or choose another --beam")
	case f.radius != nil && len(f.radius) != 1 && len(f.radius) != 2:
		return beam, usageErrorf("--beam-radius needs one number, or two as RX,RY")
	}
	if f.center != nil {
		beam.Center = pair(f.center)
	}
	if f.radius != nil {
		// The default blur is in proportion to the beam.
		radius := pair(f.radius)
		if beam.Blur > 0 {
			beam.Blur *= min(radius[0], radius[1]) / min(beam.Radius[0], beam.Radius[1])
		}
		beam.Radius = radius
	}
	beam, err := f.band(beam, unit)
	if err != nil {
		return beam, err
	}
	if f.cmd.Flags().Changed("beam-blur") {
		beam.Blur = unit.Length(f.blur, volume.Centimetre)
	}
	if err := beam.Check(); err != nil {
		return beam, usageError{err}
	}
	return beam, nil
}

func describeBeam(b transport.Beam) string {
	switch {
	case b.Profile == transport.Even && b.Width > 0:
		return fmt.Sprintf("even light on a band of %.4g cm along %c", b.Width, "xyz"[b.Axis])
	case b.Profile == transport.Even:
		return "even light on the whole surface"
	}
	text := fmt.Sprintf("%s beam at (%.4g, %.4g) cm", b.Profile, b.Center[0], b.Center[1])
	if b.Profile != transport.Pencil {
		text += fmt.Sprintf(", radius (%.4g, %.4g) cm", b.Radius[0], b.Radius[1])
	}
	if b.Blur > 0 {
		text += fmt.Sprintf(", blur %.4g cm", b.Blur)
	}
	return text
}

// flagsOf returns the flags that give a beam again, in cm.
func (f *beamFlags) flagsOf(b transport.Beam) string {
	text := "--beam " + string(b.Profile)
	if b.Profile != transport.Even {
		text += " --beam-center " + joinNumbers(b.Center[:], ",")
	}
	if b.Radius[0] > 0 {
		text += fmt.Sprintf(" --beam-radius %s --beam-blur %v", joinNumbers(b.Radius[:], ","), b.Blur)
	}
	if b.Width > 0 {
		text += fmt.Sprintf(" --lit-width %v --lit-axis %c", b.Width, "xyz"[b.Axis])
	}
	if f.image != "" {
		text += " --beam-image " + filename.Quote(f.image)
	}
	return text
}

// countValue is a flag for a large positive count, which may be written as 1e7.
type countValue int

func (c *countValue) Type() string   { return "number" }
func (c *countValue) String() string { return fmt.Sprint(int(*c)) }

func (c *countValue) Set(text string) error {
	x, isNumber := parseNumber(text)
	if !isNumber || !(x >= 1 && x <= min(1e15, math.MaxInt)) || x != math.Trunc(x) {
		return errors.New("give a whole number from 1 up, such as 500000 or 1e7")
	}
	*c = countValue(x)
	return nil
}

// voxelCounts checks the value of --shape.
func voxelCounts(shape []int) ([3]int, error) {
	if len(shape) != 3 || slices.Min(shape) < 1 {
		return [3]int{}, usageErrorf("--shape needs three positive voxel counts, such as 128,64,64")
	}
	return [3]int(shape), nil
}
