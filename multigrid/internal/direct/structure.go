package direct

import "slices"

// blockRow is the equations of [order] unknowns, up to the diagonal. It stores
// the blocks that elimination fills in, from left to right, and then its own.
type blockRow struct {
	start    int // where they are stored
	count    int // of those left of the diagonal
	runs     []run
	entries  []entry // but for the diagonal
	products []product
}

// run is consecutive columns of blocks.
type run struct{ first, count int32 }

// product is a step in eliminating a block row: its block target gains those from
// own on, times the stored ones from other on. A step without a count finishes the
// target, and other is then the block of G in its column. All count in blocks.
type product struct{ target, own, other, count int32 }

// entry joins two black nodes, over one red node or two. Each such path has a
// link into the red node and one out of it, which are places in the couplings of
// all axes. Place 0 holds zero.
type entry struct {
	at    int32 // in its block row
	paths [2]path
}

type path struct{ in, out int32 }

// analysis works out the block rows, one after the other.
type analysis struct {
	*Pattern
	unknown []int32   // by node
	columns [][]int32 // of each row so far
	parent  []int32   // the first later row that has a column, or 0
	place   []int32   // of a column in the current row, or −1
}

func (p *Pattern) findRows() {
	count := len(p.nodes) / order
	a := analysis{Pattern: p, unknown: make([]int32, p.size+1), parent: make([]int32, count), place: slices.Repeat([]int32{-1}, count)}
	for i, node := range p.nodes {
		a.unknown[node] = int32(i)
	}
	var entries []entry
	var products []product
	for i := range count {
		entries = entries[:0]
		for k := range order {
			entries = a.appendEntries(entries, i*order+k)
		}
		columns := a.fillIn(int32(i), entries)
		for k, e := range entries {
			entries[k].at = a.place[e.at/blockSize]*blockSize + e.at%blockSize
		}
		products = a.appendProducts(products[:0], columns)
		p.rows = append(p.rows, blockRow{p.length, len(columns), runsOf(columns), slices.Clone(entries), slices.Clone(products)})
		p.length, a.columns = p.length+(len(columns)+1)*blockSize, append(a.columns, columns)
		for _, column := range columns {
			a.place[column] = -1
		}
		a.place[i] = -1
	}
}

// appendEntries adds those of an unknown, placed as if its block row had every column.
func (a *analysis) appendEntries(entries []entry, i int) []entry {
	if int(a.nodes[i]) == a.size {
		return entries
	}
	var room [2][6]link
	own := len(entries)
	for _, in := range a.appendLinks(room[0][:0], int(a.nodes[i])) {
		for _, out := range a.appendLinks(room[1][:0], in.to) {
			column := int(a.unknown[out.to])
			if column == i || column/order > i/order {
				continue
			}
			at, via := int32(column*order+i%order), path{int32(in.coupling), int32(out.coupling)}
			if known := slices.IndexFunc(entries[own:], func(e entry) bool { return e.at == at }); known >= 0 {
				entries[own+known].paths[1] = via
			} else {
				entries = append(entries, entry{at, [2]path{via}})
			}
		}
	}
	return entries
}

// fillIn returns the columns of a row, and notes their places. They are those of
// its entries, with their ancestors in the elimination tree.
func (a *analysis) fillIn(row int32, entries []entry) (columns []int32) {
	for _, e := range entries {
		for column := e.at / blockSize; column < row && a.place[column] < 0; column = a.parent[column] {
			if a.parent[column] == 0 {
				a.parent[column] = row
			}
			columns, a.place[column] = append(columns, column), 0
		}
	}
	slices.Sort(columns)
	for place, column := range columns {
		a.place[column] = int32(place)
	}
	a.place[row] = int32(len(columns))
	return columns
}

func (a *analysis) appendProducts(products []product, columns []int32) []product {
	for target, j := range columns {
		start, last := int32(a.rows[j].start/blockSize), product{}
		for k, shared := range a.columns[j] {
			own, other := a.place[shared], start+int32(k)
			switch {
			case own < 0:
			case last.count > 0 && own == last.own+last.count && other == last.other+last.count:
				last.count++
				products[len(products)-1] = last
			default:
				last = product{int32(target), own, other, 1}
				products = append(products, last)
			}
		}
		products = append(products, product{target: int32(target), other: start + int32(len(a.columns[j]))})
	}
	return products
}

func runsOf(columns []int32) (runs []run) {
	for i, column := range columns {
		if i == 0 || column != columns[i-1]+1 {
			runs = append(runs, run{first: column})
		}
		runs[len(runs)-1].count++
	}
	return runs
}
