package volume

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/internal/textfile"
)

// Read reads a volume of up to three axes, and drops those of length 1.
//
// The source is a path, followed by what the file needs to single out a volume:
//
//	head.mat:labels          a variable, if there are several numeric arrays
//	run.mat:cfg.vol          a field of a struct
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
}

// ReadWith is like [Read], but can keep more axes.
func ReadWith(source string, options ReadOptions) (*Volume, error) {
	path, selectors := splitSource(source)
	in := &input{path: path, selectors: selectors, threeAxes: options.ThreeAxes}
	defer in.close()
	file, err := in.open(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	v, err := in.read(file, options.Series)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return v, nil
}

// splitSource takes the longest prefix that exists as the path, so that drive
// letters and colons in names need no escape.
func splitSource(source string) (path string, selectors []string) {
	parts := strings.Split(source, ":")
	for n := len(parts); n > 0; n-- {
		path = strings.Join(parts[:n], ":")
		if info, err := os.Stat(path); err == nil && !info.IsDir() {
			return path, parts[n:]
		}
	}
	return source, nil
}

// input is one reading of a source.
type input struct {
	path      string
	selectors []string // those not yet used
	threeAxes bool
	files     []*os.File
	warnings  []string // about the file, whichever array is chosen
}

func (in *input) open(path string) (*io.SectionReader, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, textfile.WithoutPath(err)
	case !info.Mode().IsRegular():
		return nil, errors.New("it is a folder, pipe or device; name a file")
	case info.Size() == 0:
		return nil, errors.New("the file is empty")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, textfile.WithoutPath(err)
	}
	in.files = append(in.files, file)
	return io.NewSectionReader(file, 0, info.Size()), nil
}

func (in *input) close() {
	for _, file := range in.files {
		file.Close()
	}
}

func (in *input) read(file *io.SectionReader, series bool) (*Volume, error) {
	arrays, err := in.list(file)
	if err != nil {
		return nil, err
	}
	a, err := in.choose(arrays)
	if err != nil {
		return nil, err
	}
	return in.load(a, series)
}

func (in *input) load(a *array, series bool) (*Volume, error) {
	if err := a.check(); err != nil {
		return nil, err
	}
	if countValues(a.shape) == 0 {
		return nil, fmt.Errorf("%s is empty: its shape is %s", a.subject(), formatShape(a.shape))
	}
	space := a.squeeze(in.threeAxes)
	index, err := in.index(a, space, series)
	if err != nil {
		return nil, err
	}
	data, err := a.load(index)
	if err != nil {
		return nil, err
	}
	if stated := elementsByName[a.meta.DType]; a.meta.DType == "" {
		a.meta.DType = a.element.name()
	} else if stated.kind != 'f' && stated.name() != a.element.name() && a.slope == 0 && !stated.holdsAll(data.Data()) {
		a.warnf("its type is given as %s, which cannot hold its values; they are kept as written", a.meta.DType)
	}
	v := a.meta
	v.Data, v.Warnings = data, slices.Concat(in.warnings, v.Warnings)
	if axes := len(data.Shape()); axes <= space && (axes < spatialAxes || !in.threeAxes) {
		v.Squeeze()
	}
	return &v, nil
}

// squeeze drops the axes of length 1 that say nothing about space, and returns
// how many of the rest are spatial.
func (a *array) squeeze(threeAxes bool) (space int) {
	if a.spaceFirst || threeAxes && len(a.shape) >= spatialAxes && countValues(a.shape[spatialAxes:]) == 1 {
		space = min(len(a.shape), spatialAxes)
	}
	a.shape = slices.Concat(a.shape[:space], withoutOnes(a.shape[space:]))
	return min(len(a.shape), spatialAxes)
}

func withoutOnes(shape []int) []int {
	return slices.DeleteFunc(slices.Clone(shape), func(length int) bool { return length == 1 })
}

// Squeeze drops the axes of length 1, and their spacing.
func (v *Volume) Squeeze() {
	for axis, length := range slices.Backward(v.Data.Shape()) {
		if length == 1 && axis < len(v.Spacing) {
			v.Spacing = slices.Delete(v.Spacing, axis, axis+1)
		}
		if length == 1 && axis < spatialAxes && v.Orientation != nil {
			v.Orientation.moveAxisLast(axis)
		}
	}
	v.Data = v.Data.Reshape(withoutOnes(v.Data.Shape())...)
}

