package arrayfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/tensor"
)

// Array is a variable as its header describes it.
type Array struct {
	Name        string
	Shape       []int
	Element     Element
	ColumnMajor bool
	Payload     Payload
	// Meta is what the header says beside the values; Data is nil.
	Meta Volume
	// If Slope is not 0, a stored x stands for Slope·x + intercept.
	Slope, intercept float64
	// SpaceFirst marks formats whose first three axes are space even at length 1.
	SpaceFirst bool
	// Refusal says what the variable is instead of a real array.
	Refusal string
	// IndexAdvice ends a message about a wrong index, if the format offers another kind.
	IndexAdvice string
	// ByNameOnly keeps it from being taken as a file's sole numeric array.
	ByNameOnly bool
	// Paint, if set, changes the values once they are read.
	Paint func(*tensor.Tensor)
	// Gather, if set, stands for the Payload of values that are not in one stream.
	// It reads those at an index of the last axes longer than 1, in the given shape.
	Gather func(shape, index []int) (*tensor.Tensor, error)
}

const (
	ComplexRefusal = "complex; save its real part or its magnitude"
	// NumericInstead ends the Refusal of what holds no numbers.
	NumericInstead = "; name or save a numeric array instead"
)

// Warnf notes where a file contradicts itself, and what is made of it.
func (a *Array) Warnf(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(a.Meta.Warnings, warning) {
		a.Meta.Warnings = append(a.Meta.Warnings, warning)
	}
}

// SetScaling follows NIfTI, where a slope of 0 or NaN means none.
func (a *Array) SetScaling(slope, intercept float64) {
	if NotFinite(intercept) {
		intercept = 0
	}
	if IsLength(math.Abs(slope)) && (slope != 1 || intercept != 0) {
		a.Slope, a.intercept = slope, intercept
	}
}

// Payload is where the values of an array lie.
type Payload struct {
	Open       func() (io.Reader, error)
	Skip       int64 // bytes of the stream before the first value
	Capacity   int64 // the most bytes that can follow
	Compressed bool
	Trailing   int64   // bytes of a compressed stream allowed after the last value
	Whole      bool    // nothing else belongs in the rest of an uncompressed file
	Scratch    float64 // bytes that decompressing allocates
}

const (
	// Deflate cannot expand its input more than this many times.
	MaxInflation = 1032
	// Above this many values, a compressed stream is measured before its array is allocated.
	TrustedValues = 8 << 20
	ChunkValues   = 1 << 13
	// Transposing this many planes together fills whole cache lines.
	planesAtOnce = 8
)

func PlainPayload(file *io.SectionReader, offset int64) Payload {
	return Payload{
		Open:     func() (io.Reader, error) { return io.NewSectionReader(file, offset, file.Size()-offset), nil },
		Capacity: max(file.Size()-offset, 0),
	}
}

func (a *Array) Bytes() int64 { return int64(CountValues(a.Shape)) * int64(a.Element.Size) }

func (a *Array) Claim() string {
	return fmt.Sprintf("the header claims %s %s values, which need %s",
		FormatShape(a.Shape), a.Element.Name(), memory.Format(CountValues(a.Shape)*float64(a.Element.Size)))
}

// Check refuses what the header alone shows to be unreadable.
func (a *Array) Check() error {
	switch {
	case a.Refusal != "":
		return fmt.Errorf("%s is %s", a.Subject(), a.Refusal)
	case len(a.Shape) > MaxAxes:
		return fmt.Errorf("the header claims %d axes; the limit is %d", len(a.Shape), MaxAxes)
	case slices.ContainsFunc(a.Shape, func(n int) bool { return n < 0 || int64(n) > MaxValues<<20 }):
		return fmt.Errorf("the header is damaged: it gives the shape %s", FormatShape(a.Shape))
	case a.Gather != nil: // only the part that is read counts
	case CountValues(a.Shape)*float64(a.Element.Size) > float64(a.Payload.Capacity):
		return fmt.Errorf("%s, but the file holds at most %s; it is cut short or damaged", a.Claim(), memory.Format(float64(a.Payload.Capacity)))
	case !(CountValues(a.Shape) <= MaxValues):
		return fmt.Errorf("%s; the limit is 2^32 values", a.Claim())
	}
	return nil
}

