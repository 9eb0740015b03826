package volume

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/tensor"
)

// array is a variable as its header describes it. Each format only lists its
// arrays, so the checks and the decoding below are the same for all.
type array struct {
	name        string
	shape       []int
	element     element
	columnMajor bool
	payload     payload
	// meta is what the header says beside the values; Data is nil.
	meta Volume
	// If slope is not 0, a stored x stands for slope·x + intercept.
	slope, intercept float64
	// spaceFirst marks formats whose first three axes are space even at length 1.
	spaceFirst bool
	// refusal says what the variable is instead of a real array.
	refusal string
	// byNameOnly keeps it from being taken as a file's sole numeric array.
	byNameOnly bool
	// paint, if set, changes the values once they are read.
	paint func(*tensor.Tensor)
}

// warnf notes where a file contradicts itself, and what is made of it.
func (a *array) warnf(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(a.meta.Warnings, warning) {
		a.meta.Warnings = append(a.meta.Warnings, warning)
	}
}

// payload is where the values of an array lie.
type payload struct {
	open       func() (io.Reader, error)
	skip       int64 // bytes of the stream before the first value
	capacity   int64 // the most bytes that can follow
	compressed bool
	trailing   int64   // bytes of a compressed stream allowed after the last value
	whole      bool    // nothing else belongs in the rest of an uncompressed file
	scratch    float64 // bytes that decompressing allocates
}

const (
	// Deflate cannot expand its input more than this many times.
	maxInflation = 1032
	// Above this many values, a compressed stream is measured before we allocate for it.
	trustedValues = 8 << 20
	chunkValues   = 1 << 13
	// Transposing this many planes together fills whole cache lines.
	planesAtOnce = 8
)

func plainPayload(file *io.SectionReader, offset int64) payload {
	return payload{
		open:     func() (io.Reader, error) { return io.NewSectionReader(file, offset, file.Size()-offset), nil },
		capacity: max(file.Size()-offset, 0),
	}
}

func (a *array) bytes() int64 { return int64(countValues(a.shape)) * int64(a.element.size) }

func (a *array) claim() string {
	return fmt.Sprintf("the header claims %s %s values, which need %s",
		formatShape(a.shape), a.element.name(), memory.Format(countValues(a.shape)*float64(a.element.size)))
}

// check refuses what the header alone shows to be unreadable.
func (a *array) check() error {
	switch {
	case a.refusal != "":
		return fmt.Errorf("%s is %s", a.subject(), a.refusal)
	case len(a.shape) > maxAxes:
		return fmt.Errorf("the header claims %d axes; the limit is %d", len(a.shape), maxAxes)
	case slices.ContainsFunc(a.shape, func(n int) bool { return n < 0 || int64(n) > MaxValues<<20 }):
		return fmt.Errorf("the header is damaged: it gives the shape %s", formatShape(a.shape))
	case countValues(a.shape)*float64(a.element.size) > float64(a.payload.capacity):
		return fmt.Errorf("%s, but the file holds at most %s; it is cut short or damaged", a.claim(), memory.Format(float64(a.payload.capacity)))
	case !(countValues(a.shape) <= MaxValues):
		return fmt.Errorf("%s; the limit is 2^32 values", a.claim())
	}
	return nil
}

func (a *array) subject() string {
	if a.name == "" {
		return "the array"
	}
	return fmt.Sprintf("%q", a.name)
}

// load reads a checked array, at the given index of its last axes.
func (a *array) load(index []int) (*tensor.Tensor, error) {
	shape := a.shape[:len(a.shape)-len(index)]
	if err := memory.Check(8*countValues(shape)*(1+a.scratchShare(shape))+a.payload.scratch, "a "+formatShape(shape)+" array"); err != nil {
		return nil, err
	}
	if a.payload.compressed && countValues(shape) > trustedValues {
		if err := a.stream(func(*valueReader) error { return nil }); err != nil {
			return nil, err
		}
	}
	data := tensor.Zeros(shape...)
	err := a.stream(func(values *valueReader) error {
		values.first, values.stride = a.locate(index)
		if a.scratchShare(shape) > 0 {
			return readColumnMajor(data, values)
		}
		return values.read(data.Data())
	})
	if err != nil {
		return nil, err
	}
	if a.slope != 0 {
		for i, x := range data.Data() {
			data.Data()[i] = float64(a.slope*x) + a.intercept // the conversion forbids fusing
		}
	}
	if a.paint != nil {
		a.paint(data)
	}
	return data, nil
}

