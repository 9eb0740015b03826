// Package matlab reads MAT-files of Level 4, Level 5 and version 7.3.
package matlab

import (
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
)

// MATLAB's versions 5 to 7 write Level 5 of MathWorks' "MAT-File Format": a
// header, then one tagged element for each variable, each perhaps compressed.
const (
	matHeaderSize = 128
	matTagSize    = 8

	miMatrix     = 14
	miCompressed = 15

	mxStruct = 2
	mxSparse = 5
	mxOpaque = 17

	matLogicalFlag = 0x200
	matComplexFlag = 0x800

	matMaxDepth     = 16
	matMaxVariables = 1 << 16
	matMaxSmallPart = 1 << 20
)

var (
	// MATLAB stores values in the smallest type that holds them, whatever their class.
	matStorage = map[uint32]string{
		1: "int8", 2: "uint8", 3: "int16", 4: "uint16", 5: "int32", 6: "uint32",
		7: "float32", 9: "float64", 12: "int64", 13: "uint64",
	}
	matNumericClasses = map[uint32]string{
		6: "float64", 7: "float32", 8: "int8", 9: "uint8", 10: "int16", 11: "uint16",
		12: "int32", 13: "uint32", 14: "int64", 15: "uint64",
	}
	matOtherClasses = map[uint32]string{1: "a cell array", mxStruct: "a struct", 4: "text", 16: "a function handle"}
)

const sparseRefusal = "sparse; save full(x) instead"

var Format = arrayfile.Format{Names: []string{".mat"}, Recognises: isMAT5, Extensions: []string{".mat"}, List: func(in *arrayfile.Input) ([]*arrayfile.Array, error) {
	if isMAT5(in) {
		return listMAT5(in.File)
	}
	return listMAT4(in.File)
}}

func isMAT5(in *arrayfile.Input) bool {
	version := arrayfile.Peek(in.File, matHeaderSize-4, 4)
	return (version == "\x00\x01IM" || version == "\x01\x00MI") && (arrayfile.Extension(in.Path) == ".mat" || in.StartsWith("MATLAB"))
}

func listMAT5(file *io.SectionReader) ([]*arrayfile.Array, error) {
	bigEndian := arrayfile.Peek(file, 126, 2) == "MI"
	parser := &matParser{bigEndian: bigEndian, order: arrayfile.ByteOrder(bigEndian)}
	for offset := int64(matHeaderSize); offset+matTagSize <= file.Size(); {
		tag := []byte(arrayfile.Peek(file, offset, matTagSize))
		if len(tag) < matTagSize {
			return nil, arrayfile.Damaged(io.EOF)
		}
		kind, size := parser.order.Uint32(tag), int64(parser.order.Uint32(tag[4:]))
		if left := file.Size() - offset - matTagSize; size > left {
			return nil, fmt.Errorf("a variable claims %d bytes, but only %d follow; the file is cut short", size, left)
		}
		variable := arrayfile.PlainPayload(io.NewSectionReader(file, offset, matTagSize+size), 0)
		if kind == miCompressed {
			start := offset + matTagSize
			variable = arrayfile.Payload{
				Open:       func() (io.Reader, error) { return zlib.NewReader(io.NewSectionReader(file, start, size)) },
				Capacity:   size * arrayfile.MaxInflation,
				Compressed: true,
			}
		}
		if err := parser.variable(variable); err != nil {
			return nil, arrayfile.Damaged(err)
		}
		offset += matTagSize + size
	}
	return parser.arrays, nil
}

// matParser walks the headers of variables without reading their values.
type matParser struct {
	bigEndian bool
	order     binary.ByteOrder
	arrays    []*arrayfile.Array

	// Of the current variable:
	payload       arrayfile.Payload
	source        io.Reader
	position, end int64
}

func (p *matParser) Read(buffer []byte) (int, error) {
	n, err := p.source.Read(buffer)
	p.position += int64(n)
	return n, err
}

func (p *matParser) skipTo(position int64) error {
	if position < p.position {
		return errors.New("a part is longer than the variable it belongs to")
	}
	_, err := io.CopyN(io.Discard, p, position-p.position)
	return err
}

// tag returns the type and size of the next element, and where it ends.
func (p *matParser) tag() (kind uint32, size, end int64, err error) {
	if err := binary.Read(p, p.order, &kind); err != nil {
		return 0, 0, 0, err
	}
	if small := kind >> 16; small != 0 { // up to 4 bytes share the tag's second word
		return kind & 0xffff, int64(small), p.position + 4, nil
	}
	var length uint32
	err = binary.Read(p, p.order, &length)
	return kind, int64(length), p.position + (int64(length)+7)&^7, err
}

