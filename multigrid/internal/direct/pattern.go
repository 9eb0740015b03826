// Package direct solves small grids by elimination.
//
// The nodes of one colour touch none of their own, so they go first and at
// once. The others are numbered diagonal by diagonal, which keeps each row of
// what is left within about a diagonal's length of its own place. That envelope
// is factorised in dense blocks.
package direct

import (
	"slices"
	"unsafe"

	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

const order, blockSize = kernel.Order, kernel.BlockSize

// Pattern is what the factorisations on one geometry share.
type Pattern struct {
	mesh    *stencil.Mesh
	size    int // the nodes
	padded  int // that, rounded up for the kernels
	margin  int // lies before and after a field that is read at neighbours
	axes    []int
	strides [3]int

	// These are 0 on the nodes that are not free, and so is red on black ones.
	volume, perVolume, free, red []float64

	nodes  []int32 // the black ones, by the number of their unknown
	rows   []blockRow
	length int // of all blocks

	factors par.Stock[*Factor]
	work    par.Stock[*work]
}

// blockRow is the equations of [order] unknowns, up to the diagonal.
type blockRow struct {
	first   int     // its first column of blocks
	start   int     // where its blocks are stored
	entries []entry // but for the diagonal
}

// entry joins two black nodes, over one red node or two. Each such path has a
// link into the red node and one out of it, which are places in the couplings of
// all axes. Place 0 holds zero.
type entry struct {
	at    int32 // in its block row
	paths [2]path
}

type path struct{ in, out int32 }

// NewPattern orders the unknowns of a mesh whose factors hold fewer than 2^31 numbers.
func NewPattern(mesh *stencil.Mesh) *Pattern {
	p := &Pattern{mesh: mesh, size: stencil.Size(mesh.Shape), strides: stencil.Strides(mesh.Shape)}
	for axis, n := range mesh.Shape {
		if n > 1 {
			p.axes = append(p.axes, axis)
		}
	}
	p.padded, p.margin = roundUp(p.size, kernel.Group), roundUp(p.strides[p.axes[0]], kernel.Group)
	p.volume, p.perVolume, p.free, p.red = aligned(p.padded), aligned(p.padded), aligned(p.padded), aligned(p.padded)
	copy(p.volume, mesh.Volumes())
	diagonals := make([][]int32, mesh.Shape[0]+mesh.Shape[1]+mesh.Shape[2])
	for node, volume := range p.volume {
		if volume == 0 {
			continue
		}
		p.perVolume[node], p.free[node] = 1/volume, 1
		at := mesh.Index(node)
		if sum := at[0] + at[1] + at[2]; sum%2 == 0 {
			p.red[node] = 1
		} else {
			diagonals[sum] = append(diagonals[sum], int32(node))
		}
	}
	for _, diagonal := range diagonals {
		p.nodes = append(p.nodes, diagonal...)
	}
	p.findEntries()
	return p
}

// link leads to a free node, by the coupling at a place.
type link struct{ to, coupling int }

func (p *Pattern) appendLinks(links []link, node int) []link {
	at := p.mesh.Index(node)
	for i, axis := range p.axes {
		stride, own := p.strides[axis], p.couplingStart(i)+node
		if at[axis] > 0 && p.free[node-stride] != 0 {
			links = append(links, link{node - stride, own - stride})
		}
		if at[axis] < p.mesh.Shape[axis]-1 && p.free[node+stride] != 0 {
			links = append(links, link{node + stride, own})
		}
	}
	return links
}

// couplingStart is where those of the i-th axis begin among all couplings.
func (p *Pattern) couplingStart(i int) int { return i*(p.margin+p.padded) + p.margin }

func (p *Pattern) findEntries() {
	unknown := make([]int, p.size)
	for i, node := range p.nodes {
		unknown[node] = i
	}
	var entries []entry
	for lo := 0; lo < len(p.nodes); lo += order {
		row := blockRow{first: lo / order, start: p.length}
		entries = entries[:0]
		for i := lo; i < min(lo+order, len(p.nodes)); i++ {
			entries = p.appendEntries(entries, i, unknown)
		}
		for _, e := range entries {
			row.first = min(row.first, int(e.at)/blockSize)
		}
		row.entries = slices.Clone(entries)
		for i := range entries {
			row.entries[i].at -= int32(row.first * blockSize)
		}
		p.rows, p.length = append(p.rows, row), p.length+(lo/order-row.first+1)*blockSize
	}
}

// appendEntries adds those of an unknown, placed as if its block row began in column 0.
func (p *Pattern) appendEntries(entries []entry, i int, unknown []int) []entry {
	var room [2][6]link
	own := len(entries)
	for _, in := range p.appendLinks(room[0][:0], int(p.nodes[i])) {
		for _, out := range p.appendLinks(room[1][:0], in.to) {
			column := unknown[out.to]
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

// Cost estimates the work on a box from its shape. A mask makes it less.
type Cost struct {
	Blocks   float64 // that a factor stores, and a solve reads twice
	Products float64 // of two blocks, in factorising
}

// CostOf returns the cost for a shape.
func CostOf(shape [3]int) (c Cost) {
	// A diagonal's nodes are counted by sliding a window along each axis in turn.
	counts := []float64{1}
	for _, n := range shape {
		longer, sum := make([]float64, len(counts)+n-1), 0.0
		for i := range longer {
			if i < len(counts) {
				sum += counts[i]
			}
			if i >= n {
				sum -= counts[i-n]
			}
			longer[i] = sum
		}
		counts = longer
	}
	for i := 1; i < len(counts); i += 2 {
		rows, width := counts[i]/order, counts[i]/order+1
		c.Blocks, c.Products = c.Blocks+rows*(width+1), c.Products+rows*width*(width+3)/2
	}
	return c
}

// Bytes estimates the memory of a pattern, a factor and one solve.
func (c Cost) Bytes(nodes int) float64 { return 8*blockSize*c.Blocks + 220*float64(nodes) }

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }

// aligned returns zeros that start on a cache line.
func aligned(n int) []float64 {
	data := huge.Floats(n + order)
	return data[-uintptr(unsafe.Pointer(&data[0]))%64/8:][:n]
}