// scratchShare is the part of the array that transposing it holds twice.
func (a *array) scratchShare(shape []int) float64 {
	if !a.columnMajor || len(shape) < 2 || countValues(shape) == 0 {
		return 0
	}
	return min(1, planesAtOnce/float64(shape[len(shape)-1]))
}

// locate returns where the values at an index of the last axes lie in the file.
func (a *array) locate(index []int) (first, stride int64) {
	kept := len(a.shape) - len(index)
	if a.columnMajor {
		for i, at := range slices.Backward(index) {
			first = first*int64(a.shape[kept+i]) + int64(at)
		}
		return first * int64(countValues(a.shape[:kept])), 1
	}
	for i, at := range index {
		first = first*int64(a.shape[kept+i]) + int64(at)
	}
	return first, int64(countValues(a.shape[kept:]))
}

// stream lets use read values, and then checks that the payload ends as promised.
func (a *array) stream(use func(*valueReader) error) error {
	source, err := a.payload.open()
	if err == nil {
		_, err = io.CopyN(io.Discard, source, a.payload.skip)
	}
	if err != nil {
		return damaged(err)
	}
	counted := &io.LimitedReader{R: source, N: a.bytes()}
	if err = use(&valueReader{source: bufio.NewReader(counted), element: a.element}); err == nil && a.payload.compressed {
		_, err = io.CopyN(io.Discard, counted, counted.N)
	}
	if isEOF(err) {
		return fmt.Errorf("%s, but the data end after %s; the file is cut short", a.claim(), memory.Format(float64(a.bytes()-counted.N)))
	}
	if surplus := a.payload.capacity - a.bytes(); a.payload.whole && !a.payload.compressed && surplus > 0 {
		a.warnf("%s, but %d more bytes follow; they are ignored", a.claim(), surplus)
	}
	if err != nil || !a.payload.compressed {
		return damaged(err)
	}
	ended, ignored, err := finish(source, a.payload.trailing)
	if err == nil && !ended {
		return fmt.Errorf("%s, but the compressed stream holds more; the file is damaged", a.claim())
	}
	if ignored {
		a.warnf("more follows the end of its gzip stream, and is ignored")
	}
	return damaged(err)
}

func isEOF(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

// damaged words a failure to read or to decompress.
func damaged(err error) error {
	switch {
	case err == nil:
		return nil
	case isEOF(err):
		return errors.New("the file is cut short; copy or save it again")
	}
	return fmt.Errorf("the file is damaged (%w); copy or save it again", err)
}

// valueReader decodes the values first, first+stride, ... of a stream.
type valueReader struct {
	source        *bufio.Reader
	element       element
	first, stride int64
	raw           []byte
}

func (r *valueReader) read(dst []float64) error {
	size := r.element.size
	for chunk := range slices.Chunk(dst, chunkValues) {
		r.raw = slices.Grow(r.raw[:0], len(chunk)*size)[:len(chunk)*size]
		run := len(r.raw)
		if r.stride > 1 {
			run = size
		}
		for part := range slices.Chunk(r.raw, run) {
			if _, err := r.source.Discard(int(r.first) * size); err != nil {
				return err
			}
			if _, err := io.ReadFull(r.source, part); err != nil {
				return err
			}
			r.first = r.stride - 1
		}
		r.element.decode(chunk, r.raw)
	}
	return nil
}

// readColumnMajor fills data from values whose first axis varies fastest.
func readColumnMajor(data *tensor.Tensor, values *valueReader) error {
	shape := data.Shape()
	depth := shape[len(shape)-1]
	plane := data.Size() / depth
	scratch := make([]float64, min(depth, planesAtOnce)*plane)
	for k := 0; k < depth; k += planesAtOnce {
		planes := min(planesAtOnce, depth-k)
		if err := values.read(scratch[:planes*plane]); err != nil {
			return err
		}
		forColumnMajor(shape[:len(shape)-1], func(position, offset int) {
			line := data.Data()[offset*depth+k:][:planes]
			for p := range line {
				line[p] = scratch[p*plane+position]
			}
		})
	}
	return nil
}

// forColumnMajor visits a non-empty shape with its first axis fastest, and
// gives each index's position in that order and its offset in C order.
func forColumnMajor(shape []int, visit func(position, offset int)) {
	index, strides := make([]int, len(shape)), make([]int, len(shape))
	count := 1
	for axis, length := range slices.Backward(shape) {
		strides[axis] = count
		count *= length
	}
	offset := 0
	for position := range count {
		visit(position, offset)
		for axis, length := range shape {
			offset += strides[axis]
			if index[axis]++; index[axis] < length {
				break
			}
			index[axis] = 0
			offset -= length * strides[axis]
		}
	}
}
