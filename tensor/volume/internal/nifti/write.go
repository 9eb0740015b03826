package nifti

import (
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/tensor"
)

func writeGzippedNIfTI(w io.Writer, v *arrayfile.Volume) error {
	// Floating-point fields compress hardly better at the slower levels.
	zipped, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // only a wrong level fails
	if err := writeNIfTI(zipped, v); err != nil {
		return err
	}
	return zipped.Close()
}

// writeNIfTI writes version 1, which every viewer reads, unless an axis is too long for it.
func writeNIfTI(w io.Writer, v *arrayfile.Volume) error {
	data := v.Data
	if len(data.Shape()) == 0 {
		data = data.Reshape(1)
	}
	if len(data.Shape()) > 7 || data.Size() == 0 {
		return fmt.Errorf("NIfTI cannot hold the shape %s; write .npy", arrayfile.FormatShape(data.Shape()))
	}
	if err := checkGeometry(v); err != nil {
		return err
	}
	e := v.StoredAs()
	if e.Kind == 'b' {
		e.Kind = 'u'
	}
	wide := newNIfTIHeader(data.Shape(), e)
	wide.place(v)
	var header any = wide
	if slices.Max(data.Shape()) <= math.MaxInt16 {
		header = wide.narrow()
	}
	if err := binary.Write(w, arrayfile.Little, header); err != nil {
		return err
	}
	if _, err := w.Write(make([]byte, niftiExtenderSize)); err != nil {
		return err
	}
	return writeColumnMajor(w, data, e)
}

func checkGeometry(v *arrayfile.Volume) error {
	axes := min(len(v.Data.Shape()), arrayfile.SpatialAxes)
	if len(v.Spacing) > 0 && len(v.Spacing) != axes || slices.ContainsFunc(v.Spacing, func(x float64) bool { return !arrayfile.IsLength(x) }) {
		return fmt.Errorf("the spacing %v is not %d positive lengths", v.Spacing, axes)
	}
	if arrayfile.UnitNamed(string(v.Unit)) != v.Unit {
		return fmt.Errorf("the unit %q is none of um, mm, cm and m", v.Unit)
	}
	return nil
}

func newNIfTIHeader(shape []int, e arrayfile.Element) *niftiHeader {
	h := &niftiHeader{
		Size: nifti2Size, Magic: [8]byte([]byte(nifti2Magic)), VoxOffset: nifti2Size + niftiExtenderSize,
		Datatype: keyOf(Types, e.Name()), Bitpix: int16(8 * e.Size), Slope: 1,
		Dim: [8]int64{int64(len(shape)), 1, 1, 1, 1, 1, 1, 1}, Pixdim: [8]float64{1, 1, 1, 1, 1, 1, 1, 1},
	}
	arrayfile.ConvertEach(h.Dim[1:], shape, func(length int) int64 { return int64(length) })
	return h
}

// place copies v's spacing, unit and orientation into the header.
func (h *niftiHeader) place(v *arrayfile.Volume) {
	unit := v.Unit
	if unit == arrayfile.Centimetre {
		unit = arrayfile.Millimetre
	}
	o, convert := *v.Orientation, func(x float64) float64 { return v.Unit.Length(x, unit) }
	for _, row := range o.Rows() {
		arrayfile.ConvertEach(row[:], row[:], convert)
	}
	h.setQform(o.Qform.Affine)
	arrayfile.ConvertEach(h.Pixdim[1:], v.Spacing, convert)
	h.QformCode, h.SformCode = int32(o.Qform.Space), int32(o.Sform.Space)
	h.Srow = o.Sform.Affine
	h.Units = keyOf(Units, unit)
}

// keyOf looks a code up by its meaning; it is 0 if there is none.
func keyOf[K, V comparable](codes map[K]V, meaning V) (code K) {
	for code, candidate := range codes {
		if candidate == meaning {
			return code
		}
	}
	return code
}

func writeColumnMajor(w io.Writer, data *tensor.Tensor, e arrayfile.Element) (err error) {
	chunk := make([]float64, 0, arrayfile.ChunkValues)
	arrayfile.ForColumnMajor(data.Shape(), func(position, offset int) {
		if err != nil {
			return
		}
		if chunk = append(chunk, data.Data()[offset]); len(chunk) == arrayfile.ChunkValues || position == data.Size()-1 {
			err = arrayfile.WriteValues(w, chunk, e)
			chunk = chunk[:0]
		}
	})
	return err
}
