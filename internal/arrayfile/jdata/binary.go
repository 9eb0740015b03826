package jdata

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/memory"
)

// Binary JData (BJData) holds what JSON does, each value after a one-byte marker.
// We turn it into JSON, so that one reader gives both their meaning.

var bjdataTypes = map[byte]string{
	'i': "int8", 'U': "uint8", 'B': "uint8", 'I': "int16", 'u': "uint16", 'l': "int32", 'm': "uint32",
	'L': "int64", 'M': "uint64", 'h': "float16", 'd': "float32", 'D': "float64",
}

const bjdataMaxDepth = 100

// transcodeBJData tries both byte orders, as no file states its own: UBJSON and
// draft 1 are big-endian, and later drafts little-endian. Mostly the lengths fit
// in only one of them.
func transcodeBJData(raw []byte) (document json.RawMessage, warnings []string, err error) {
	current, old := &bjdata{rest: raw}, &bjdata{rest: raw, bigEndian: true}
	switch err, oldErr := current.document(), old.document(); {
	case err != nil && oldErr != nil:
		return nil, nil, err
	case err != nil:
		return old.out, nil, nil
	case oldErr == nil && 4*old.implausible < current.implausible:
		return old.out, []string{"its numbers make sense only as big-endian, so it is read as BJData's draft 1"}, nil
	}
	return current.out, nil, nil
}

// bjdata is one pass over a document. After an error, its methods do nothing.
type bjdata struct {
	rest        []byte
	bigEndian   bool
	out         []byte
	err         error
	implausible int // numbers that look as if their bytes were swapped
	allowed     int // the length of out that has passed the memory check
}

func (b *bjdata) document() error {
	b.value(b.nextMarker(0), "", 0)
	if slices.ContainsFunc(b.rest, func(c byte) bool { return c > ' ' && c != 'N' }) {
		b.fail(errors.New("more follows the end of the document"))
	}
	return b.err
}

func (b *bjdata) fail(err error) {
	if b.err == nil {
		b.err, b.rest = arrayfile.Damaged(err), nil
	}
}

func (b *bjdata) take(n float64) (taken []byte) {
	if n > float64(len(b.rest)) {
		b.fail(io.ErrUnexpectedEOF)
		return nil
	}
	taken, b.rest = b.rest[:int(n)], b.rest[int(n):]
	return taken
}

// skip consumes the next byte if it is c.
func (b *bjdata) skip(c byte) bool {
	return len(b.rest) > 0 && b.rest[0] == c && b.take(1) != nil
}

// nextMarker reads a marker, unless a typed container states it for all items.
func (b *bjdata) nextMarker(stated byte) byte {
	if stated != 0 {
		return stated
	}
	for b.skip('N') { // no operation
	}
	if taken := b.take(1); taken != nil {
		return taken[0]
	}
	return 0
}

// write checks the memory as it goes, since the JSON can be many times longer than the file.
func (b *bjdata) write(text string) {
	if length := len(b.out) + len(text); length > b.allowed && b.err == nil {
		b.allowed = length + length/4 + 1<<20
		if b.err = memory.Check(jsonCopies*float64(b.allowed), "reading this JData file"); b.err != nil {
			b.rest = nil
		}
	}
	if b.err == nil {
		b.out = append(b.out, text...)
	}
}

func (b *bjdata) writeString(raw []byte) {
	quoted, _ := json.Marshal(string(raw))
	b.write(string(quoted))
}

func (b *bjdata) number(marker byte) float64 {
	e, known := arrayfile.ElementNamed(bjdataTypes[marker], b.bigEndian)
	if !known {
		b.fail(fmt.Errorf("%q is no marker of binary JData here", marker))
	}
	var x [1]float64
	if raw := b.take(float64(e.Size)); b.err == nil {
		e.Decode(x[:], slices.Clone(raw))
		b.countImplausible(e, x[0])
	}
	return x[0]
}

func (b *bjdata) countImplausible(e arrayfile.Element, x float64) {
	x = math.Abs(x)
	if e.Kind != 'f' && x >= 1<<24 || x > 0 && x < 1e-38 || x > 1e30 && x <= math.MaxFloat64 {
		b.implausible++
	}
}

func (b *bjdata) length(marker byte) float64 {
	n := b.number(marker)
	if !arrayfile.ElementsByName["uint64"].Holds(n) {
		b.fail(fmt.Errorf("it gives the length %v", n))
		return 0
	}
	return n
}

func (b *bjdata) text() []byte { return b.take(b.length(b.nextMarker(0))) }

