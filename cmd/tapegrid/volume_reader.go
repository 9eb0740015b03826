package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// headerTolerance is the relative difference at which lengths count as equal.
// Headers hold them in float32, and often rounded.
const headerTolerance = 1e-4

// volumeReader reads the volumes of one command, which share a grid, and
// reconciles their headers with each other and with the flags.
type volumeReader struct {
	flags    *volumeFlags
	progress *progress
	files    []namedVolume
	warned   map[string]bool
	// onNodes drops axes of length 1, since one node spans no length, and leaves
	// it to the solver to check the values: air has an infinite D.
	onNodes bool
	// slices takes an array of two axes as a slice, X×Y×1, and two lengths in
	// --spacing as those of a slice's pixels.
	slices bool
	// fileShape is the shape before axes were dropped.
	fileShape []int
}

type namedVolume struct {
	*volume.Volume
	name string // as in "--mua head.nii"
}

func (f *volumeFlags) newReader(p *progress) *volumeReader {
	return &volumeReader{flags: f, progress: p, warned: map[string]bool{}}
}

// warnOnce keeps several files with the same header from repeating a warning.
func (r *volumeReader) warnOnce(format string, args ...any) {
	if !r.warned[format] {
		r.warned[format] = true
		r.progress.Warnf(format, args...)
	}
}

// readVolume keeps three axes of any length, and shows the file's warnings.
func readVolume(source string, series bool, p *progress) (*volume.Volume, error) {
	if !series {
		return new(volumeFlags).newReader(p).read("", source)
	}
	v, s, err := readWhole(source)
	if err != nil {
		return nil, err
	}
	if s != nil {
		showNotes(source, s, p)
	}
	p.WarnAbout(source, v.Warnings)
	return v, nil
}

func readArray(source string, options volume.ReadOptions, p *progress) (*volume.Volume, error) {
	v, err := volume.ReadWith(source, options)
	if err != nil {
		return nil, err
	}
	p.WarnAbout(source, v.Warnings)
	return v, nil
}

// marksUnmeasured reports whether NaN and infinity have a meaning for a flag.
func marksUnmeasured(flag string) bool { return flag == "data" || flag == "sigma" || flag == "mask" }

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// File reads the volume that a flag names. It must have the shape of those
// read before, and be finite unless the flag marks unmeasured voxels.
func (r *volumeReader) File(flag, source string) (*tensor.Tensor, error) {
	v, err := r.read(flag, source)
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	return r.add(flag, source, v)
}

func (r *volumeReader) add(flag, source string, v *volume.Volume) (*tensor.Tensor, error) {
	if r.slices {
		asSlice(v)
	}
	if r.onNodes {
		if len(v.Data.Shape()) > len(r.fileShape) {
			r.fileShape = v.Data.Shape()
		}
		v.Squeeze()
	}
	file := namedVolume{v, "--" + flag + " " + source}
	if len(v.Data.Shape()) == 0 {
		return nil, fmt.Errorf("%s holds the single number %v, not a volume", file.name, v.Data.Item())
	}
	if !r.onNodes && !marksUnmeasured(flag) {
		if err := checkVoxels(file.name, v.Data, "finite", isFinite); err != nil {
			return nil, err
		}
	}
	if err := r.checkGrid(file); err != nil {
		return nil, err
	}
	r.files = append(r.files, file)
	return v.Data, nil
}

// Field is like File, but also takes a number, with which it fills the grid
// of the files read before.
func (r *volumeReader) Field(flag, numberOrSource string) (*tensor.Tensor, error) {
	x, isNumber := parseNumber(numberOrSource)
	switch {
	case !isNumber:
		return r.File(flag, numberOrSource)
	case !isFinite(x) && flag != "sigma": // an infinite σ leaves one illumination out
		return nil, usageErrorf("--%s is %v; give a finite number or a file", flag, x)
	case len(r.files) == 0:
		return nil, usageErrorf("--%s is a number, and no volume gives the shape of the grid; give at least one as a file", flag)
	}
	grid := r.files[0].Data
	if err := memory.Check(8*float64(grid.Size()), "filling the grid with --"+flag); err != nil {
		return nil, err
	}
	return tensor.Full(x, grid.Shape()...), nil
}

