package nifti

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
)

// The layouts are those of the standard's nifti1.h and nifti2.h.
const (
	nifti1Size = 348
	nifti2Size = 540
	// Four bytes after the header say whether extensions follow.
	niftiExtenderSize = 4

	nifti1Magic = "n+1\x00"
	nifti2Magic = "n+2\x00\r\n\x1a\n"
)

var errNotNIfTI = errors.New("it does not start with a NIfTI-1 or NIfTI-2 header; export it again")

type nifti1Header struct {
	Size                 int32
	_                    [36]byte
	Dim                  [8]int16
	_                    [14]byte
	Datatype, Bitpix     int16
	_                    int16
	Pixdim               [8]float32
	VoxOffset            float32
	Slope, Intercept     float32
	_                    [3]byte
	Units                uint8
	_                    [128]byte
	QformCode, SformCode int16
	Quatern, Qoffset     [3]float32
	Srow                 [3][4]float32
	_                    [16]byte
	Magic                [4]byte
}

// niftiHeader is the NIfTI-2 header, to which NIfTI-1 is widened.
type niftiHeader struct {
	Size                 int32
	Magic                [8]byte
	Datatype, Bitpix     int16
	Dim                  [8]int64
	_                    [24]byte
	Pixdim               [8]float64
	VoxOffset            int64
	Slope, Intercept     float64
	_                    [152]byte
	QformCode, SformCode int32
	Quatern, Qoffset     [3]float64
	Srow                 arrayfile.Affine
	_                    int32
	Units                int32
	_                    [36]byte
}

var (
	Types = map[int16]string{
		2: "uint8", 4: "int16", 8: "int32", 16: "float32", 64: "float64", 256: "int8",
		512: "uint16", 768: "uint32", 1024: "int64", 1280: "uint64", 1536: "float128",
	}
	Units = map[int32]arrayfile.Unit{1: arrayfile.Metre, 2: arrayfile.Millimetre, 3: arrayfile.Micrometre}
)

func readNIfTIHeader(source io.Reader) (h niftiHeader, bigEndian bool, err error) {
	raw := make([]byte, nifti2Size)
	if _, err := io.ReadFull(source, raw[:4]); err != nil {
		return h, false, errNotNIfTI
	}
	// The first field gives the version and the byte order. Both sizes fit in two bytes.
	bigEndian = raw[0] == 0
	size := arrayfile.ByteOrder(bigEndian).Uint32(raw)
	if size != nifti1Size && size != nifti2Size {
		return h, false, errNotNIfTI
	}
	if _, err := io.ReadFull(source, raw[4:size]); err != nil {
		return h, false, arrayfile.Damaged(err)
	}
	if size == nifti1Size {
		var narrow nifti1Header
		_, err = binary.Decode(raw, arrayfile.ByteOrder(bigEndian), &narrow)
		return narrow.widen(), bigEndian, err
	}
	if _, err = binary.Decode(raw, arrayfile.ByteOrder(bigEndian), &h); err != nil {
		return h, false, err
	}
	// The line ends in the magic string are there to reveal a transfer as text.
	if tail := string(h.Magic[4:]); tail != nifti2Magic[4:] && tail != "\x00\x00\x00\x00" {
		return h, false, errors.New("the NIfTI-2 signature is damaged, as by a transfer in text mode; copy the file again")
	}
	return h, bigEndian, nil
}

func (n *nifti1Header) widen() niftiHeader {
	h := niftiHeader{
		Size: n.Size, Datatype: n.Datatype, Bitpix: n.Bitpix, VoxOffset: -1,
		Slope: float64(n.Slope), Intercept: float64(n.Intercept),
		QformCode: int32(n.QformCode), SformCode: int32(n.SformCode), Units: int32(n.Units),
	}
	if n.VoxOffset >= 0 && n.VoxOffset < 1<<62 {
		h.VoxOffset = int64(n.VoxOffset)
	}
	copy(h.Magic[:], n.Magic[:])
	arrayfile.ConvertEach(h.Dim[:], n.Dim[:], func(length int16) int64 { return int64(length) })
	arrayfile.ConvertEach(h.Pixdim[:], n.Pixdim[:], arrayfile.ShortestDecimal)
	arrayfile.ConvertEach(h.Quatern[:], n.Quatern[:], func(x float32) float64 { return float64(x) })
	arrayfile.ConvertEach(h.Qoffset[:], n.Qoffset[:], arrayfile.ShortestDecimal)
	for row := range h.Srow {
		arrayfile.ConvertEach(h.Srow[row][:], n.Srow[row][:], arrayfile.ShortestDecimal)
	}
	return h
}

func (h *niftiHeader) narrow() *nifti1Header {
	n := &nifti1Header{
		Size: nifti1Size, Magic: [4]byte([]byte(nifti1Magic)), VoxOffset: nifti1Size + niftiExtenderSize,
		Datatype: h.Datatype, Bitpix: h.Bitpix, Slope: float32(h.Slope), Intercept: float32(h.Intercept),
		QformCode: int16(h.QformCode), SformCode: int16(h.SformCode), Units: uint8(h.Units),
	}
	single := func(x float64) float32 { return float32(x) }
	arrayfile.ConvertEach(n.Dim[:], h.Dim[:], func(length int64) int16 { return int16(length) })
	arrayfile.ConvertEach(n.Pixdim[:], h.Pixdim[:], single)
	arrayfile.ConvertEach(n.Quatern[:], h.Quatern[:], single)
	arrayfile.ConvertEach(n.Qoffset[:], h.Qoffset[:], single)
	for row := range n.Srow {
		arrayfile.ConvertEach(n.Srow[row][:], h.Srow[row][:], single)
	}
	return n
}
