package hdf5

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/tensor"
)

const (
	// Values without chunks are read in slabs of about this many bytes.
	slabBytes = 1 << 20
	// Chunks that take at least this share of their float64 values vouch for their size.
	credibleShare = 1.0 / 16
	maxTexts      = 1 << 12
)

func formatBytes(n int) string { return memory.Format(float64(n)) }

// selection is a box in a data set, and the order in which its values come out.
type selection struct {
	start, end, strides []int
	count               int
}

// whole marks an axis that is not indexed.
const whole = -1

// newSelection takes an index, or whole, for each axis.
func (d *Dataset) newSelection(at []int, transposed bool) selection {
	s := selection{start: make([]int, len(at)), end: d.Shape(), strides: make([]int, len(at)), count: 1}
	for i := range at {
		axis := len(at) - 1 - i
		if transposed {
			axis = i
		}
		if at[axis] != whole {
			s.start[axis], s.end[axis] = at[axis], at[axis]+1
		}
		s.strides[axis], s.count = s.count, product(s.count, s.end[axis]-s.start[axis])
	}
	return s
}

// overlap counts the selected values in a chunk.
func (s selection) overlap(origin, shape []int) int {
	count := 1
	for axis, start := range origin {
		count *= max(min(s.end[axis], start+shape[axis])-max(s.start[axis], start), 0)
	}
	return count
}

// plan is the chunks that hold a selection, checked against the file.
type plan struct {
	selection
	chunkShape      []int
	chunks          []chunk
	stored, written int // bytes, and selected values, in those chunks
}

func (d *Dataset) plan(s selection) *plan {
	p := &plan{selection: s, chunkShape: d.chunks.shape}
	add := func(k chunk) {
		if values := s.overlap(k.origin, p.chunkShape); values > 0 {
			p.chunks, p.stored, p.written = append(p.chunks, k), p.stored+k.size, p.written+values
		}
	}
	switch {
	case s.count == 0:
	case d.layout == compactLayout:
		p.chunkShape = d.shape
		add(chunk{origin: make([]int, len(d.shape)), size: d.bytes()})
	case d.layout == chunkedLayout:
		d.eachChunk(add)
		d.checkChunks(p)
	case d.address != undefined:
		d.file.checkExtent(d.address, d.bytes(), "the array")
		p.chunkShape = d.slabShape()
		d.eachSlab(p, nil, add)
	}
	return p
}

func (d *Dataset) checkChunks(p *plan) {
	slices.SortFunc(p.chunks, func(a, b chunk) int { return slices.Compare(a.origin, b.origin) })
	for i, k := range p.chunks {
		d.file.checkExtent(k.address, k.size, "a chunk")
		if k.size*arrayfile.MaxInflation < d.chunks.bytes {
			damagedf("a chunk of %s cannot hold the %s that its shape needs", formatBytes(k.size), formatBytes(d.chunks.bytes))
		}
		if p.stored > d.file.size() || i > 0 && slices.Equal(k.origin, p.chunks[i-1].origin) {
			damagedf("its chunks overlap")
		}
	}
}

// slabShape is the shape of chunks that each lie in one piece in C order.
func (d *Dataset) slabShape() []int {
	shape, room := d.Shape(), slabBytes/d.size
	for axis, length := range slices.Backward(d.shape) {
		shape[axis] = max(min(length, room), 1)
		room /= length
	}
	return shape
}

// eachSlab visits the slabs of a contiguous array whose origin starts as given.
func (d *Dataset) eachSlab(p *plan, origin []int, visit func(chunk)) {
	if axis := len(origin); axis < len(d.shape) {
		step := p.chunkShape[axis]
		for start := p.start[axis] / step * step; start < p.end[axis]; start += step {
			d.eachSlab(p, append(slices.Clip(origin), start), visit)
		}
		return
	}
	first, count := 0, 1
	for axis, start := range origin {
		first = first*d.shape[axis] + start
		count *= min(p.chunkShape[axis], d.shape[axis]-start)
	}
	visit(chunk{origin: origin, address: d.address + first*d.size, size: count * d.size})
}

// eachValue visits the written values of a plan, each with its place in the result.
func (d *Dataset) eachValue(p *plan, visit func(place int, raw []byte)) {
	var scatter func(origin []int, axis, place int, raw []byte, size int)
	scatter = func(origin []int, axis, place int, raw []byte, size int) {
		size /= p.chunkShape[axis]
		start, end, stride := max(p.start[axis], origin[axis]), min(p.end[axis], origin[axis]+p.chunkShape[axis]), p.strides[axis]
		place += (start - p.start[axis]) * stride
		for offset := (start - origin[axis]) * size; start < end; start, offset, place = start+1, offset+size, place+stride {
			if axis == len(origin)-1 {
				visit(place, raw[offset:offset+size])
			} else {
				scatter(origin, axis+1, place, raw[offset:], size)
			}
		}
	}
	reader := &chunkReader{Dataset: d}
	for _, k := range p.chunks {
		if len(d.shape) == 0 {
			visit(0, reader.read(k))
		} else {
			scatter(k.origin, 0, 0, reader.read(k), product(p.chunkShape...)*d.size)
		}
	}
}

