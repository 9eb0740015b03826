package hdf5

import (
	"runtime"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
)

// The classes of datatype.
const (
	integerClass = iota
	floatClass
	timeClass
	stringClass
	bitFieldClass
	opaqueClass
	compoundClass
	referenceClass
	enumClass
	variableClass
	arrayClass
	complexClass
)

type datatype struct {
	class, size int
	element     arrayfile.Element // of a real number
	isText      bool
	refusal     Refusal // for all but real numbers
}

const convertFirst = "; convert it in h5py with astype(float)"

var classRefusals = map[int]Refusal{
	timeClass:      "of HDF5's time type" + arrayfile.NumericInstead,
	stringClass:    "text" + arrayfile.NumericInstead,
	opaqueClass:    "of an opaque type" + arrayfile.NumericInstead,
	compoundClass:  "of a compound type; save each field as an array of its own",
	referenceClass: "an array of references; name the array that one refers to",
	variableClass:  "an array of lists of variable length" + arrayfile.NumericInstead,
	arrayClass:     "of an array type; save it with those axes as part of its shape",
	complexClass:   arrayfile.ComplexRefusal,
}

func parseDatatype(c *cursor) datatype {
	first, flags := c.number(1), c.number(3)
	t := datatype{class: first & 0x0f, size: c.number(4)}
	t.refusal = classRefusals[t.class]
	switch t.class {
	case integerClass, bitFieldClass:
		t.parseInteger(c, flags)
	case floatClass:
		t.parseFloat(c, flags)
	case enumClass:
		t.parseEnum(c, flags&0xffff, first>>4)
	case stringClass, variableClass:
		if t.isText = t.class == stringClass || flags&0x0f == 1; t.isText {
			t.refusal = classRefusals[stringClass]
		}
	case compoundClass:
		if flags&0xffff == 2 && slices.Contains([]string{"r", "re", "real"}, strings.ToLower(c.name(1))) {
			t.refusal = arrayfile.ComplexRefusal
		}
	default:
		if t.refusal == "" {
			t.refusal = "of a type that is newer than this reader" + arrayfile.NumericInstead
		}
	}
	if t.size == 0 {
		damagedf("its values have no size")
	}
	return t
}

const bigEndianFlag = 1

func (t *datatype) setElement(kind byte, flags int) (known bool) {
	t.element, known = arrayfile.ElementNamed(arrayfile.Element{Kind: kind, Size: t.size}.Name(), flags&bigEndianFlag != 0)
	return known
}

func (t *datatype) parseInteger(c *cursor, flags int) {
	const signedFlag = 8
	kind := byte('u')
	if t.class == integerClass && flags&signedFlag != 0 {
		kind = 'i'
	}
	if offset, precision := c.number(2), c.number(2); !t.setElement(kind, flags) || offset != 0 || precision != 8*t.size {
		t.refusal = "of an integer type that does not fill 8, 16, 32 or 64 bits" + convertFirst
	}
}

// floatFields are a float's precision, its exponent's place and size, its mantissa's, and its bias.
type floatFields [6]int

func nativeFloat(size int) floatFields {
	if size == 16 && runtime.GOARCH == "amd64" {
		return floatFields{80, 64, 15, 0, 64, 16383}
	}
	return ieeeFloats[size]
}

var ieeeFloats = map[int]floatFields{
	2: {16, 10, 5, 0, 10, 15}, 4: {32, 23, 8, 0, 23, 127}, 8: {64, 52, 11, 0, 52, 1023}, 16: {128, 112, 15, 0, 112, 16383},
}

func (t *datatype) parseFloat(c *cursor, flags int) {
	const vaxFlag = 0x40
	offset, sign := c.number(2), flags>>8&0xff
	fields := floatFields{c.number(2), c.number(1), c.number(1), c.number(1), c.number(1), c.number(4)}
	if !t.setElement('f', flags) || offset != 0 || flags&vaxFlag != 0 || fields != nativeFloat(t.size) || sign != fields[0]-1 {
		t.refusal = "of a floating-point type other than IEEE's" + convertFirst
	}
}

// parseEnum gives the integers that the names stand for. h5py saves booleans so.
func (t *datatype) parseEnum(c *cursor, members, version int) {
	first, flags, size := c.number(1), c.number(3), c.number(4)
	if first&0x0f != integerClass || size != t.size {
		damagedf("an enumeration is not based on integers")
	}
	t.class = integerClass
	t.parseInteger(c, flags)
	alignment := 1
	if version < 3 {
		alignment = 8
	}
	if members == 2 && t.size == 1 && c.name(alignment) == "FALSE" && c.name(alignment) == "TRUE" && string(c.bytes(2)) == "\x00\x01" {
		t.element = arrayfile.ElementsByName["bool"]
	}
}