// fieldFlag is a flag that holds a file or a number, and where its field goes.
type fieldFlag struct {
	flag, value string
	field       **tensor.Tensor
}

// filesFirst returns the flags that are given, in the order to read them:
// files give the numbers their shape.
func filesFirst(flags []fieldFlag) []fieldFlag {
	var files, numbers []fieldFlag
	for _, f := range flags {
		if _, isNumber := parseNumber(f.value); isNumber {
			numbers = append(numbers, f)
		} else if f.value != "" {
			files = append(files, f)
		}
	}
	return append(files, numbers...)
}

func parseNumber(text string) (float64, bool) {
	x, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return x, err == nil
}

// checkVoxels names the first voxel that breaks a rule.
func checkVoxels(name string, field *tensor.Tensor, rule string, valid func(float64) bool) error {
	offset := slices.IndexFunc(field.Data(), func(x float64) bool { return !valid(x) })
	if offset < 0 {
		return nil
	}
	value, index := field.Data()[offset], make([]int, len(field.Shape()))
	for axis, length := range slices.Backward(field.Shape()) {
		index[axis], offset = offset%length, offset/length
	}
	return fmt.Errorf("%s is %v at index [%s], but must be %s everywhere", name, value, joinNumbers(index, ", "), rule)
}

func (r *volumeReader) checkGrid(file namedVolume) error {
	for _, earlier := range r.files {
		if got, want := file.Data.Shape(), earlier.Data.Shape(); !slices.Equal(got, want) {
			mend := "resample them to one grid"
			if slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
				mend = "put their axes in the same order"
			}
			return fmt.Errorf("%s has shape %s, but %s has shape %s; %s", file.name, joinNumbers(got, "×"), earlier.name, joinNumbers(want, "×"), mend)
		}
		if !r.samePlace(file.Volume, earlier.Volume) {
			r.warnOnce("the headers of %s and %s place them differently in space; their voxels are paired by index", earlier.name, file.name)
		}
	}
	return nil
}

func (r *volumeReader) samePlace(a, b *volume.Volume) bool {
	if a.Orientation == nil || b.Orientation == nil {
		return true
	}
	first, second := a.Orientation.Affine(), b.Orientation.Affine()
	for row := range first {
		for column, x := range first[row] {
			if !scalar.EqualWithinAbsOrRel(x, b.Unit.Length(second[row][column], a.Unit), headerTolerance, headerTolerance) {
				return false
			}
		}
	}
	return true
}

// Spacing returns the spacing in cm, the unit of the radiative models.
func (r *volumeReader) Spacing() ([]float64, error) { return r.SpacingIn(volume.Centimetre) }

// SpacingIn returns one length for each axis: from --spacing, or else from the
// headers of the files read so far.
func (r *volumeReader) SpacingIn(unit volume.Unit) ([]float64, error) {
	axes := 3
	if len(r.files) > 0 {
		axes = len(r.files[0].Data.Shape())
	}
	spacing, err := r.flags.spacingFor(axes)
	if r.slices && axes == 3 && len(r.flags.spacing) == 2 && len(r.files) > 0 {
		if across := slices.Index(r.files[0].Data.Shape(), 1); across >= 0 {
			spacing, err = withThickness(r.flags.spacing, across), nil
		}
	}
	if err != nil && len(r.flags.spacing) == len(r.fileShape) { // it also covers the axes that were dropped
		unsqueezed := volume.Volume{Data: r.files[0].Data.Reshape(r.fileShape...), Spacing: slices.Clone(r.flags.spacing)}
		unsqueezed.Squeeze()
		spacing, err = unsqueezed.Spacing, nil
	}
	if err != nil {
		return nil, err
	}
	if spacing != nil {
		err = r.compareHeaders(spacing)
	} else {
		spacing, err = r.headerSpacing()
	}
	if err != nil {
		return nil, err
	}
	r.warnOfUnits()
	return (&volume.Volume{Spacing: spacing, Unit: r.flags.Unit()}).SpacingIn(unit), nil
}

