package volume

import (
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/tensor"
)

func writeGzippedNIfTI(w io.Writer, v *Volume) error {
	// Floating-point fields gain little from the slower levels.
	zipped, err := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err != nil {
		return err
	}
	if err := writeNIfTI(zipped, v); err != nil {
		return err
	}
	return zipped.Close()
}

// writeNIfTI writes version 1, which every viewer reads, unless an axis is too long for it.
func writeNIfTI(w io.Writer, v *Volume) error {
	data := v.Data
	if len(data.Shape()) == 0 {
		data = data.Reshape(1)
	}
	if len(data.Shape()) > 7 || data.Size() == 0 {
		return fmt.Errorf("NIfTI cannot hold the shape %s; write .npy", formatShape(data.Shape()))
	}
	if err := v.checkGeometry(); err != nil {
		return err
	}
	e := v.storedAs()
	if e.kind == 'b' {
		e.kind = 'u'
	}
	wide := newNIfTIHeader(data.Shape(), e)
	wide.place(v)
	var header any = wide
	if slices.Max(data.Shape()) <= math.MaxInt16 {
		header = wide.narrow()
	}
	raw, err := binary.Append(nil, little, header)
	if err != nil {
		return err
	}
	if _, err := w.Write(append(raw, make([]byte, niftiExtenderSize)...)); err != nil {
		return err
	}
	return writeColumnMajor(w, data, e)
}

func (v *Volume) checkGeometry() error {
	axes := min(len(v.Data.Shape()), spatialAxes)
	if len(v.Spacing) > 0 && len(v.Spacing) != axes || slices.ContainsFunc(v.Spacing, func(x float64) bool { return !isLength(x) }) {
		return fmt.Errorf("the spacing %v is not %d positive lengths", v.Spacing, axes)
	}
	if _, known := powerOfTen[v.Unit]; !known && v.Unit != "" {
		return fmt.Errorf("the unit %q is none of um, mm, cm and m", v.Unit)
	}
	return nil
}

func newNIfTIHeader(shape []int, e element) *niftiHeader {
	h := &niftiHeader{
		Size: nifti2Size, Magic: [8]byte([]byte(nifti2Magic)), VoxOffset: nifti2Size + niftiExtenderSize,
		Datatype: keyOf(niftiTypes, e.name()), Bitpix: int16(8 * e.size), Slope: 1,
		Dim: [8]int64{int64(len(shape)), 1, 1, 1, 1, 1, 1, 1}, Pixdim: [8]float64{1, 1, 1, 1, 1, 1, 1, 1},
	}
	convertEach(h.Dim[1:], shape, func(length int) int64 { return int64(length) })
	return h
}

// place copies v's spacing, unit and orientation into the header.
func (h *niftiHeader) place(v *Volume) {
	unit := v.Unit
	if unit == Centimetre {
		unit = Millimetre
	}
	o := v.orientation()
	for _, row := range o.rows() {
		convertEach(row[:], row[:], func(x float64) float64 { return v.Unit.Length(x, unit) })
	}
	h.setQform(o.qform.affine)
	copy(h.Pixdim[1:], v.SpacingIn(unit))
	h.QformCode, h.SformCode = int32(o.qform.space), int32(o.sform.space)
	h.Srow = o.sform.affine
	h.Units = keyOf(niftiUnits, unit)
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

func writeColumnMajor(w io.Writer, data *tensor.Tensor, e element) (err error) {
	chunk := make([]float64, 0, chunkValues)
	forColumnMajor(data.Shape(), func(position, offset int) {
		if err != nil {
			return
		}
		if chunk = append(chunk, data.Data()[offset]); len(chunk) == chunkValues || position == data.Size()-1 {
			err = writeValues(w, chunk, e)
			chunk = chunk[:0]
		}
	})
	return err
}
