package volume

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
)

const hdf5Magic = "\x89HDF\r\n\x1a\n"

// extension returns a path's extension in lower case, with any .gz after it.
func extension(path string) string {
	path = strings.ToLower(path)
	stem := strings.TrimSuffix(path, ".gz")
	return filepath.Ext(stem) + path[len(stem):]
}

// peek returns up to n bytes at an offset.
func peek(file io.ReaderAt, offset int64, n int) string {
	buffer := make([]byte, n)
	n, _ = file.ReadAt(buffer, offset)
	return string(buffer[:n])
}

// list describes the arrays in a file. Content decides the format where it
// can, and the extension otherwise.
func (in *input) list(file *io.SectionReader) ([]*array, error) {
	head, ext := peek(file, 0, matHeaderSize), extension(in.path)
	switch {
	case strings.HasPrefix(head, npyMagic):
		return single(parseNPY(plainPayload(file, 0)))
	case strings.HasPrefix(head, "PK\x03\x04"), strings.HasPrefix(head, "PK\x05\x06"):
		return listNPZ(file)
	case strings.HasPrefix(head, "MATLAB") && peek(file, 512, 8) == hdf5Magic, strings.HasPrefix(head, "MATLAB 7.3"):
		return nil, fmt.Errorf("MAT 7.3 files are HDF5, which is not supported; convert it in MATLAB: s = load('%s'); save('converted.mat', '-struct', 's', '-v7')",
			strings.ReplaceAll(in.path, "'", "''"))
	case strings.HasPrefix(head, hdf5Magic), peek(file, 512, 8) == hdf5Magic:
		return nil, fmt.Errorf(`HDF5 is not supported; convert a data set NAME in Python: import h5py, numpy; numpy.save("converted.npy", h5py.File(%q)["NAME"][()])`, in.path)
	case strings.HasPrefix(head, "version https://git-lfs"):
		return nil, errors.New("it is a Git LFS pointer, not the data; run git lfs pull")
	case isMAT5(head) && (ext == ".mat" || strings.HasPrefix(head, "MATLAB")):
		return listMAT5(file)
	case ext == ".mc2":
		return single(in.parseMC2(file))
	case ext == ".img", ext == ".img.gz":
		return single(in.parseImageOfPair())
	case isNIfTI(file):
		return single(in.parseNIfTI(in.path, file))
	case ext == ".mat":
		return listMAT4(file)
	case isJData(in.path):
		return in.listJData(file)
	case ext == ".nii", ext == ".nii.gz", ext == ".hdr", ext == ".hdr.gz":
		return nil, errNotNIfTI
	case ext == ".npy", ext == ".npz":
		return nil, errors.New("it does not start as a NumPy file does; save it with numpy.save or numpy.savez")
	}
	return nil, errors.New("the format is unknown; use .npy, .npz, .nii, .nii.gz, .hdr with .img, .mat, .jnii, .bnii, .mc2 or MCX's .json")
}

func single(a *array, err error) ([]*array, error) { return []*array{a}, err }