// value transcodes what follows a marker; key is its name in an object.
func (b *bjdata) value(marker byte, key string, depth int) {
	switch marker {
	case 'Z', 'T', 'F':
		b.write(map[byte]string{'Z': "null", 'T': "true", 'F': "false"}[marker])
	case 'C':
		b.writeString(b.take(1))
	case 'S', 'H':
		if raw := b.text(); key == "_ArrayZipData_" {
			b.writeBase64(raw)
		} else {
			b.writeString(raw)
		}
	case '[', '{':
		if depth > bjdataMaxDepth {
			b.fail(fmt.Errorf("it nests more than %d deep", bjdataMaxDepth))
		}
		b.container(marker, key, depth)
	default:
		x := b.number(marker)
		if text := strconv.FormatFloat(x, 'g', -1, 64); arrayfile.NotFinite(x) {
			b.write(`"` + text + `"`)
		} else {
			b.write(text)
		}
	}
}

func (b *bjdata) writeBase64(raw []byte) { b.write(`"` + base64.StdEncoding.EncodeToString(raw) + `"`) }

func (b *bjdata) container(opening byte, key string, depth int) {
	itemMarker, shape, columnMajor := b.containerHeader()
	holdsValues := key == "_ArrayData_" || key == "_ArrayZipData_" || key == "NIFTIData" || key == "Data"
	if e, numeric := arrayfile.ElementNamed(bjdataTypes[itemMarker], b.bigEndian); numeric && opening == '[' && (holdsValues || len(shape) > 1) {
		b.packedArray(e, shape, columnMajor, key)
		return
	}
	if len(shape) > 1 {
		b.fail(errors.New("an array of several axes holds no numbers"))
	}
	closing := map[byte]byte{'[': ']', '{': '}'}[opening]
	b.write(string(opening))
	for i := 0; b.err == nil && (shape == nil || i < shape[0]); i++ {
		for shape == nil && b.skip('N') {
		}
		if shape == nil && b.skip(closing) {
			break
		}
		if i > 0 {
			b.write(",")
		}
		var name []byte
		if opening == '{' {
			name = b.text()
			b.writeString(name)
			b.write(":")
		}
		b.value(b.nextMarker(itemMarker), string(name), depth+1)
	}
	b.write(string(closing))
}

// containerHeader reads the optional type and count of the items. The count
// may be a list of lengths, and that list inside another means column-major.
func (b *bjdata) containerHeader() (itemMarker byte, shape []int, columnMajor bool) {
	if b.skip('$') {
		// Items of no length would let a few bytes stand for any number of them.
		if itemMarker = b.nextMarker(0); strings.IndexByte("ZTF\x00", itemMarker) >= 0 || len(b.rest) == 0 || b.rest[0] != '#' {
			b.fail(errors.New("a typed container lacks a count or a type of value"))
		}
	}
	if !b.skip('#') {
		return itemMarker, nil, false
	}
	if !b.skip('[') {
		return itemMarker, []int{b.axisLength(b.nextMarker(0))}, false
	}
	columnMajor = b.skip('[')
	var lengthMarker byte
	if b.skip('$') {
		lengthMarker = b.nextMarker(0)
	}
	axes := -1
	if b.skip('#') {
		axes = b.axisLength(b.nextMarker(0))
	}
	for b.err == nil && len(shape) != axes && len(shape) <= arrayfile.MaxAxes && (axes >= 0 || !b.skip(']')) {
		shape = append(shape, b.axisLength(b.nextMarker(lengthMarker)))
	}
	if len(shape) == 0 || len(shape) > arrayfile.MaxAxes || columnMajor && !b.skip(']') {
		b.fail(errors.New("an array has no valid list of lengths"))
	}
	return itemMarker, shape, columnMajor
}

func (b *bjdata) axisLength(marker byte) int { return int(min(b.length(marker), 1<<53)) }

// packedArray writes values as an annotated array, which keeps their bytes.
func (b *bjdata) packedArray(e arrayfile.Element, shape []int, columnMajor bool, key string) {
	count := arrayfile.CountValues(shape)
	if arrayfile.NotFinite(count) {
		b.fail(io.ErrUnexpectedEOF)
		return
	}
	raw := b.take(count * float64(e.Size))
	if key == "_ArrayZipData_" {
		b.writeBase64(raw)
		return
	}
	values := make([]float64, min(len(raw)/e.Size, arrayfile.ChunkValues))
	e.Decode(values, slices.Clone(raw[len(raw)/e.Size/2*e.Size-len(values)/2*e.Size:][:len(values)*e.Size])) // from the middle, as the ends are often zero
	for _, x := range values {
		b.countImplausible(e, x)
	}
	size, _ := json.Marshal(shape)
	b.write(fmt.Sprintf(`{"_ArrayType_":%q,"_ArraySize_":%s,"_ArrayOrder_":%q,"_ArrayZipEndian_":%q,"_ArrayData_":`,
		e.Name(), size, map[bool]string{true: "c"}[columnMajor], map[bool]string{true: "big"}[b.bigEndian]))
	b.writeBase64(raw)
	b.write("}")
}
