package hdf5

// localHeap returns the names of an old group.
func (f *file) localHeap(address int) string {
	const what = "a local heap"
	c := f.block(address, 8+2*f.lengthSize+f.offsetSize, what).expect("HEAP")
	c.skip(4)
	size := c.length()
	c.skip(f.lengthSize)
	return string(f.block(c.address(), size, what).raw)
}

// globalObject returns a value of variable length.
func (f *file) globalObject(collection, index int) []byte {
	const what = "a global heap"
	if f.globalHeaps[collection] == nil {
		headerSize := roundUp(8+f.lengthSize, 8) // of the collection, and of each object
		header := f.block(collection, headerSize, what).expect("GCOL")
		header.skip(4)
		objects := map[int][]byte{}
		for c := f.block(collection+headerSize, header.length()-headerSize, what); c.left() >= headerSize; {
			header := c.part(headerSize)
			number := header.number(2)
			if number == 0 { // the free space
				break
			}
			header.skip(6)
			size := header.length()
			objects[number] = c.bytes(roundUp(size, 8))[:size]
		}
		f.globalHeaps[collection] = objects
	}
	return f.globalHeaps[collection][index]
}

// fractalHeap holds dense links or attributes. Its blocks form a table whose
// rows, after the first two, double in size. Blocks above a size are indirect:
// they are such tables themselves.
type fractalHeap struct {
	file                       *file
	idSize                     int
	offsetSize, lengthSize     int // in an ID
	width, firstSize, mostSize int // of the table, and of its direct blocks
	root, rootRows             int
	checksDirectBlocks         bool
	hugeTree                   int
	blocks                     map[int][]byte // by address
	hugeObjects                map[int][2]int // address and size, by ID
}

const aFractalHeap = "a fractal heap"

func (f *file) fractalHeap(address int) *fractalHeap {
	c := f.upTo(address, 26+12*f.lengthSize+3*f.offsetSize, aFractalHeap).expect("FRHP")
	c.version(0, 0)
	h := &fractalHeap{file: f, idSize: c.number(2), blocks: map[int][]byte{}}
	if filters := c.number(2); filters > 0 {
		refusef("a group with compressed links; %s", saveAgain)
	}
	h.checksDirectBlocks = c.number(1)&2 != 0
	mostManaged := c.number(4)
	c.skip(f.lengthSize)
	h.hugeTree = c.address()
	c.skip(9*f.lengthSize + f.offsetSize)
	h.width, h.firstSize, h.mostSize = c.number(2), c.length(), c.length()
	h.offsetSize = divideUp(c.number(2), 8)
	c.skip(2)
	h.root, h.rootRows = c.address(), c.number(2)
	c.verifyChecksum()
	if !isPowerOfTwo(h.width) || !isPowerOfTwo(h.firstSize) || !isPowerOfTwo(h.mostSize) || h.mostSize < h.firstSize {
		damagedf("the blocks of a fractal heap have impossible sizes")
	}
	h.lengthSize = min(divideUp(log2(h.mostSize), 8), bytesToHold(mostManaged))
	return h
}

func (h *fractalHeap) object(id *cursor) []byte {
	const managed, huge, tiny = 0, 1, 2
	switch first := id.number(1); first >> 4 {
	case managed:
		offset, size := id.number(h.offsetSize), id.number(h.lengthSize)
		h.file.spend(size)
		return h.seek(offset).bytes(size)
	case huge:
		address, size := h.locateHuge(id)
		return h.file.block(address, size, aFractalHeap).raw
	case tiny:
		return id.bytes(first&0x0f + 1)
	}
	damagedf("an ID in a fractal heap is of no known type")
	return nil
}

func (h *fractalHeap) locateHuge(id *cursor) (address, size int) {
	if id.left() >= h.file.offsetSize+h.file.lengthSize {
		return id.address(), id.length()
	}
	if h.hugeObjects == nil {
		h.hugeObjects = map[int][2]int{}
		h.file.eachRecord(h.hugeTree, hugeObjectTree, func(record *cursor) {
			extent := [2]int{record.address(), record.length()}
			h.hugeObjects[record.length()] = extent
		})
	}
	extent := h.hugeObjects[id.number(min(id.left(), 8))]
	return extent[0], extent[1]
}

// seek returns a cursor at an offset in the heap.
func (h *fractalHeap) seek(offset int) *cursor {
	address, size, rows := h.root, h.firstSize, h.rootRows
	firstRow := product(h.width, h.firstSize)
	for rows > 0 {
		table := h.indirectBlock(address, rows)
		row := 0
		if size = h.firstSize; offset >= firstRow {
			row = log2(offset/firstRow) + 1
			size <<= row - 1
			offset -= size * h.width
		}
		table.skip((row*h.width + offset/size) * h.file.offsetSize)
		address, offset, rows = table.address(), offset%size, 0
		if size > h.mostSize {
			rows = log2(size/firstRow) + 1
		}
	}
	block := h.directBlock(address, size)
	block.skip(offset)
	return block
}

func (h *fractalHeap) prefixSize() int { return 5 + h.file.offsetSize + h.offsetSize }

// indirectBlock returns the addresses in a table.
func (h *fractalHeap) indirectBlock(address, rows int) *cursor {
	if h.blocks[address] == nil {
		c := h.file.checkedBlock(address, h.prefixSize()+rows*h.width*h.file.offsetSize, aFractalHeap).expect("FHIB")
		h.blocks[address] = c.raw[h.prefixSize():]
	}
	return h.file.cursor(h.blocks[address], aFractalHeap)
}

func (h *fractalHeap) directBlock(address, size int) *cursor {
	if h.blocks[address] == nil {
		c := h.file.block(address, size, aFractalHeap).expect("FHDB")
		if h.checksDirectBlocks { // the sum covers the whole block, with itself as 0
			c.skip(h.prefixSize() - c.position)
			field := c.part(checksumSize)
			stored := field.number(checksumSize)
			clear(field.raw)
			verifyMetadata(c.raw, stored, aFractalHeap)
		}
		h.blocks[address] = c.raw
	}
	return h.file.cursor(h.blocks[address], aFractalHeap)
}
