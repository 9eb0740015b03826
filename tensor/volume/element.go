package volume

import (
	"encoding/binary"
	"fmt"
	"math"
	"runtime"
	"slices"
)

// element is the type of a stored number.
type element struct {
	kind      byte // as in NumPy: 'b' boolean, 'i' signed, 'u' unsigned, 'f' float
	size      int
	bigEndian bool
}

var float64Element = element{kind: 'f', size: 8}

var elementsByName = map[string]element{
	"bool": {kind: 'b', size: 1},
	"int8": {kind: 'i', size: 1}, "uint8": {kind: 'u', size: 1},
	"int16": {kind: 'i', size: 2}, "uint16": {kind: 'u', size: 2},
	"int32": {kind: 'i', size: 4}, "uint32": {kind: 'u', size: 4},
	"int64": {kind: 'i', size: 8}, "uint64": {kind: 'u', size: 8},
	"float16": {kind: 'f', size: 2}, "float32": {kind: 'f', size: 4},
	"float64": float64Element, "float128": {kind: 'f', size: 16},
}

// elementNamed looks a type up by NumPy's name.
func elementNamed(name string, bigEndian bool) (element, bool) {
	e, known := elementsByName[name]
	e.bigEndian = bigEndian
	return e, known
}

// name is NumPy's name for the type.
func (e element) name() string {
	if e.kind == 'b' && e.size == 1 {
		return "bool"
	}
	return fmt.Sprint(map[byte]string{'i': "int", 'u': "uint", 'f': "float"}[e.kind], 8*e.size)
}

var little = binary.LittleEndian

func byteOrder(bigEndian bool) binary.ByteOrder {
	if bigEndian {
		return binary.BigEndian
	}
	return little
}

// decode fills dst from raw, which it may overwrite.
func (e element) decode(dst []float64, raw []byte) {
	if e.bigEndian {
		for value := range slices.Chunk(raw, e.size) {
			slices.Reverse(value)
		}
	}
	decodeOne := decoders[e.name()]
	for i := range dst {
		dst[i] = decodeOne(raw[i*e.size:])
	}
}

var decoders = map[string]func([]byte) float64{
	"bool":     func(b []byte) float64 { return float64(min(b[0], 1)) },
	"int8":     func(b []byte) float64 { return float64(int8(b[0])) },
	"uint8":    func(b []byte) float64 { return float64(b[0]) },
	"int16":    func(b []byte) float64 { return float64(int16(little.Uint16(b))) },
	"uint16":   func(b []byte) float64 { return float64(little.Uint16(b)) },
	"int32":    func(b []byte) float64 { return float64(int32(little.Uint32(b))) },
	"uint32":   func(b []byte) float64 { return float64(little.Uint32(b)) },
	"int64":    func(b []byte) float64 { return float64(int64(little.Uint64(b))) },
	"uint64":   func(b []byte) float64 { return float64(little.Uint64(b)) },
	"float16":  decodeHalf,
	"float32":  func(b []byte) float64 { return float64(math.Float32frombits(little.Uint32(b))) },
	"float64":  func(b []byte) float64 { return math.Float64frombits(little.Uint64(b)) },
	"float128": decodeLongDouble,
}

func decodeHalf(b []byte) float64 {
	bits := little.Uint16(b)
	return assembleFloat(bits>>15 == 1, int(bits>>10&31), 31, float64(bits&1023)/1024)
}

// No file says which of two layouts its long doubles have. Like NumPy, we take
// this processor's: 80 bits and padding on x86, IEEE quadruple elsewhere.
func decodeLongDouble(b []byte) float64 {
	head, fraction := little.Uint16(b[14:]), little.Uint64(b[6:])
	if runtime.GOARCH == "amd64" {
		head, fraction = little.Uint16(b[8:]), little.Uint64(b)<<1
	}
	return assembleFloat(head>>15 == 1, int(head&0x7fff), 0x7fff, math.Ldexp(float64(fraction), -64))
}

// assembleFloat gives the value of IEEE 754 fields, with fraction in [0, 1).
func assembleFloat(negative bool, exponent, maxExponent int, fraction float64) float64 {
	bias := maxExponent / 2
	var value float64
	switch {
	case exponent == maxExponent && fraction != 0:
		return math.NaN()
	case exponent == maxExponent:
		value = math.Inf(1)
	case exponent == 0:
		value = math.Ldexp(fraction, 1-bias)
	default:
		value = math.Ldexp(1+fraction, exponent-bias)
	}
	if negative {
		return -value
	}
	return value
}

// holds reports whether encode keeps x exactly.
func (e element) holds(x float64) bool {
	whole := x == math.Trunc(x)
	switch e.kind {
	case 'b':
		return x == 0 || x == 1
	case 'u':
		return whole && x >= 0 && x < math.Ldexp(1, 8*e.size)
	case 'i':
		bound := math.Ldexp(1, 8*e.size-1)
		return whole && x >= -bound && x < bound
	}
	return e.size == 8 || e.size == 4 && (float64(float32(x)) == x || math.IsNaN(x))
}

func (e element) holdsAll(values []float64) bool {
	return !slices.ContainsFunc(values, func(x float64) bool { return !e.holds(x) })
}

// encode appends x in little-endian order.
func (e element) encode(raw []byte, x float64) []byte {
	var bits uint64
	switch {
	case e.kind == 'f' && e.size == 4:
		bits = uint64(math.Float32bits(float32(x)))
	case e.kind == 'f':
		bits = math.Float64bits(x)
	case e.kind == 'i':
		bits = uint64(int64(x))
	default:
		bits = uint64(x)
	}
	return little.AppendUint64(raw, bits)[:len(raw)+e.size]
}
