package scan

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/hdf5"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// PATATO saves each reconstruction as recons/METHOD/NUMBER, with the axes
// (frame, wavelength, z, y, x), and its field of view in attributes, in metres.
const (
	patatoGroup       = "recons"
	patatoWavelengths = "wavelengths"
	patatoAxes        = 5
)

type reconstruction struct {
	name string
	*hdf5.Dataset
	attributes map[string]*hdf5.Dataset
	err        error
}

func (r *reader) readPATATO() (found bool, err error) {
	all := r.reconstructions()
	name, indices := splitIndices(r.in.Selectors)
	matching := slices.DeleteFunc(slices.Clone(all), func(c reconstruction) bool {
		return name != "" && c.name != name && !strings.HasPrefix(c.name, name+"/")
	})
	if len(matching) == 0 {
		return false, nil
	}
	chosen := matching[0]
	if chosen.err != nil {
		return true, unreadable(chosen.name, chosen.err)
	}
	r.scan.Layout = "PATATO"
	if len(matching) == 1 {
		r.notef("the images are the reconstruction %q", chosen.name)
	} else {
		r.notef("the images are %q, the first of %d reconstructions; choose another as in %s", chosen.name, len(matching), r.example(matching[1].name))
	}
	stored, err := r.storedWavelengths(chosen)
	if err != nil {
		return true, err
	}
	frame, err := r.chooseFrame(chosen, indices, stored)
	if err != nil {
		return true, err
	}
	places, err := r.chooseWavelengths(stored)
	if err != nil {
		return true, err
	}
	spacing := r.patatoSpacing(chosen)
	for _, place := range places {
		a := chosen.Array(chosen.name, true, frame, place)
		data, err := r.load(a)
		if err != nil {
			return true, err
		}
		r.addImage(data, a, spacing)
	}
	return true, nil
}

// reconstructions is empty unless the file has PATATO's layout.
func (r *reader) reconstructions() (all []reconstruction) {
	group, _ := r.root.Find(patatoGroup)
	if group == nil {
		return nil
	}
	fileWavelengths, _ := r.dataset(patatoWavelengths)
	// What cannot be listed is no layout, and reading it as a volume will say why.
	_ = group.Walk(patatoGroup+"/", "/", func(m hdf5.Member) bool {
		if strings.Count(m.Name, "/") < 2 {
			return true
		}
		c := reconstruction{name: m.Name, err: m.Err}
		if c.err == nil {
			c.Dataset = m.Dataset()
			c.attributes, c.err = m.Attributes()
		}
		hasWavelengths := fileWavelengths != nil || c.attributes[patatoWavelengths] != nil
		if hasWavelengths && (c.err != nil || c.Dataset != nil && len(c.Shape()) == patatoAxes) {
			all = append(all, c)
		}
		return false
	})
	return all
}

// splitIndices separates a name from the whole numbers that follow it.
func splitIndices(selectors []string) (name string, indices []int) {
	for len(selectors) > 0 {
		index, err := strconv.Atoi(selectors[len(selectors)-1])
		if err != nil {
			break
		}
		selectors, indices = selectors[:len(selectors)-1], slices.Insert(indices, 0, index)
	}
	return strings.Trim(strings.ReplaceAll(strings.Join(selectors, ":"), `\`, "/"), "/"), indices
}

// storedWavelengths prefers those of the reconstruction, as PATATO does: it may have used only some.
func (r *reader) storedWavelengths(c reconstruction) ([]float64, error) {
	d := c.attributes[patatoWavelengths]
	if d == nil {
		d, _ = r.dataset(patatoWavelengths)
	}
	if count := arrayfile.CountValues(d.Shape()); count != float64(c.Shape()[1]) || count == 0 {
		return nil, fmt.Errorf("%q has images at %d wavelengths, but the file names %v; correct them in h5py, or name one image, as in %s",
			c.name, c.Shape()[1], count, r.example(c.name+"[0,0]"))
	}
	return d.Numbers(patatoWavelengths)
}

// chooseFrame takes the first index. A second one counts the wavelengths, as in the file.
func (r *reader) chooseFrame(c reconstruction, indices []int, wavelengths []float64) (frame int, err error) {
	frames := c.Shape()[0]
	if len(indices) > 0 {
		frame = indices[0]
	}
	switch {
	case frames == 0:
		return 0, fmt.Errorf("%q holds no frame; reconstruct it again", c.name)
	case frame < 0 || frame >= frames:
		return 0, fmt.Errorf("%q has no frame %d; give 0 to %d, and a wavelength with its unit, as in \":%vnm\"", c.name, frame, frames-1, wavelengths[0])
	case len(indices) == 2 && r.wanted == nil && indices[1] >= 0 && indices[1] < len(wavelengths):
		r.wanted = []float64{wavelengths[indices[1]]}
	case len(indices) > 1:
		return 0, fmt.Errorf("after the frame, choose among %s, as in \":%d:%vnm\"", FormatWavelengths(wavelengths), frame, wavelengths[0])
	}
	if frames > 1 && len(indices) == 0 {
		r.notef("frame 0 is the first of %d; choose another as in %s", frames, r.example(append(slices.Clone(r.in.Selectors), strconv.Itoa(frames-1))...))
	} else if frames > 1 {
		r.notef("frame %d of 0 to %d is used", frame, frames-1)
	}
	return frame, nil
}

// patatoSpacing is in cm, or nil. The field of view runs from the centre of the
// first pixel to that of the last.
func (r *reader) patatoSpacing(c reconstruction) []float64 {
	spacing := make([]float64, arrayfile.SpatialAxes)
	thinnest := 0.0
	for axis, letter := range []string{"X", "Y", "Z"} {
		pixels := c.Shape()[patatoAxes-1-axis]
		if pixels <= 1 {
			continue
		}
		extent := cmp.Or(length(c.attributes["RECONSTRUCTION_FIELD_OF_VIEW_"+letter]), length(c.attributes["RECON_FOV"]))
		if extent == 0 {
			r.notef("the file gives no field of view along %s, and so no spacing", strings.ToLower(letter))
			return nil
		}
		spacing[axis] = volume.Metre.Length(extent, volume.Centimetre) / float64(pixels-1)
		thinnest = min(cmp.Or(thinnest, spacing[axis]), spacing[axis])
	}
	if thinnest == 0 {
		return nil
	}
	for axis := range spacing {
		spacing[axis] = cmp.Or(spacing[axis], thinnest)
	}
	return spacing
}
