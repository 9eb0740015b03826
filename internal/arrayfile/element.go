package arrayfile

import (
	"encoding/binary"
	"fmt"
	"math"
	"runtime"
	"slices"
)

// Element is the type of a stored number.
type Element struct {
	Kind      byte // as in NumPy: 'b' boolean, 'i' signed, 'u' unsigned, 'f' float
	Size      int
	bigEndian bool
}

var Float64Element = Element{Kind: 'f', Size: 8}

var ElementsByName = map[string]Element{
	"bool": {Kind: 'b', Size: 1},
	"int8": {Kind: 'i', Size: 1}, "uint8": {Kind: 'u', Size: 1},
	"int16": {Kind: 'i', Size: 2}, "uint16": {Kind: 'u', Size: 2},
	"int32": {Kind: 'i', Size: 4}, "uint32": {Kind: 'u', Size: 4},
	"int64": {Kind: 'i', Size: 8}, "uint64": {Kind: 'u', Size: 8},
	"float16": {Kind: 'f', Size: 2}, "float32": {Kind: 'f', Size: 4},
	"float64": Float64Element, "float128": {Kind: 'f', Size: 16},
}

// ElementNamed looks a type up by NumPy's name.
func ElementNamed(name string, bigEndian bool) (Element, bool) {
	e, known := ElementsByName[name]
	e.bigEndian = bigEndian
	return e, known
}

// Name is NumPy's name for the type.
func (e Element) Name() string {
	if e.Kind == 'b' && e.Size == 1 {
		return "bool"
	}
	return fmt.Sprint(map[byte]string{'i': "int", 'u': "uint", 'f': "float"}[e.Kind], 8*e.Size)
}

var Little = binary.LittleEndian

func ByteOrder(bigEndian bool) binary.ByteOrder {
	if bigEndian {
		return binary.BigEndian
	}
	return Little
}

// Decode fills dst from raw, which it may overwrite.
func (e Element) Decode(dst []float64, raw []byte) {
	decode := e.Decoder()
	for i := range dst {
		dst[i] = decode(raw[i*e.Size:])
	}
}

// Decoder returns a function that decodes the first value in raw, which it may overwrite.
func (e Element) Decoder() func(raw []byte) float64 {
	decode := decoders[e.Name()]
	if !e.bigEndian {
		return decode
	}
	return func(raw []byte) float64 {
		slices.Reverse(raw[:e.Size])
		return decode(raw)
	}
}

var decoders = map[string]func([]byte) float64{
	"bool":     func(b []byte) float64 { return float64(min(b[0], 1)) },
	"int8":     func(b []byte) float64 { return float64(int8(b[0])) },
	"uint8":    func(b []byte) float64 { return float64(b[0]) },
	"int16":    func(b []byte) float64 { return float64(int16(Little.Uint16(b))) },
	"uint16":   func(b []byte) float64 { return float64(Little.Uint16(b)) },
	"int32":    func(b []byte) float64 { return float64(int32(Little.Uint32(b))) },
	"uint32":   func(b []byte) float64 { return float64(Little.Uint32(b)) },
	"int64":    func(b []byte) float64 { return float64(int64(Little.Uint64(b))) },
	"uint64":   func(b []byte) float64 { return float64(Little.Uint64(b)) },
	"float16":  decodeHalf,
	"float32":  func(b []byte) float64 { return float64(math.Float32frombits(Little.Uint32(b))) },
	"float64":  func(b []byte) float64 { return math.Float64frombits(Little.Uint64(b)) },
	"float128": decodeLongDouble,
}

func decodeHalf(b []byte) float64 {
	bits := Little.Uint16(b)
	return assembleFloat(bits>>15 == 1, int(bits>>10&31), 31, float64(bits&1023)/1024)
}

// No file says which of two layouts its long doubles have. Like NumPy, we take
// this processor's: 80 bits and padding on x86, IEEE quadruple elsewhere.
func decodeLongDouble(b []byte) float64 {
	head, fraction := Little.Uint16(b[14:]), Little.Uint64(b[6:])
	if runtime.GOARCH == "amd64" {
		head, fraction = Little.Uint16(b[8:]), Little.Uint64(b)<<1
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

// Holds reports whether Encode keeps x exactly.
func (e Element) Holds(x float64) bool {
	whole := x == math.Trunc(x)
	switch e.Kind {
	case 'b':
		return x == 0 || x == 1
	case 'u':
		return whole && x >= 0 && x < math.Ldexp(1, 8*e.Size)
	case 'i':
		bound := math.Ldexp(1, 8*e.Size-1)
		return whole && x >= -bound && x < bound
	}
	return e.Size == 8 || e.Size == 4 && (float64(float32(x)) == x || math.IsNaN(x))
}

func (e Element) HoldsAll(values []float64) bool {
	return !slices.ContainsFunc(values, func(x float64) bool { return !e.Holds(x) })
}

// Encode appends x in little-endian order.
func (e Element) Encode(raw []byte, x float64) []byte {
	var bits uint64
	switch {
	case e.Kind == 'f' && e.Size == 4:
		bits = uint64(math.Float32bits(float32(x)))
	case e.Kind == 'f':
		bits = math.Float64bits(x)
	case e.Kind == 'i':
		bits = uint64(int64(x))
	default:
		bits = uint64(x)
	}
	return Little.AppendUint64(raw, bits)[:len(raw)+e.Size]
}
