package volume

import (
	"encoding/binary"
	"errors"
	"io"
)

// mat4Header starts each matrix of a Level 4 MAT-file. The decimal digits of
// Type are the number format, a zero, the precision and the kind of matrix.
type mat4Header struct{ Type, Rows, Columns, Imaginary, NameLength uint32 }

const mat4HeaderSize = 20

var mat4Precisions = map[uint32]string{0: "float64", 1: "float32", 2: "int32", 3: "int16", 4: "uint16", 5: "uint8"}

func listMAT4(file *io.SectionReader) ([]*array, error) {
	var arrays []*array
	for offset := int64(0); offset < file.Size() && len(arrays) < matMaxVariables; {
		header, e, valid := parseMAT4Header([]byte(peek(file, offset, mat4HeaderSize)))
		if !valid {
			return nil, errors.New("it is not a binary MAT-file, or is damaged; save it in MATLAB or Octave with the option -v7")
		}
		offset += mat4HeaderSize
		a := &array{
			name:        matName([]byte(peek(file, offset, int(header.NameLength)))),
			shape:       []int{int(header.Rows), int(header.Columns)},
			element:     e,
			columnMajor: true,
		}
		offset += int64(header.NameLength)
		a.payload = plainPayload(file, offset)
		if err := a.check(); err != nil {
			return nil, err
		}
		offset += a.bytes() * int64(1+header.Imaginary)
		switch {
		case header.Type%10 == 1:
			a.refusal, a.byNameOnly = "text; name or save a numeric array instead", true
		case header.Type%10 == 2:
			a.refusal = sparseRefusal
		case header.Imaginary == 1:
			a.refusal = complexRefusal
		}
		arrays = append(arrays, a)
	}
	return arrays, nil
}

// parseMAT4Header tries both byte orders; the number format must name the one that fits.
func parseMAT4Header(raw []byte) (header mat4Header, e element, valid bool) {
	for format, bigEndian := range []bool{false, true} {
		if _, err := binary.Decode(raw, byteOrder(bigEndian), &header); err != nil {
			break
		}
		e, known := elementNamed(mat4Precisions[header.Type/10%100], bigEndian)
		if known && header.Type/1000 == uint32(format) && header.Type%10 <= 2 &&
			header.Imaginary <= 1 && header.NameLength >= 1 && header.NameLength <= 4096 {
			return header, e, true
		}
	}
	return header, e, false
}
