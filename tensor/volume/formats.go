package volume

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/matlab"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/mc2"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/neurojson"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/nifti"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/numpy"
)

// formats are tried in this order. Messages name them as below.
var formats = []arrayfile.Format{numpy.Format, unsupported, matlab.Format, mc2.Format, nifti.Format, neurojson.Format}

const (
	readable = ".npy, .npz, .nii, .nii.gz, .hdr with .img, .mat, .jnii, .bnii, .mc2 or MCX's .json"
	writable = ".npy, .npz, .nii or .nii.gz"
)

// listArrays lets the content decide the format where it can, and the extension otherwise.
func listArrays(in *arrayfile.Input) ([]*arrayfile.Array, error) {
	i := slices.IndexFunc(formats, func(f arrayfile.Format) bool { return f.Recognises != nil && f.Recognises(in) })
	if i < 0 {
		i = slices.IndexFunc(formats, func(f arrayfile.Format) bool { return slices.Contains(f.Extensions, arrayfile.Extension(in.Path)) })
	}
	if i < 0 {
		return nil, errors.New("the format is unknown; use " + readable)
	}
	return formats[i].List(in)
}

// unsupported files are recognised only to say what to do with them.
var unsupported = arrayfile.Format{
	Recognises: func(in *arrayfile.Input) bool { return refusalOf(in) != nil },
	List:       func(in *arrayfile.Input) ([]*arrayfile.Array, error) { return nil, refusalOf(in) },
}

func refusalOf(in *arrayfile.Input) error {
	const hdf5Magic = "\x89HDF\r\n\x1a\n"
	switch embedsHDF5 := arrayfile.Peek(in.File, 512, 8) == hdf5Magic; {
	case in.StartsWith("MATLAB") && embedsHDF5, in.StartsWith("MATLAB 7.3"):
		return fmt.Errorf("MAT 7.3 files are HDF5, which is not supported; convert it in MATLAB: s = load('%s'); save('converted.mat', '-struct', 's', '-v7')",
			strings.ReplaceAll(in.Path, "'", "''"))
	case in.StartsWith(hdf5Magic), embedsHDF5:
		return fmt.Errorf(`HDF5 is not supported; convert a data set NAME in Python: import h5py, numpy; numpy.save("converted.npy", h5py.File(%q)["NAME"][()])`, in.Path)
	case in.StartsWith("version https://git-lfs"):
		return errors.New("it is a Git LFS pointer, not the data; run git lfs pull")
	}
	return nil
}
