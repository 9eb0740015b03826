package hdf5

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
)

// The classes of layout.
const (
	compactLayout = iota
	contiguousLayout
	chunkedLayout
	virtualLayout
)

// Dataset is a data set or an attribute, as its header describes it.
type Dataset struct {
	datatype
	file            *file
	shape, maxShape []int
	err             error // why no value can be read, whatever the type

	layout  int
	compact []byte
	address int // of the values, or of the index of their chunks
	chunks  chunking
	filters []filter
	fill    []byte // nil for zeros
}

func (f *file) newDataset(parse func(*Dataset)) *Dataset {
	d := &Dataset{file: f}
	d.err = attempt(func() { parse(d) })
	return d
}

// Dataset returns the object as a data set, or nil if it is a group or a named type.
func (o *Object) Dataset() *Dataset {
	if o.IsGroup() || o.has(datatypeMessage) && !o.has(dataspaceMessage) && !o.has(layoutMessage) {
		return nil
	}
	return o.file.newDataset(func(d *Dataset) {
		d.parseDataspace(o.requiredMessage(dataspaceMessage, "its shape"))
		d.datatype = parseDatatype(o.requiredMessage(datatypeMessage, "its type"))
		if o.has(externalFilesMessage) {
			refusef("in external storage; copy its values into the file with h5py")
		}
		d.parseLayout(o.requiredMessage(layoutMessage, "its layout"))
		if c := o.message(filtersMessage, "its list of filters"); c != nil && d.layout == chunkedLayout {
			d.filters = parseFilters(c)
		}
		if d.refusal == "" {
			d.parseFill(o)
		}
	})
}

// Shape is the shape as stored, which is how h5py shows it.
func (d *Dataset) Shape() []int { return slices.Clone(d.shape) }

func (d *Dataset) parseDataspace(c *cursor) {
	const hasMaxShape, null = 1, 2
	version, axes, flags := c.version(1, 2), c.number(1), c.number(1)
	if kind := c.number(1); version == 2 && kind == null {
		d.shape, d.maxShape = []int{0}, []int{0}
		return
	}
	if axes > arrayfile.MaxAxes {
		damagedf("it claims %d axes, and the limit is %d", axes, arrayfile.MaxAxes)
	}
	c.skipIf(version == 1, 4)
	for range axes {
		d.shape = append(d.shape, c.length())
	}
	d.maxShape = slices.Clone(d.shape)
	for axis, length := range d.shape {
		if flags&hasMaxShape != 0 {
			d.maxShape[axis] = c.numberOrUndefined(d.file.lengthSize)
		}
		if most := d.maxShape[axis]; most != undefined && length > most {
			damagedf("its shape, %s, exceeds its greatest shape", arrayfile.FormatShape(d.shape))
		}
	}
}

func (d *Dataset) bytes() int { return product(product(d.shape...), d.size) }

func (d *Dataset) setCompact(values []byte) {
	if d.layout, d.compact = compactLayout, values; len(values) < d.bytes() {
		damagedf("it holds fewer values than its shape, %s, needs", arrayfile.FormatShape(d.shape))
	}
}

func (d *Dataset) parseLayout(c *cursor) {
	version := c.version(1, 5)
	if version < 3 {
		d.parseOldLayout(c)
		return
	}
	switch d.layout = c.number(1); d.layout {
	case compactLayout:
		d.setCompact(c.bytes(c.number(2)))
	case contiguousLayout:
		if d.address = c.address(); d.address != undefined && c.length() < d.bytes() {
			damagedf("its shape, %s, needs %s, which is more than it holds", arrayfile.FormatShape(d.shape), formatBytes(d.bytes()))
		}
	case chunkedLayout:
		if version > 3 {
			d.parseChunking(c)
			return
		}
		axes := c.number(1)
		d.address = c.address()
		d.parseChunkShape(c, axes, 4)
	case virtualLayout:
		refusef("a virtual data set; name the arrays that it is made of, or copy its values with h5py")
	default:
		damagedf("its layout is of no known class")
	}
}

func (d *Dataset) parseOldLayout(c *cursor) {
	axes := c.number(1)
	d.layout = c.number(1)
	c.skip(5)
	switch d.layout {
	case compactLayout:
		c.skip(4 * axes)
		d.setCompact(c.bytes(c.number(4)))
	case contiguousLayout:
		d.address = c.address()
	case chunkedLayout:
		d.address = c.address()
		d.parseChunkShape(c, axes, 4)
	default:
		damagedf("its layout is of no known class")
	}
}

func (d *Dataset) parseFill(o *Object) {
	const what, definedFlag = "its fill value", 0x20
	c := o.message(fillMessage, what)
	if c == nil {
		if c = o.message(oldFillMessage, what); c == nil {
			return
		}
	} else if c.version(1, 3) == 3 {
		if c.number(1)&definedFlag == 0 {
			return
		}
	} else if c.skip(2); c.number(1) == 0 {
		return
	}
	switch size := c.numberOrUndefined(4); size {
	case 0, undefined:
	case d.size:
		d.fill = c.bytes(size)
	default:
		damagedf("its fill value is not of its type")
	}
}
