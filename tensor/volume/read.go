package volume

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/numpy"
)

// Read reads a volume of up to three axes, and drops those of length 1.
//
// The source is a path, followed by what the file needs to single out a volume:
//
//	head.mat:labels          a variable, if there are several numeric arrays
//	run.mat:cfg.vol          a field of a struct
//	scan.h5:group/name       a data set; name[2] indexes its first axis, and name@key is an attribute
//	series.nii.gz:0          an index, from 0, into a fourth axis
//	run.npz:fluence:2        both
//	fluence.mc2:60x60x30:0   the shape, which .mc2 files do not store
func Read(source string) (*Volume, error) { return ReadWith(source, ReadOptions{}) }

// ReadSeries is like [Read], but keeps further axes if the source gives no index.
func ReadSeries(source string) (*Volume, error) { return ReadWith(source, ReadOptions{Series: true}) }

// ReadOptions say which axes [ReadWith] keeps.
type ReadOptions struct {
	// Series keeps the axes after the third, if the source gives no index.
	Series bool
	// ThreeAxes keeps a volume of three axes so, even if some have length 1.
	ThreeAxes bool
	// TwoAxes keeps an array of shape 1×N or N×1 so. It is not for use with ThreeAxes.
	TwoAxes bool
	// SpaceFirst takes the first three axes as space even at length 1, as NIfTI
	// does, so that X×Y×1×N is a series of slices and not a volume.
	SpaceFirst bool
}

// ReadWith is like [Read], but can keep more axes.
func ReadWith(source string, options ReadOptions) (*Volume, error) {
	return arrayfile.WithSource(source, func(in *arrayfile.Input) (*Volume, error) { return read(in, options) })
}

// Entry is an array in a file, as its header describes it.
type Entry struct {
	// Name follows the path and a colon in a source. It is empty if the format has no names.
	Name  string
	Shape []int
	DType string
	// Refusal says why the array cannot be read, and what to do. Shape and DType may then be unset.
	Refusal string
}

// List describes the arrays in a file, or in the group of an HDF5 file that the
// source names, without reading their values.
func List(source string) ([]Entry, error) {
	return arrayfile.WithSource(source, func(in *arrayfile.Input) (entries []Entry, err error) {
		arrays, err := listArrays(in)
		if err != nil {
			return nil, err
		}
		for _, a := range arrays {
			entry := Entry{Name: a.Name, Shape: a.Shape, DType: a.Meta.DType, Refusal: a.Refusal}
			if entry.DType == "" && a.Element.Size > 0 {
				entry.DType = a.Element.Name()
			}
			entries = append(entries, entry)
		}
		return entries, nil
	})
}

func read(in *arrayfile.Input, options ReadOptions) (*Volume, error) {
	arrays, err := listArrays(in)
	if err != nil {
		return nil, err
	}
	a, err := choose(in, arrays)
	if err != nil {
		return nil, err
	}
	if err := a.Check(); err != nil {
		return nil, err
	}
	if arrayfile.CountValues(a.Shape) == 0 {
		return nil, fmt.Errorf("%s is empty: its shape is %s", a.Subject(), arrayfile.FormatShape(a.Shape))
	}
	stored := a.Shape
	a.SpaceFirst = a.SpaceFirst || options.SpaceFirst
	space := squeezeShape(a, options.ThreeAxes)
	index, err := parseIndex(in, a, space, options.Series)
	if err != nil {
		return nil, err
	}
	data, err := a.Load(index)
	if err != nil {
		return nil, err
	}
	if stated := arrayfile.ElementsByName[a.Meta.DType]; a.Meta.DType == "" {
		a.Meta.DType = a.Element.Name()
	} else if stated.Kind != 'f' && stated.Name() != a.Element.Name() && a.Slope == 0 && !stated.HoldsAll(data.Data()) {
		a.Warnf("its type is given as %s, which cannot hold its values; they are kept as written", a.Meta.DType)
	}
	v := &Volume{Data: data, DType: a.Meta.DType, Spacing: a.Meta.Spacing, Unit: Unit(a.Meta.Unit), Warnings: slices.Concat(in.Warnings, a.Meta.Warnings)}
	if a.Meta.Orientation != nil {
		v.Orientation = &Orientation{*a.Meta.Orientation}
	}
	if options.TwoAxes && len(stored) >= 2 && stored[0]*stored[1] == data.Size() {
		v.Data, v.Spacing = data.Reshape(stored[:2]...), v.Spacing[:min(len(v.Spacing), 2)]
	} else if axes := len(data.Shape()); axes <= space && (axes < arrayfile.SpatialAxes || !options.ThreeAxes) {
		v.Squeeze()
	}
	return v, nil
}

// squeezeShape drops the axes of length 1 that say nothing about space, and returns
// how many of the rest are spatial.
func squeezeShape(a *arrayfile.Array, threeAxes bool) (space int) {
	if a.SpaceFirst || threeAxes && len(a.Shape) >= arrayfile.SpatialAxes && arrayfile.CountValues(a.Shape[arrayfile.SpatialAxes:]) == 1 {
		space = min(len(a.Shape), arrayfile.SpatialAxes)
	}
	a.Shape = slices.Concat(a.Shape[:space], arrayfile.WithoutOnes(a.Shape[space:]))
	return min(len(a.Shape), arrayfile.SpatialAxes)
}