// gather reads a selection into a tensor of the given shape, for the array a.
func (d *Dataset) gather(a *arrayfile.Array, s selection, shape []int) *tensor.Tensor {
	p := d.plan(s)
	// A chunk is held twice, in buffers that grow by doubling.
	if err := memory.Check(8*float64(s.count)+4*float64(d.chunks.bytes), "a "+arrayfile.FormatShape(shape)+" array"); err != nil {
		refusef("too large: %v", err)
	}
	if s.count > arrayfile.TrustedValues && float64(p.stored) < credibleShare*8*float64(s.count) {
		if p.written == 0 {
			refusef("empty (its shape, %s, needs %s, but no value was written); save it again", arrayfile.FormatShape(shape), formatBytes(s.count*d.size))
		}
		reader := &chunkReader{Dataset: d}
		for _, k := range p.chunks {
			reader.read(k)
		}
	}
	data, decode := tensor.Zeros(shape...), d.element.Decoder()
	values := data.Data()
	if p.written < s.count {
		fill := 0.0
		if d.fill != nil {
			fill = decode(slices.Clone(d.fill))
			for i := range values {
				values[i] = fill
			}
		}
		a.Warnf("%d of its %d values were never written, and are taken as its fill value, %v", s.count-p.written, s.count, fill)
	}
	d.eachValue(p, func(place int, raw []byte) { values[place] = decode(raw) })
	return data
}

// Array describes the data set at an index of its first axes, or all of it. If
// transposed, the remaining axes come in reverse order.
func (d *Dataset) Array(name string, transposed bool, first ...int) *arrayfile.Array {
	a := &arrayfile.Array{Name: name, Shape: d.Shape(), Element: d.element, Refusal: string(d.refusal), ByNameOnly: d.isText}
	if a.Refusal == "" && d.err != nil {
		a.Refusal = Reason(d.err)
	}
	for axis, at := range first {
		if a.Refusal == "" && (axis >= len(d.shape) || at < 0 || at >= d.shape[axis]) {
			a.Refusal = fmt.Sprintf("outside an array of shape %s; count from 0", arrayfile.FormatShape(d.shape))
		}
	}
	if a.Refusal != "" {
		return a
	}
	var axes []int // as stored, in the order of the result
	for axis := len(first); axis < len(d.shape); axis++ {
		axes = append(axes, axis)
	}
	if a.Shape = a.Shape[len(first):]; transposed {
		slices.Reverse(a.Shape)
		slices.Reverse(axes)
	}
	axes = slices.DeleteFunc(axes, func(axis int) bool { return d.shape[axis] == 1 })
	a.Gather = func(shape, index []int) (data *tensor.Tensor, err error) {
		at := slices.Concat(first, slices.Repeat([]int{whole}, len(d.shape)-len(first)))
		for i, axis := range axes[len(axes)-len(index):] {
			at[axis] = index[i]
		}
		if err := attempt(func() { data = d.gather(a, d.newSelection(at, transposed), shape) }); err != nil {
			return nil, fmt.Errorf("%s is %s", a.Subject(), Reason(err))
		}
		return data, nil
	}
	return a
}

// Numbers returns all values in C order.
func (d *Dataset) Numbers(name string) ([]float64, error) {
	a := d.Array(name, false)
	if err := a.Check(); err != nil {
		return nil, err
	}
	data, err := a.Load(nil)
	if err != nil {
		return nil, err
	}
	return data.Data(), nil
}

// Texts returns the strings of a short array in C order, or nil if it holds something else.
func (d *Dataset) Texts() (texts []string, err error) {
	if !d.isText || d.err != nil || arrayfile.CountValues(d.shape) > maxTexts || d.chunks.bytes > maxMetadataBlock {
		return nil, d.err
	}
	err = attempt(func() {
		s := d.newSelection(slices.Repeat([]int{whole}, len(d.shape)), false)
		texts = make([]string, s.count)
		d.eachValue(d.plan(s), func(place int, raw []byte) {
			if d.class == variableClass {
				c := d.file.cursor(raw, "a string")
				if raw = nil; c.number(4) > 0 {
					raw = d.file.globalObject(c.address(), c.number(4))
					d.file.spend(len(raw))
				}
			}
			texts[place] = strings.TrimRight(untilZero(raw), " ")
		})
	})
	return texts, err
}