// part reads a short element whole: flags, lengths or names.
func (p *matParser) part(atLeast int64) ([]byte, error) {
	_, size, end, err := p.tag()
	if err != nil {
		return nil, err
	}
	if size < atLeast || size > matMaxSmallPart {
		return nil, fmt.Errorf("a variable's header has a part of %d bytes", size)
	}
	content := make([]byte, size)
	if _, err := io.ReadFull(p, content); err != nil {
		return nil, err
	}
	return content, p.skipTo(end)
}

func (p *matParser) variable(variable arrayfile.Payload) (err error) {
	if p.source, err = variable.Open(); err != nil {
		return err
	}
	p.payload, p.position = variable, 0
	kind, size, end, err := p.tag()
	if err != nil || size == 0 {
		return err
	}
	if kind != miMatrix {
		return fmt.Errorf("an element of type %d stands in place of a variable", kind)
	}
	p.end = end
	return p.matrix("", 0)
}

// matrix lists the variable, or the field of that name, whose tag was just read.
func (p *matParser) matrix(field string, depth int) error {
	if len(p.arrays) >= matMaxVariables {
		return fmt.Errorf("more than %d variables", matMaxVariables)
	}
	a, flags, err := p.matrixHeader()
	if err != nil {
		return err
	}
	if depth > 0 {
		a.Name, a.ByNameOnly = field, true
	}
	if a.Name == "" { // MATLAB's own workspace for objects
		return nil
	}
	p.arrays = append(p.arrays, a)
	class := flags & 0xff
	switch {
	case class == mxSparse:
		a.Refusal = sparseRefusal
	case matNumericClasses[class] == "":
		what, known := matOtherClasses[class]
		if !known {
			what = "an object"
		}
		a.Refusal, a.ByNameOnly = what+arrayfile.NumericInstead, true
		if class == mxStruct && arrayfile.CountValues(a.Shape) == 1 && depth < matMaxDepth {
			return p.fields(a.Name, depth)
		}
	case flags&matComplexFlag != 0:
		a.Refusal = arrayfile.ComplexRefusal
	default:
		a.Meta.DType = matNumericClasses[class]
		if flags&matLogicalFlag != 0 {
			a.Meta.DType = "bool"
		}
		return p.values(a)
	}
	return nil
}

func (p *matParser) matrixHeader() (a *arrayfile.Array, flags uint32, err error) {
	flagBytes, err := p.part(4)
	if err != nil {
		return nil, 0, err
	}
	a, flags = &arrayfile.Array{ColumnMajor: true}, p.order.Uint32(flagBytes)
	if flags&0xff != mxOpaque { // those have no shape
		lengths, err := p.part(4)
		if err != nil {
			return nil, 0, err
		}
		for ; len(lengths) >= 4 && len(a.Shape) <= arrayfile.MaxAxes; lengths = lengths[4:] {
			a.Shape = append(a.Shape, int(int32(p.order.Uint32(lengths))))
		}
	}
	name, err := p.part(0)
	a.Name = matName(name)
	return a, flags, err
}

// matName cuts a name at its padding, and bounds what a listing can cost.
func matName(raw []byte) string {
	name, _, _ := strings.Cut(string(raw[:min(len(raw), 128)]), "\x00")
	return name
}

// values notes where the real part lies.
func (p *matParser) values(a *arrayfile.Array) error {
	kind, size, _, err := p.tag()
	if err != nil {
		return err
	}
	var known bool
	if a.Element, known = arrayfile.ElementNamed(matStorage[kind], p.bigEndian); !known {
		return fmt.Errorf("%q has values of the unknown type %d", a.Name, kind)
	}
	if float64(size) > arrayfile.CountValues(a.Shape)*float64(a.Element.Size) {
		return fmt.Errorf("%q holds %d bytes, more than its shape %s needs", a.Name, size, arrayfile.FormatShape(a.Shape))
	}
	a.Payload = p.payload
	a.Payload.Skip = p.position
	a.Payload.Capacity = max(min(size, p.payload.Capacity-p.position), 0)
	a.Payload.Trailing = max(p.end-p.position-size, 0)
	return nil
}

// fields lists the fields of a single struct as parent.field.
func (p *matParser) fields(parent string, depth int) error {
	widthBytes, err := p.part(4)
	if err != nil {
		return err
	}
	names, err := p.part(0)
	if err != nil {
		return err
	}
	width := int(p.order.Uint32(widthBytes))
	for next := p.position; width > 0 && len(names) >= width; names = names[width:] {
		if err := p.skipTo(next); err != nil {
			return err
		}
		_, size, end, err := p.tag()
		if err == nil && size > 0 {
			err = p.matrix(parent+"."+matName(names[:width]), depth+1)
		}
		if err != nil {
			return err
		}
		next = end
	}
	return nil
}