// choose picks the array that the next selector names, or else the sole numeric one.
func choose(in *arrayfile.Input, arrays []*arrayfile.Array) (*arrayfile.Array, error) {
	if len(arrays) == 0 {
		return nil, errors.New("it holds no array")
	}
	if len(in.Selectors) > 0 {
		if a := findByName(in, arrays); a != nil {
			return a, nil
		}
		name := in.Selectors[0]
		if _, err := strconv.Atoi(name); err != nil && arrays[0].Name != "" {
			return nil, fmt.Errorf("it has no variable %q; it holds %s", name, describe(arrays))
		}
	}
	numeric := slices.DeleteFunc(slices.Clone(arrays), func(a *arrayfile.Array) bool { return a.ByNameOnly })
	switch {
	case len(numeric) == 1:
		return numeric[0], nil
	case len(arrays) == 1:
		return arrays[0], nil
	}
	problem := arrayfile.ErrSeveralArrays
	if len(numeric) == 0 {
		problem = arrayfile.ErrNoTopArray
	}
	if i := slices.IndexFunc(arrays, func(a *arrayfile.Array) bool { return a.Refusal == "" }); i >= 0 {
		return nil, fmt.Errorf("%w: %s; pick one, as in %s", problem, describe(arrays), filename.Quote(in.Path+":"+arrays[i].Name))
	}
	return nil, fmt.Errorf("it holds no real array, only %s", describe(arrays))
}

// findByName uses up the most selectors that spell a name, which may hold colons,
// and accents composed either way. Of namesakes it takes the last, as NumPy
// and MATLAB do.
func findByName(in *arrayfile.Input, arrays []*arrayfile.Array) *arrayfile.Array {
	for n := len(in.Selectors); n > 0; n-- {
		name := strings.Join(in.Selectors[:n], ":")
		for _, spell := range []func(string) string{strings.Clone, norm.NFC.String} {
			namesakes := slices.DeleteFunc(slices.Clone(arrays), func(a *arrayfile.Array) bool { return spell(a.Name) != spell(name) })
			if len(namesakes) == 0 {
				continue
			}
			a := namesakes[len(namesakes)-1]
			if len(namesakes) > 1 {
				a.Warnf("it holds %d arrays named %q; the last is used", len(namesakes), name)
			}
			in.Selectors = in.Selectors[n:]
			return a
		}
	}
	return nil
}

func describe(arrays []*arrayfile.Array) string {
	const most = 30
	var entries []string
	for _, a := range arrays[:min(len(arrays), most)] {
		what, _, _ := strings.Cut(a.Refusal, ";")
		if what == "" {
			what = arrayfile.FormatShape(a.Shape)
		}
		entries = append(entries, fmt.Sprintf("%q (%s)", a.Name, what))
	}
	if len(arrays) > most {
		entries = append(entries, fmt.Sprintf("and %d more", len(arrays)-most))
	}
	return strings.Join(entries, ", ")
}

// parseIndex reads the remaining selectors as one index for each axis after the spatial ones.
func parseIndex(in *arrayfile.Input, a *arrayfile.Array, space int, series bool) ([]int, error) {
	further := a.Shape[space:]
	switch {
	case len(in.Selectors) == 0 && (series || len(further) == 0):
		return nil, nil
	case len(further) == 0 && slices.Equal(in.Selectors, []string{"0"}):
		return nil, nil // a series of one
	case len(further) == 0:
		return nil, fmt.Errorf("%q selects nothing in an array of shape %s; leave it out%s", ":"+strings.Join(in.Selectors, ":"), arrayfile.FormatShape(a.Shape), a.IndexAdvice)
	case len(in.Selectors) != len(further):
		return nil, fmt.Errorf("its shape is %s, but a volume has at most 3 axes; end the name with an index for each further axis, such as %q for the first volume%s",
			arrayfile.FormatShape(a.Shape), strings.Repeat(":0", len(further)), a.IndexAdvice)
	}
	index := make([]int, len(further))
	for i, selector := range in.Selectors {
		at, err := strconv.Atoi(selector)
		if err != nil || at < 0 || at >= further[i] {
			return nil, fmt.Errorf("%q is no index into axis %d of shape %s; give 0 to %d", selector, space+i+1, arrayfile.FormatShape(a.Shape), further[i]-1)
		}
		index[i] = at
	}
	return index, nil
}

// ReadArchive reads every member of an .npz file and verifies its checksum.
func ReadArchive(path string) (Archive, error) {
	archive := Archive{Arrays: tensor.Set{}, Files: map[string][]byte{}}
	if _, err := arrayfile.With(path, func(in *arrayfile.Input) (any, error) {
		return nil, numpy.ReadNPZ(in.File, archive.Arrays, archive.Files)
	}); err != nil {
		return Archive{}, fmt.Errorf("%s: %w", path, err)
	}
	return archive, nil
}
