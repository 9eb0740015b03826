package hdf5

// The types of B-tree.
const (
	groupTree = 0 // version 1
	chunkTree = 1

	hugeObjectTree    = 1 // version 2
	linkNameTree      = 5
	attributeNameTree = 8
	plainChunkTree    = 10
	filteredChunkTree = 11
)

const bTree = "a B-tree"

// eachLeaf visits what a B-tree of version 1 points to, with the key before it.
func (f *file) eachLeaf(root, treeType, keySize int, visit func(key *cursor, address int)) {
	seen := visited{}
	var descend func(node, above int)
	descend = func(node, above int) {
		seen.enter(node, bTree)
		prefixSize := 8 + 2*f.offsetSize
		prefix := f.block(node, prefixSize, bTree).expect("TREE")
		kind, level, count := prefix.number(1), prefix.number(1), prefix.number(2)
		if kind != treeType || level >= above {
			damagedf("a node does not belong in its B-tree")
		}
		for entries := f.block(node+prefixSize, count*(keySize+f.offsetSize), bTree); entries.left() > 0; {
			if key, child := entries.part(keySize), entries.address(); level > 0 {
				descend(child, level)
			} else {
				visit(key, child)
			}
		}
	}
	descend(root, 256)
}

// eachRecord visits the records of a B-tree of version 2, in no particular order.
func (f *file) eachRecord(header, treeType int, visit func(record *cursor)) {
	const prefixSize = 6
	open := func(address, size int, signature string) *cursor {
		c := f.checkedBlock(address, size, bTree).expect(signature)
		if c.version(0, 0); c.number(1) != treeType {
			damagedf("a node does not belong in its B-tree")
		}
		return c
	}
	c := open(header, 18+f.offsetSize+f.lengthSize, "BTHD")
	nodeSize, recordSize, depth := c.number(4), c.number(2), c.number(2)
	c.skip(2)
	root, rootCount := c.address(), c.number(2)
	if root == undefined {
		return
	}
	pointerSizes, countSize := f.pointerSizes(nodeSize-prefixSize-checksumSize, recordSize, depth)
	seen := visited{}
	var descend func(address, count, level int)
	descend = func(address, count, level int) {
		seen.enter(address, bTree)
		signature := "BTIN"
		if level == 0 {
			signature = "BTLF"
		}
		node := open(address, prefixSize+count*recordSize+(count+1)*pointerSizes[level], signature)
		for range count {
			visit(node.part(recordSize))
		}
		for node.left() > 0 {
			pointer := node.part(pointerSizes[level])
			descend(pointer.address(), pointer.number(countSize), level-1)
		}
	}
	descend(root, rootCount, depth)
}

// pointerSizes gives the size of a pointer to a child at each level of a B-tree
// of version 2, and of the count of records in it. Neither is stored: they
// follow from how many records fit into the room that a node has.
func (f *file) pointerSizes(room, recordSize, depth int) (sizes []int, countSize int) {
	sizes = []int{0}
	if recordSize == 0 || room < recordSize {
		damagedf("the nodes of a B-tree can hold no record")
	}
	below := room / recordSize
	countSize = bytesToHold(below)
	for level := 1; level <= depth; level++ {
		size := f.offsetSize + countSize
		if level > 1 {
			size += bytesToHold(below)
		}
		records := max((room-size)/(recordSize+size), 1)
		sizes, below = append(sizes, size), product(records+1, below)+records
	}
	return sizes, countSize
}
