package volume

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/encoding/charmap"
)

// mcxInputFile is what we read of MCX's input.
type mcxInputFile struct {
	Session struct {
		RootPath, BCFlags string
		DoMismatch        numberList
	}
	Domain *mcxDomain
	Shapes json.RawMessage

	// MCX also looks for a key under its full name at the top.
	LengthUnit numberList `json:"Domain.LengthUnit"`
	OriginType numberList `json:"Domain.OriginType"`
}

type mcxDomain struct {
	MediaFormat, VolumeFile           string
	LengthUnit, Step, Dim, OriginType numberList
	Media                             json.RawMessage
	VoxelSize, MieScatter, InverseCDF json.RawMessage
}

var mcxLabelTypes = map[string]string{"": "uint8", "byte": "uint8", "short": "uint16", "integer": "uint32"}

// describeMCX describes the label volume of an input.
func (in *input) describeMCX(f *mcxInputFile) (a *array, err error) {
	domain := f.Domain
	if domain == nil {
		domain = &mcxDomain{}
	}
	labelType, known := mcxLabelTypes[strings.ToLower(strings.TrimSpace(domain.MediaFormat))]
	if !known {
		return nil, fmt.Errorf("its MediaFormat is %.40q; only labels (byte, short, integer) are supported, so save μa and μs as volumes of their own", domain.MediaFormat)
	}
	switch {
	case isObject(f.Shapes) && domain.VolumeFile != "":
		return nil, errors.New("it has both a Domain.VolumeFile and a volume in Shapes; remove one")
	case isAnnotated(f.Shapes):
		a, err = embeddedVolume(f.Shapes, domain.Dim.lengths())
	default:
		a, err = in.drawnVolume(f, domain, elementsByName[labelType])
	}
	if err != nil {
		return nil, err
	}
	// MCX's voxels are cubes of LengthUnit mm, or of Step if that is left at 1.
	side, step := asTyped(domain.LengthUnit.first(f.LengthUnit.first(1))), asTyped(domain.Step.first(1))
	a.spaceFirst = true
	switch {
	case !isLength(side) || !isLength(step):
		a.warnf("its LengthUnit or Step is no positive length, so it states no spacing")
		return a, nil
	case len(domain.Step) > 0 && slices.Min(domain.Step) != slices.Max(domain.Step), domain.VoxelSize != nil:
		a.warnf("MCX's voxels are cubes, so unequal lengths in Domain.Step, and Domain.VoxelSize, are ignored")
	case side != 1 && step != 1 && side != step:
		a.warnf("its LengthUnit is %v mm, but its Step is %v mm; as in MCX, LengthUnit is used", side, step)
	case f.Domain == nil && f.LengthUnit == nil:
		a.warnf("it has no Domain that gives a LengthUnit; as in MCX, its voxels are taken as 1 mm")
	}
	if side == 1 {
		side = step
	}
	a.setSpacing([]float64{side, side, side}, Millimetre)
	return a, nil
}

func embeddedVolume(shapes json.RawMessage, dim []int) (*array, error) {
	a, err := parseJData(shapes)
	switch {
	case err != nil:
		return nil, fmt.Errorf("in Shapes: %w", err)
	case len(dim) == 0 || a.refusal != "":
	case !slices.Equal(withoutOnes(dim), withoutOnes(a.shape)):
		return nil, fmt.Errorf("its Domain.Dim is %s, but the embedded volume is %s; correct one of them", formatShape(dim), formatShape(a.shape))
	case len(a.shape) < len(dim): // writers drop axes of length 1
		a.shape = dim
	}
	return a, nil
}

// drawnVolume describes Domain.VolumeFile, or else an empty grid, with the shapes on top.
func (in *input) drawnVolume(f *mcxInputFile, domain *mcxDomain, label element) (*array, error) {
	dim := domain.Dim.lengths()
	dim = dim[:min(len(dim), spatialAxes)]
	origin := point{1, 1, 1}
	if domain.OriginType.first(f.OriginType.first(0)) != 0 {
		origin = point{}
	}
	d := &drawing{shape: dim, origin: origin}
	a := &array{element: label, payload: payload{open: func() (io.Reader, error) { return zeros{}, nil }, capacity: 1 << 62}}
	if name := domain.VolumeFile; name != "" {
		if err := in.addVolumeFile(a, d, f.Session.RootPath, name); err != nil {
			return nil, fmt.Errorf("its Domain.VolumeFile %q: %w", name, err)
		}
	} else if f.Shapes == nil {
		return nil, errors.New("this MCX input has neither Shapes nor a Domain.VolumeFile; add one, or use it only as the table of media")
	}
	if d.origin = origin; f.Shapes != nil {
		if err := d.addAll(f.Shapes); err != nil {
			return nil, err
		}
		if d.cleared && a.payload.whole {
			return nil, errors.New("a Grid in its Shapes replaces all of Domain.VolumeFile; remove one")
		}
	}
	if len(d.shape) != spatialAxes || slices.Min(d.shape) < 1 {
		return nil, errors.New("it needs three positive lengths in Domain.Dim, or in the Size of a Grid in Shapes")
	}
	a.shape, a.paint, a.meta.Warnings = d.shape, d.paint, slices.Compact(d.warnings)
	if len(dim) > 0 && !slices.Equal(dim, d.shape) {
		a.warnf("its Domain.Dim is %s, but its Grid is %s; as in MCX, the Grid is used", formatShape(dim), formatShape(d.shape))
	}
	for _, s := range d.solids {
		if !elementsByName["uint32"].holds(s.label) {
			return nil, fmt.Errorf("its Shapes have the Tag %v, but labels count from 0", s.label)
		}
		if !label.holds(s.label) {
			a.meta.DType = "uint32"
		}
	}
	return a, nil
}

// addVolumeFile takes shapes from a .json file, and raw labels from any other.
func (in *input) addVolumeFile(a *array, d *drawing, root, name string) error {
	file, err := in.open(in.locate(root, name))
	if errors.Is(err, os.ErrNotExist) {
		return errors.New("no such file lies beside the input or in the working directory; put it there")
	} else if err != nil {
		return err
	}
	if extension(name) != ".json" {
		a.payload, a.columnMajor = plainPayload(file, 0), true
		a.payload.whole = true
		return nil
	}
	var shapes struct{ Shapes json.RawMessage }
	document, _, err := readDocument(name, file)
	if err == nil {
		err = unmarshal(document, &shapes)
	}
	if err != nil {
		return err
	}
	return d.addAll(shapes.Shapes)
}

// locate finds a file that an input names. MCX looks in the working directory,
// which is usually the input's own. The name may come from Windows, or be in
// the legacy code page that the input was decoded from.
func (in *input) locate(root, name string) string {
	if root != "" {
		name = root + "/" + name
	}
	legacy, _ := charmap.Windows1252.NewEncoder().String(name)
	folder, _ := filepath.Split(in.path)
	for _, folder := range []string{folder, ""} {
		for _, path := range []string{name, legacy, strings.ReplaceAll(name, `\`, "/")} {
			if !filepath.IsAbs(path) {
				path = folder + path
			}
			if info, err := os.Stat(path); err == nil && !info.IsDir() {
				return path
			}
		}
	}
	return name
}

type zeros struct{}

func (zeros) Read(buffer []byte) (int, error) {
	clear(buffer)
	return len(buffer), nil
}
