package volume

import (
	"errors"
	"fmt"
	"io"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/numpy"
)

// Write writes v in the format that the extension names: .npy, .npz, .nii or
// .nii.gz. Only NIfTI keeps the spacing and the orientation; it has no
// centimetres, so those are written as millimetres.
func Write(path string, v *Volume) error {
	if v == nil || v.Data == nil {
		return fmt.Errorf("cannot write %s: the volume has no data", path)
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		for _, f := range formats {
			if write := f.Writers[arrayfile.Extension(path)]; write != nil {
				return write(w, v.stored())
			}
		}
		return errors.New("the extension names no format that can be written; use " + writable)
	})
}

func (v *Volume) stored() *arrayfile.Volume {
	return &arrayfile.Volume{Data: v.Data, DType: v.DType, Spacing: v.Spacing, Unit: arrayfile.Unit(v.Unit), Orientation: &v.orientation().forms}
}

// WriteArchive writes an uncompressed .npz file of float64 arrays. The same
// content gives the same bytes.
func WriteArchive(path string, archive Archive) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		return numpy.WriteNPZ(w, archive.Arrays, archive.Files, arrayfile.Float64Element)
	})
}
