package volume

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/hdf5"
	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/matlab"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/mc2"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/neurojson"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/nifti"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/numpy"
)

// formats are tried, and named in messages, in this order.
var formats = []arrayfile.Format{
	numpy.Format, lfsPointer, nifti.Format, matlab.Format, matlab.HDF5Format, hdf5.Format, neurojson.JNIfTI, mc2.Format, neurojson.MCXInput,
}

// listArrays lets the content decide the format where it can, and the extension otherwise.
func listArrays(in *arrayfile.Input) ([]*arrayfile.Array, error) {
	for _, claims := range []func(arrayfile.Format) bool{
		func(f arrayfile.Format) bool { return f.Recognises != nil && f.Recognises(in) },
		func(f arrayfile.Format) bool { return f.Resembles != nil && f.Resembles(in) },
		func(f arrayfile.Format) bool { return slices.Contains(f.Extensions, arrayfile.Extension(in.Path)) },
	} {
		if i := slices.IndexFunc(formats, claims); i >= 0 {
			return formats[i].List(in)
		}
	}
	return nil, errors.New("the format is unknown; use " + choices(func(f arrayfile.Format) []string { return f.Names }))
}

// choices lists what all formats offer, as "a, b or c".
func choices(offered func(arrayfile.Format) []string) string {
	var names []string
	for _, f := range formats {
		names = append(names, offered(f)...)
	}
	return strings.Join(names[:len(names)-1], ", ") + " or " + names[len(names)-1]
}

// lfsPointer is recognised only to say what to do with it.
var lfsPointer = arrayfile.Format{
	Recognises: func(in *arrayfile.Input) bool { return in.StartsWith("version https://git-lfs") },
	List: func(*arrayfile.Input) ([]*arrayfile.Array, error) {
		return nil, errors.New("it is a Git LFS pointer, not the data; run git lfs pull")
	},
}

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
		writable := choices(func(f arrayfile.Format) []string { return slices.Sorted(maps.Keys(f.Writers)) })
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
