package hdf5

import "slices"

// The types of chunk index. Layouts before version 4 all have the first.
const (
	oldTreeIndex = iota
	singleChunkIndex
	implicitIndex
	fixedArrayIndex
	extensibleArrayIndex
	newTreeIndex
)

type chunking struct {
	shape          []int
	bytes          int // of one chunk without filters
	index          int
	plainEdges     bool // chunks that reach beyond the array skip all filters
	filteredSingle *chunk
}

// chunk is a box of values as it lies in the file.
type chunk struct {
	origin        []int
	address, size int
	skipped       int // a bit for each filter that was not applied
}

// parseChunkShape reads a length for each axis and, as one more, the size of a value.
func (d *Dataset) parseChunkShape(c *cursor, count, fieldSize int) {
	lengths := make([]int, count)
	for i := range lengths {
		lengths[i] = c.number(fieldSize)
	}
	if len(d.shape) == 0 || count != len(d.shape)+1 || slices.Contains(lengths, 0) {
		damagedf("its chunks do not fit its shape")
	}
	d.chunks.shape = lengths[:count-1]
	d.chunks.bytes = product(product(d.chunks.shape...), d.size)
}

func (d *Dataset) parseChunking(c *cursor) {
	const plainEdges, filteredSingle = 1, 2
	flags := c.number(1)
	d.parseChunkShape(c, c.number(1), c.number(1))
	d.chunks.plainEdges = flags&plainEdges != 0
	switch d.chunks.index = c.number(1); d.chunks.index {
	case singleChunkIndex:
		if flags&filteredSingle != 0 {
			d.chunks.filteredSingle = &chunk{size: c.length(), skipped: c.number(4)}
		}
	case implicitIndex:
	case fixedArrayIndex: // each index repeats these parameters in its own header
		c.skip(1)
	case extensibleArrayIndex:
		c.skip(5)
	case newTreeIndex:
		c.skip(6)
	default:
		refusef("damaged or newer than this reader (its chunks have an index of type %d); %s", d.chunks.index, saveAgain)
	}
	d.address = c.address()
}

// eachChunk visits the chunks that were written.
func (d *Dataset) eachChunk(visit func(chunk)) {
	if d.address == undefined {
		return
	}
	f := d.file
	f.allowance += f.size() // an index is not kept, so it may be read again
	visitWritten := func(k chunk) {
		if k.address != undefined {
			visit(k)
		}
	}
	visitNumbered := func(number int, entry *cursor) {
		if k := d.parseChunkEntry(entry, 0); k.address != undefined {
			k.origin = d.chunkOrigin(number)
			visit(k)
		}
	}
	switch d.chunks.index {
	case oldTreeIndex:
		f.eachLeaf(d.address, chunkTree, 8+8*(len(d.shape)+1), func(key *cursor, address int) {
			k := chunk{address: address, size: key.number(4), skipped: key.number(4)}
			for _, length := range d.chunks.shape {
				start := key.number(8)
				if k.origin = append(k.origin, start); start%length != 0 {
					damagedf("a chunk lies off the grid of chunks")
				}
			}
			visitWritten(k)
		})
	case singleChunkIndex:
		k := chunk{size: d.chunks.bytes}
		if d.chunks.filteredSingle != nil {
			k = *d.chunks.filteredSingle
		}
		k.origin, k.address = make([]int, len(d.shape)), d.address
		visit(k)
	case implicitIndex:
		count := 1
		for axis, length := range d.chunks.shape {
			count = product(count, divideUp(d.maxShape[axis], length))
		}
		f.checkExtent(d.address, product(count, d.chunks.bytes), "the array")
		for number := range count {
			visit(chunk{origin: d.chunkOrigin(number), address: d.address + number*d.chunks.bytes, size: d.chunks.bytes})
		}
	case fixedArrayIndex:
		f.eachInFixedArray(d.address, visitNumbered)
	case extensibleArrayIndex:
		f.eachInExtensibleArray(d.address, visitNumbered)
	case newTreeIndex:
		treeType := plainChunkTree
		if len(d.filters) > 0 {
			treeType = filteredChunkTree
		}
		f.eachRecord(d.address, treeType, func(record *cursor) {
			k := d.parseChunkEntry(record, 8*len(d.shape))
			for _, length := range d.chunks.shape {
				k.origin = append(k.origin, product(record.number(8), length))
			}
			visitWritten(k)
		})
	}
}

// parseChunkEntry reads an entry of a new index, but for its last bytes. The
// size of a filtered chunk takes what room is left, which differs by version.
func (d *Dataset) parseChunkEntry(c *cursor, last int) chunk {
	k := chunk{address: c.address(), size: d.chunks.bytes}
	if len(d.filters) > 0 {
		k.size, k.skipped = c.number(c.left()-4-last), c.number(4)
	}
	return k
}

// chunkOrigin locates a chunk by its number. Numbers run in C order through the
// greatest shape, but an unlimited axis varies slowest.
func (d *Dataset) chunkOrigin(number int) []int {
	origin := make([]int, len(d.shape))
	slowest := max(slices.Index(d.maxShape, undefined), 0)
	for axis, length := range slices.Backward(d.chunks.shape) {
		if axis == slowest {
			continue
		}
		count := divideUp(d.maxShape[axis], length)
		if count <= 0 {
			damagedf("its index of chunks does not fit its shape")
		}
		origin[axis], number = number%count*length, number/count
	}
	origin[slowest] = product(number, d.chunks.shape[slowest])
	return origin
}
