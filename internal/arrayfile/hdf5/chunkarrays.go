package hdf5

const chunkIndex = "its index of chunks"

// chunkArray is what the fixed and the extensible array share: numbered entries
// in data blocks, of which the large ones are split into pages.
type chunkArray struct {
	file                   *file
	entrySize, pageEntries int
	visit                  func(number int, entry *cursor)
	seen                   visited
}

// newChunkArray reads the start of a header that has size more bytes.
func (f *file) newChunkArray(address int, signature string, size int, visit func(int, *cursor)) (*chunkArray, *cursor) {
	c := f.checkedBlock(address, 7+size, chunkIndex).expect(signature)
	c.version(0, 0)
	c.skip(1)
	a := &chunkArray{file: f, entrySize: c.number(1), visit: visit, seen: visited{}}
	if a.entrySize < f.offsetSize {
		damagedf("%s has entries without an address", chunkIndex)
	}
	return a, c
}

func (a *chunkArray) parsePageSize(c *cursor) { a.pageEntries = 1 << min(c.number(1), 40) }

// block returns the size bytes after the prefix of a block, and where the block ends.
func (a *chunkArray) block(address int, signature string, size int) (content *cursor, end int) {
	a.seen.enter(address, chunkIndex)
	prefixSize := 6 + a.file.offsetSize
	c := a.file.checkedBlock(address, prefixSize+size, chunkIndex).expect(signature)
	c.skip(prefixSize - c.position)
	return c, address + prefixSize + size + checksumSize
}

func (a *chunkArray) visitEntries(c *cursor, first, count int) {
	for i := range count {
		a.visit(first+i, c.part(a.entrySize))
	}
}

// pages is 0 for a data block that holds its entries itself.
func (a *chunkArray) pages(entries int) int {
	if entries <= a.pageEntries {
		return 0
	}
	return divideUp(entries, a.pageEntries)
}

// visitPages reads the pages that were written, which a bitmap marks from firstBit on.
func (a *chunkArray) visitPages(address, first, count int, bitmap []byte, firstBit int) {
	for page := range a.pages(count) {
		entries := min(a.pageEntries, count-page*a.pageEntries)
		size := product(entries, a.entrySize)
		if bit := firstBit + page; bitmap == nil || bitmap[bit/8]&(0x80>>(bit%8)) != 0 {
			a.visitEntries(a.file.checkedBlock(address, size, chunkIndex), first+page*a.pageEntries, entries)
		}
		address += size + checksumSize
	}
}

func (f *file) eachInFixedArray(header int, visit func(int, *cursor)) {
	a, c := f.newChunkArray(header, "FAHD", 1+f.lengthSize+f.offsetSize, visit)
	a.parsePageSize(c)
	count, address := c.length(), c.address()
	switch pages := a.pages(count); {
	case address == undefined:
	case pages == 0:
		entries, _ := a.block(address, "FADB", product(count, a.entrySize))
		a.visitEntries(entries, 0, count)
	default:
		bitmap, end := a.block(address, "FADB", divideUp(pages, 8))
		a.visitPages(end, 0, count, bitmap.bytes(bitmap.left()), 0)
	}
}

// eachInExtensibleArray reads the entries in the index block, and then levels of
// data blocks, whose size and whose number double in turn. The index block points
// to the data blocks of the first levels, and to a secondary block for each other.
func (f *file) eachInExtensibleArray(header int, visit func(int, *cursor)) {
	a, c := f.newChunkArray(header, "EAHD", 5+6*f.lengthSize+f.offsetSize, visit)
	numberBits, inIndex, leastEntries, leastBlocks := c.number(1), c.number(1), c.number(1), c.number(1)
	a.parsePageSize(c)
	c.skip(6 * f.lengthSize)
	address := c.address()
	if address == undefined {
		return
	}
	levels, directLevels := 1+numberBits-log2(leastEntries), 2*log2(leastBlocks)
	if !isPowerOfTwo(leastEntries) || !isPowerOfTwo(leastBlocks) || numberBits > log2(maxNumber) || levels < directLevels {
		damagedf("%s has impossible sizes", chunkIndex)
	}
	numberSize := divideUp(numberBits, 8)
	index, _ := a.block(address, "EAIB", inIndex*a.entrySize+(2*(leastBlocks-1)+levels-directLevels)*f.offsetSize)
	a.visitEntries(index, 0, inIndex)
	for level := range levels {
		blocks, entries := 1<<(level/2), leastEntries<<((level+1)/2)
		first, pages := inIndex+leastEntries*(1<<level-1), a.pages(entries)
		addresses, bitmap := index, []byte(nil)
		if level >= directLevels {
			secondary, bitmapSize := index.address(), blocks*divideUp(pages, 8)
			if secondary == undefined {
				continue
			}
			addresses, _ = a.block(secondary, "EASB", numberSize+bitmapSize+blocks*f.offsetSize)
			addresses.skip(numberSize)
			bitmap = addresses.bytes(bitmapSize)
		}
		for i := range blocks {
			switch address := addresses.address(); {
			case address == undefined:
			case pages == 0:
				content, _ := a.block(address, "EADB", numberSize+entries*a.entrySize)
				content.skip(numberSize)
				a.visitEntries(content, first+i*entries, entries)
			default:
				_, end := a.block(address, "EADB", numberSize)
				a.visitPages(end, first+i*entries, entries, bitmap, i*pages)
			}
		}
	}
}