// choose picks the array that the next selector names, or else the sole numeric one.
func (in *input) choose(arrays []*array) (*array, error) {
	if len(arrays) == 0 {
		return nil, errors.New("it holds no array")
	}
	if len(in.selectors) > 0 {
		if a := in.named(arrays); a != nil {
			return a, nil
		}
		name := in.selectors[0]
		if _, err := strconv.Atoi(name); err != nil && arrays[0].name != "" {
			return nil, fmt.Errorf("it has no variable %q; it holds %s", name, describe(arrays))
		}
	}
	numeric := slices.DeleteFunc(slices.Clone(arrays), func(a *array) bool { return a.byNameOnly })
	switch {
	case len(numeric) == 1:
		return numeric[0], nil
	case len(arrays) == 1:
		return arrays[0], nil
	}
	problem := "it holds several arrays"
	if len(numeric) == 0 {
		problem = "it holds no numeric array at the top level"
	}
	if i := slices.IndexFunc(arrays, func(a *array) bool { return a.refusal == "" }); i >= 0 {
		return nil, fmt.Errorf("%s: %s; pick one, as in %s", problem, describe(arrays), filename.Quote(in.path+":"+arrays[i].name))
	}
	return nil, fmt.Errorf("it holds no real array, only %s", describe(arrays))
}

// named uses up the most selectors that spell a name, which may hold colons,
// and accents composed either way. Of namesakes it takes the last, as NumPy
// and MATLAB do.
func (in *input) named(arrays []*array) *array {
	for n := len(in.selectors); n > 0; n-- {
		name := strings.Join(in.selectors[:n], ":")
		for _, spell := range []func(string) string{strings.Clone, norm.NFC.String} {
			namesakes := slices.DeleteFunc(slices.Clone(arrays), func(a *array) bool { return spell(a.name) != spell(name) })
			if len(namesakes) == 0 {
				continue
			}
			a := namesakes[len(namesakes)-1]
			if len(namesakes) > 1 {
				a.warnf("it holds %d arrays named %q; the last is used", len(namesakes), name)
			}
			in.selectors = in.selectors[n:]
			return a
		}
	}
	return nil
}

func describe(arrays []*array) string {
	const most = 30
	var entries []string
	for _, a := range arrays[:min(len(arrays), most)] {
		what, _, _ := strings.Cut(a.refusal, ";")
		if what == "" {
			what = formatShape(a.shape)
		}
		entries = append(entries, fmt.Sprintf("%q (%s)", a.name, what))
	}
	if len(arrays) > most {
		entries = append(entries, fmt.Sprintf("and %d more", len(arrays)-most))
	}
	return strings.Join(entries, ", ")
}

// index reads the remaining selectors as one index for each axis after the spatial ones.
func (in *input) index(a *array, space int, series bool) ([]int, error) {
	further := a.shape[space:]
	switch {
	case len(in.selectors) == 0 && (series || len(further) == 0):
		return nil, nil
	case len(further) == 0 && slices.Equal(in.selectors, []string{"0"}):
		return nil, nil // a series of one
	case len(further) == 0:
		return nil, fmt.Errorf("%q selects nothing in an array of shape %s; leave it out", ":"+strings.Join(in.selectors, ":"), formatShape(a.shape))
	case len(in.selectors) != len(further):
		return nil, fmt.Errorf("its shape is %s, but a volume has at most 3 axes; end the name with an index for each further axis, such as %q for the first volume",
			formatShape(a.shape), strings.Repeat(":0", len(further)))
	}
	index := make([]int, len(further))
	for i, selector := range in.selectors {
		at, err := strconv.Atoi(selector)
		if err != nil || at < 0 || at >= further[i] {
			return nil, fmt.Errorf("%q is no index into axis %d of shape %s; give 0 to %d", selector, space+i+1, formatShape(a.shape), further[i]-1)
		}
		index[i] = at
	}
	return index, nil
}