// withSpacing returns the files that state a spacing. A spacing of 1 with no
// unit does not count, since programs write that by default.
func (r *volumeReader) withSpacing() []namedVolume {
	return slices.DeleteFunc(slices.Clone(r.files), func(file namedVolume) bool {
		return len(file.Spacing) == 0 || file.Unit == "" && floats.Min(file.Spacing) == 1 && floats.Max(file.Spacing) == 1
	})
}

func sameLengths(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return scalar.EqualWithinRel(x, y, headerTolerance) })
}

func describeSpacing(spacing []float64, unit volume.Unit) string {
	lengths := strings.Fields(strings.Trim(fmt.Sprintf("%.12g", spacing), "[]"))
	return strings.TrimSpace(strings.Join(lengths, ", ") + " " + string(unit))
}

func (r *volumeReader) headerSpacing() ([]float64, error) {
	files, unit := r.withSpacing(), r.flags.Unit()
	if len(files) == 0 {
		return nil, usageErrorf("--spacing is needed, since no file states its voxel size with a unit; give it in %s", unit)
	}
	first := files[0]
	for _, file := range files {
		if !sameLengths(file.SpacingIn(unit), first.SpacingIn(unit)) {
			return nil, fmt.Errorf("the header of %s gives the spacing %s, but that of %s gives %s; say which holds with --spacing",
				first.name, describeSpacing(first.Spacing, first.Unit), file.name, describeSpacing(file.Spacing, file.Unit))
		}
	}
	if first.Unit == "" && !r.flags.unit.given {
		r.warnOnce("the header of %s names no unit, so its spacing is taken as %s; say which it is with --unit", first.name, describeSpacing(first.Spacing, unit))
	}
	return first.SpacingIn(unit), nil
}

// compareHeaders lets --spacing override a header, unless it only repeats the
// header's numbers in another unit, which can only be a slip.
func (r *volumeReader) compareHeaders(spacing []float64) error {
	unit := r.flags.Unit()
	for _, file := range r.withSpacing() {
		switch header := describeSpacing(file.Spacing, file.Unit); {
		case sameLengths(file.SpacingIn(unit), spacing):
		case sameLengths(file.Spacing, spacing):
			return usageErrorf("the header of %s gives the spacing %s, but --spacing and --unit give %s; correct --unit, leave out --spacing, or mend the header with 'tapegrid convert --spacing'",
				file.name, header, describeSpacing(spacing, unit))
		default:
			r.warnOnce("the header of %s gives the spacing %s; using %s from --spacing", file.name, header, describeSpacing(spacing, unit))
		}
	}
	return nil
}

// warnOfUnits points out a header in another unit than --unit. Its values may
// be in either, since no header gives their unit, and NIfTI has no cm.
func (r *volumeReader) warnOfUnits() {
	for _, file := range r.withSpacing() {
		if unit := r.flags.Unit(); file.Unit != "" && file.Unit != unit {
			r.warnOnce("the header of %s is in %s, but --unit is %s: its lengths are converted, while flags are taken in %[3]s and coefficients in 1/%[3]s",
				file.name, file.Unit, unit)
		}
	}
}

// Reference returns the grid of the inputs, on which OnNodes and OnVoxels place
// results so that they overlay them. It is nil if no file was read.
func (r *volumeReader) Reference() *volume.Volume {
	if len(r.files) == 0 {
		return nil
	}
	for _, file := range slices.Concat(r.withSpacing(), r.files) {
		if file.Orientation != nil {
			return file.Volume
		}
	}
	reference := &volume.Volume{Data: r.files[0].Data}
	if spacing, err := r.SpacingIn(r.flags.Unit()); err == nil {
		reference.Spacing, reference.Unit = spacing, r.flags.Unit()
	}
	return reference
}
