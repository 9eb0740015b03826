package volume

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/tensor"
)

// Write writes v in the format that the extension names: .npy, .npz, .nii or
// .nii.gz. Only NIfTI keeps the spacing and the orientation; it has no
// centimetres, so those are written as millimetres.
func Write(path string, v *Volume) error {
	if v == nil || v.Data == nil {
		return fmt.Errorf("cannot write %s: the volume has no data", path)
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		switch extension(path) {
		case ".npy":
			return writeNPY(w, v.Data, v.storedAs())
		case ".npz":
			return writeNPZ(w, Archive{Arrays: tensor.Set{"data": v.Data}}, v.storedAs())
		case ".nii":
			return writeNIfTI(w, v)
		case ".nii.gz":
			return writeGzippedNIfTI(w, v)
		}
		return errors.New("the extension names no format that can be written; use .npy, .npz, .nii or .nii.gz")
	})
}

// storedAs returns v's own type if that loses nothing.
func (v *Volume) storedAs() element {
	e, known := elementsByName[v.DType]
	if !known || !e.holdsAll(v.Data.Data()) {
		return float64Element
	}
	return e
}

func writeValues(w io.Writer, values []float64, e element) error {
	var raw []byte
	for chunk := range slices.Chunk(values, chunkValues) {
		raw = raw[:0]
		for _, x := range chunk {
			raw = e.encode(raw, x)
		}
		if _, err := w.Write(raw); err != nil {
			return err
		}
	}
	return nil
}
