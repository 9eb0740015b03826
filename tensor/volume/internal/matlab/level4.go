package matlab

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
)

// mat4Header starts each matrix of a Level 4 MAT-file. The decimal digits of
// Type are the number format, a zero, the precision and the kind of matrix.
type mat4Header struct{ Type, Rows, Columns, Imaginary, NameLength uint32 }

const mat4HeaderSize = 20

var mat4Precisions = map[uint32]string{0: "float64", 1: "float32", 2: "int32", 3: "int16", 4: "uint16", 5: "uint8"}

func listMAT4(file *io.SectionReader) ([]*arrayfile.Array, error) {
	var arrays []*arrayfile.Array
	for offset := int64(0); offset < file.Size() && len(arrays) < matMaxVariables; {
		header, e, valid := parseMAT4Header([]byte(arrayfile.Peek(file, offset, mat4HeaderSize)))
		if !valid {
			return nil, errors.New("it is not a binary MAT-file, or is damaged; save it in MATLAB or Octave with the option -v7")
		}
		offset += mat4HeaderSize
		a := &arrayfile.Array{
			Name:        matName([]byte(arrayfile.Peek(file, offset, int(header.NameLength)))),
			Shape:       []int{int(header.Rows), int(header.Columns)},
			Element:     e,
			ColumnMajor: true,
		}
		offset += int64(header.NameLength)
		a.Payload = arrayfile.PlainPayload(file, offset)
		if err := a.Check(); err != nil {
			return nil, err
		}
		offset += a.Bytes() * int64(1+header.Imaginary)
		switch {
		case header.Type%10 == 1:
			a.Refusal, a.ByNameOnly = "text; name or save a numeric array instead", true
		case header.Type%10 == 2:
			a.Refusal = sparseRefusal
		case header.Imaginary == 1:
			a.Refusal = arrayfile.ComplexRefusal
		}
		arrays = append(arrays, a)
	}
	return arrays, nil
}

// parseMAT4Header tries both byte orders; the number format must name the one that fits.
func parseMAT4Header(raw []byte) (header mat4Header, e arrayfile.Element, valid bool) {
	for format, bigEndian := range []bool{false, true} {
		if _, err := binary.Decode(raw, arrayfile.ByteOrder(bigEndian), &header); err != nil {
			break
		}
		e, known := arrayfile.ElementNamed(mat4Precisions[header.Type/10%100], bigEndian)
		if known && header.Type/1000 == uint32(format) && header.Type%10 <= 2 &&
			header.Imaginary <= 1 && header.NameLength >= 1 && header.NameLength <= 4096 {
			return header, e, true
		}
	}
	return header, e, false
}
