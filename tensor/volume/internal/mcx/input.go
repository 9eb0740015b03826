// Package mcx reads the label volume of an MCX input.
package mcx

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

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/jdata"
)

var mcxLabelTypes = map[string]string{"": "uint8", "byte": "uint8", "short": "uint16", "integer": "uint32"}

// Describe describes the label volume of an input.
func Describe(in *arrayfile.Input, f *jdata.MCXInput) (a *arrayfile.Array, err error) {
	domain := f.Domain
	if domain == nil {
		domain = &jdata.MCXDomain{}
	}
	labelType, known := mcxLabelTypes[strings.ToLower(strings.TrimSpace(domain.MediaFormat))]
	if !known {
		return nil, fmt.Errorf("its MediaFormat is %.40q; only labels (byte, short, integer) are supported, so save μa and μs as volumes of their own", domain.MediaFormat)
	}
	switch {
	case jdata.IsObject(f.Shapes) && domain.VolumeFile != "":
		return nil, errors.New("it has both a Domain.VolumeFile and a volume in Shapes; remove one")
	case jdata.IsAnnotated(f.Shapes):
		a, err = embeddedVolume(f.Shapes, domain.Dim.Lengths())
	default:
		a, err = drawnVolume(in, f, domain, arrayfile.ElementsByName[labelType])
	}
	if err != nil {
		return nil, err
	}
	// MCX's voxels are cubes of LengthUnit mm, or of Step if that is left at 1.
	side, step := jdata.AsTyped(domain.LengthUnit.First(f.LengthUnit.First(1))), jdata.AsTyped(domain.Step.First(1))
	a.SpaceFirst = true
	switch {
	case !arrayfile.IsLength(side) || !arrayfile.IsLength(step):
		a.Warnf("its LengthUnit or Step is no positive length, so it states no spacing")
		return a, nil
	case len(domain.Step) > 0 && slices.Min(domain.Step) != slices.Max(domain.Step), domain.VoxelSize != nil:
		a.Warnf("MCX's voxels are cubes, so unequal lengths in Domain.Step, and Domain.VoxelSize, are ignored")
	case side != 1 && step != 1 && side != step:
		a.Warnf("its LengthUnit is %v mm, but its Step is %v mm; as in MCX, LengthUnit is used", side, step)
	case f.Domain == nil && f.LengthUnit == nil:
		a.Warnf("it has no Domain that gives a LengthUnit; as in MCX, its voxels are taken as 1 mm")
	}
	if side == 1 {
		side = step
	}
	a.SetSpacing([]float64{side, side, side}, arrayfile.Millimetre)
	return a, nil
}

func embeddedVolume(shapes json.RawMessage, dim []int) (*arrayfile.Array, error) {
	a, err := jdata.ParseArray(shapes)
	switch {
	case err != nil:
		return nil, fmt.Errorf("in Shapes: %w", err)
	case len(dim) == 0 || a.Refusal != "":
	case !slices.Equal(arrayfile.WithoutOnes(dim), arrayfile.WithoutOnes(a.Shape)):
		return nil, fmt.Errorf("its Domain.Dim is %s, but the embedded volume is %s; correct one of them", arrayfile.FormatShape(dim), arrayfile.FormatShape(a.Shape))
	case len(a.Shape) < len(dim): // writers drop axes of length 1
		a.Shape = dim
	}
	return a, nil
}

// drawnVolume describes Domain.VolumeFile, or else an empty grid, with the shapes on top.
func drawnVolume(in *arrayfile.Input, f *jdata.MCXInput, domain *jdata.MCXDomain, label arrayfile.Element) (*arrayfile.Array, error) {
	dim := domain.Dim.Lengths()
	dim = dim[:min(len(dim), arrayfile.SpatialAxes)]
	origin := point{1, 1, 1}
	if domain.OriginType.First(f.OriginType.First(0)) != 0 {
		origin = point{}
	}
	d := &drawing{shape: dim, origin: origin}
	a := &arrayfile.Array{Element: label, Payload: arrayfile.Payload{Open: func() (io.Reader, error) { return zeros{}, nil }, Capacity: 1 << 62}}
	if name := domain.VolumeFile; name != "" {
		if err := addVolumeFile(in, a, d, f.Session.RootPath, name); err != nil {
			return nil, fmt.Errorf("its Domain.VolumeFile %q: %w", name, err)
		}
	} else if f.Shapes == nil {
		return nil, errors.New("this MCX input has neither Shapes nor a Domain.VolumeFile; add one, or use it only as the table of media")
	}
	if d.origin = origin; f.Shapes != nil {
		if err := d.addAll(f.Shapes); err != nil {
			return nil, err
		}
		if d.cleared && a.Payload.Whole {
			return nil, errors.New("a Grid in its Shapes replaces all of Domain.VolumeFile; remove one")
		}
	}
	if len(d.shape) != arrayfile.SpatialAxes || slices.Min(d.shape) < 1 {
		return nil, errors.New("it needs three positive lengths in Domain.Dim, or in the Size of a Grid in Shapes")
	}
	a.Shape, a.Paint, a.Meta.Warnings = d.shape, d.paint, slices.Compact(d.warnings)
	if len(dim) > 0 && !slices.Equal(dim, d.shape) {
		a.Warnf("its Domain.Dim is %s, but its Grid is %s; as in MCX, the Grid is used", arrayfile.FormatShape(dim), arrayfile.FormatShape(d.shape))
	}
	for _, s := range d.solids {
		if !arrayfile.ElementsByName["uint32"].Holds(s.label) {
			return nil, fmt.Errorf("its Shapes have the Tag %v, but labels count from 0", s.label)
		}
		if !label.Holds(s.label) {
			a.Meta.DType = "uint32"
		}
	}
	return a, nil
}

// addVolumeFile takes shapes from a .json file, and raw labels from any other.
func addVolumeFile(in *arrayfile.Input, a *arrayfile.Array, d *drawing, root, name string) error {
	file, err := in.Open(locateFile(in, root, name))
	if errors.Is(err, os.ErrNotExist) {
		return errors.New("no such file lies beside the input or in the working directory; put it there")
	} else if err != nil {
		return err
	}
	if arrayfile.Extension(name) != ".json" {
		a.Payload, a.ColumnMajor = arrayfile.PlainPayload(file, 0), true
		a.Payload.Whole = true
		return nil
	}
	var shapes struct{ Shapes json.RawMessage }
	document, _, err := jdata.ReadDocument(name, file)
	if err == nil {
		err = jdata.Unmarshal(document, &shapes)
	}
	if err != nil {
		return err
	}
	return d.addAll(shapes.Shapes)
}

// locateFile finds a file that an input names. MCX looks in the working directory,
// which is usually the input's own. The name may come from Windows, or be in
// the legacy code page that the input was decoded from.
func locateFile(in *arrayfile.Input, root, name string) string {
	if root != "" {
		name = root + "/" + name
	}
	legacy, _ := charmap.Windows1252.NewEncoder().String(name)
	folder, _ := filepath.Split(in.Path)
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