func (a *Array) Subject() string {
	if a.Name == "" {
		return "the array"
	}
	return fmt.Sprintf("%q", a.Name)
}

// Load reads a checked array, at the given index of its last axes.
func (a *Array) Load(index []int) (*tensor.Tensor, error) {
	shape := a.Shape[:len(a.Shape)-len(index)]
	if a.Gather != nil {
		if !(CountValues(shape) <= MaxValues) {
			return nil, fmt.Errorf("%s; the limit is 2^32 values", a.Claim())
		}
		return a.Gather(shape, index)
	}
	if err := memory.Check(8*CountValues(shape)*(1+a.scratchShare(shape))+a.Payload.Scratch, "a "+FormatShape(shape)+" array"); err != nil {
		return nil, err
	}
	if a.Payload.Compressed && CountValues(shape) > TrustedValues {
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
	if a.Slope != 0 {
		for i, x := range data.Data() {
			data.Data()[i] = float64(a.Slope*x) + a.intercept // the conversion forbids fusing
		}
	}
	if a.Paint != nil {
		a.Paint(data)
	}
	return data, nil
}

// scratchShare is the part of the array that transposing it holds twice.
func (a *Array) scratchShare(shape []int) float64 {
	if !a.ColumnMajor || len(shape) < 2 || CountValues(shape) == 0 {
		return 0
	}
	return min(1, planesAtOnce/float64(shape[len(shape)-1]))
}

// locate returns where the values at an index of the last axes lie in the file.
func (a *Array) locate(index []int) (first, stride int64) {
	kept := len(a.Shape) - len(index)
	if a.ColumnMajor {
		for i, at := range slices.Backward(index) {
			first = first*int64(a.Shape[kept+i]) + int64(at)
		}
		return first * int64(CountValues(a.Shape[:kept])), 1
	}
	for i, at := range index {
		first = first*int64(a.Shape[kept+i]) + int64(at)
	}
	return first, int64(CountValues(a.Shape[kept:]))
}

// stream lets use read values, and then checks that the payload ends as promised.
func (a *Array) stream(use func(*valueReader) error) error {
	source, err := a.Payload.Open()
	if err == nil {
		_, err = io.CopyN(io.Discard, source, a.Payload.Skip)
	}
	if err != nil {
		return Damaged(err)
	}
	counted := &io.LimitedReader{R: source, N: a.Bytes()}
	if err = use(&valueReader{source: bufio.NewReader(counted), element: a.Element}); err == nil && a.Payload.Compressed {
		_, err = io.CopyN(io.Discard, counted, counted.N)
	}
	if IsEOF(err) {
		return fmt.Errorf("%s, but the data end after %s; the file is cut short", a.Claim(), memory.Format(float64(a.Bytes()-counted.N)))
	}
	if surplus := a.Payload.Capacity - a.Bytes(); a.Payload.Whole && !a.Payload.Compressed && surplus > 0 {
		a.Warnf("%s, but %d more bytes follow; they are ignored", a.Claim(), surplus)
	}
	if err != nil || !a.Payload.Compressed {
		return Damaged(err)
	}
	ended, ignored, err := Finish(source, a.Payload.Trailing)
	if err == nil && !ended {
		return fmt.Errorf("%s, but the compressed stream holds more; the file is damaged", a.Claim())
	}
	if ignored {
		a.Warnf("more follows the end of its gzip stream, and is ignored")
	}
	return Damaged(err)
}

func IsEOF(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

// Damaged explains a failure to read or to decompress.
func Damaged(err error) error {
	switch {
	case err == nil:
		return nil
	case IsEOF(err):
		return errors.New("the file is cut short; copy or save it again")
	}
	return fmt.Errorf("the file is damaged (%w); copy or save it again", err)
}

// valueReader decodes the values first, first+stride, ... of a stream.
type valueReader struct {
	source        *bufio.Reader
	element       Element
	first, stride int64
	raw           []byte
}

func (r *valueReader) read(dst []float64) error {
	size := r.element.Size
	for chunk := range slices.Chunk(dst, ChunkValues) {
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
		r.element.Decode(chunk, r.raw)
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
		ForColumnMajor(shape[:len(shape)-1], func(position, offset int) {
			line := data.Data()[offset*depth+k:][:planes]
			for p := range line {
				line[p] = scratch[p*plane+position]
			}
		})
	}
	return nil
}
