package stencil

import "slices"

// Block is the symmetric operator (A u)_i = Mass_i u_i + Σ_j c_ij (u_i − u_j)
// on some planes of a level. Nodes that are not free are held at zero.
type Block struct {
	Shape    [3]int
	Coupling [3][]float64 // to the next node along each axis
	Mass     []float64
	Free     []bool
}

// Source is a level that can be read a few planes at a time, so that the
// finest one never has to exist in this form as a whole.
type Source interface {
	Planes(lo, hi int, buffer *Block) *Block
}

// NewBlock returns an operator with no free node.
func NewBlock(shape [3]int) *Block {
	b := new(Block)
	b.resize(shape)
	return b
}

func resized[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

func (b *Block) resize(shape [3]int) {
	n := Size(shape)
	b.Shape, b.Mass, b.Free = shape, resized(b.Mass, n), resized(b.Free, n)
	for axis := range b.Coupling {
		b.Coupling[axis] = resized(b.Coupling[axis], n)
	}
}

// Planes returns a view of the planes lo to hi.
func (b *Block) Planes(lo, hi int, _ *Block) *Block {
	plane := Strides(b.Shape)[0]
	from, to := lo*plane, hi*plane
	view := &Block{Shape: [3]int{hi - lo, b.Shape[1], b.Shape[2]}, Mass: b.Mass[from:to], Free: b.Free[from:to]}
	for axis, c := range b.Coupling {
		view.Coupling[axis] = c[from:to]
	}
	return view
}

// CopyFrom overwrites b with a block of the same shape.
func (b *Block) CopyFrom(other *Block) {
	copy(b.Mass, other.Mass)
	copy(b.Free, other.Free)
	for axis, c := range other.Coupling {
		copy(b.Coupling[axis], c)
	}
}

// InverseDiagonal fills dst for one row along z, with 0 where a node is not
// free. Plane 0 must be the first of its level.
func (b *Block) InverseDiagonal(dst []float64, plane, row int) {
	n, strides := b.Shape[2], Strides(b.Shape)
	at := plane*strides[0] + row*n
	dst = dst[:n]
	cx, cy, cz, mass := b.Coupling[0][at:][:n], b.Coupling[1][at:][:n], b.Coupling[2][at:][:n], b.Mass[at:][:n]
	below := 0.0
	for k := range dst {
		dst[k] = mass[k] + cx[k] + cy[k] + cz[k] + below
		below = cz[k]
	}
	for axis, index := range [2]int{plane, row} {
		if index > 0 {
			for k, c := range b.Coupling[axis][at-strides[axis]:][:n] {
				dst[k] += c
			}
		}
	}
	for k, free := range b.Free[at:][:n] {
		if free && dst[k] > 0 {
			dst[k] = 1 / dst[k]
		} else {
			dst[k] = 0
		}
	}
}
