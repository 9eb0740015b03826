// Package direct solves small grids by elimination.
//
// The red nodes touch none of their own colour, so they go first and at once.
// The black ones are numbered diagonal by diagonal, or on a wide sheet by nested
// dissection along diagonals, and are factorised in dense blocks.
package direct

import (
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
	padded  int // more than that, rounded up for the kernels
	margin  int // lies before and after a field that is read at neighbours
	axes    []int
	strides [3]int

	// These are 0 on the nodes that are not free, and so is red on black ones.
	volume, perVolume, free, red []float64

	// nodes lists the black ones by their unknowns. size stands for none, and fills up blocks.
	nodes  []int32
	rows   []blockRow
	halves [2]int // the ends of two leading sets of rows that share no column
	length int    // of all blocks

	factors par.Stock[*Factor]
	work    par.Stock[*work]
}

// NewPattern orders the unknowns of a mesh whose factors hold fewer than 2^31 numbers.
func NewPattern(mesh *stencil.Mesh) *Pattern {
	p := &Pattern{mesh: mesh, size: stencil.Size(mesh.Shape), strides: stencil.Strides(mesh.Shape)}
	for axis, n := range mesh.Shape {
		if n > 1 {
			p.axes = append(p.axes, axis)
		}
	}
	p.padded, p.margin = roundUp(p.size+1, kernel.Group), roundUp(p.strides[p.axes[0]], kernel.Group)
	p.volume, p.perVolume, p.free, p.red = aligned(p.padded), aligned(p.padded), aligned(p.padded), aligned(p.padded)
	copy(p.volume, mesh.Volumes())
	var sites []site
	for node, volume := range p.volume {
		if volume == 0 {
			continue
		}
		p.perVolume[node], p.free[node] = 1/volume, 1
		if at := mesh.Index(node); (at[0]+at[1]+at[2])%2 == 0 {
			p.red[node] = 1
		} else {
			sites = append(sites, newSite(node, at))
		}
	}
	if isWideSheet(mesh.Shape) {
		p.halves = p.dissect(sites)
	} else {
		p.number(sites)
	}
	p.findRows()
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

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }

// aligned returns zeros that start on a cache line.
func aligned(n int) []float64 {
	data := huge.Floats(n + order)
	return data[-uintptr(unsafe.Pointer(&data[0]))%64/8:][:n]
}
