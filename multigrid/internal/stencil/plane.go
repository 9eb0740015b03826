package stencil

import (
	"iter"

	"github.com/tapegrid/tapegrid/internal/huge"
)

// Plane is one x plane of the symmetric operator
// (A u)_i = Mass_i u_i + Σ_j c_ij (u_i − u_j). Nodes that are not free are held
// at zero.
type Plane struct {
	Rows, Length int
	Coupling     [3][]float64 // to the next node along each axis
	Mass         []float64
	Free         []bool
	// Below and Above are set on the result of [Halve]. They are the shares of
	// a node's value that go to the two fine nodes beside it.
	Below, Above []float64
}

// Stream yields consecutive planes with their indices. Levels are built from
// streams so that set-up works in cache and needs little memory of its own.
// A plane stays as it is until the one after the next is yielded.
type Stream = iter.Seq2[int, *Plane]

// Source is a level whose planes can be read.
type Source interface {
	Planes(lo, hi int) Stream
}

// newPlanes allocates planes whose arrays have a row to spare, so that they can
// be shifted by one node along either axis.
func newPlanes(count, rows, length int, weights bool) []Plane {
	area, room, arrays := rows*length, (rows+1)*length, 4
	if rows == 1 {
		room = length + 1
	}
	if weights {
		arrays = 6
	}
	numbers, flags := huge.Floats(count*arrays*room), make([]bool, count*room)
	take := func() []float64 {
		array := numbers[:area:room]
		numbers = numbers[room:]
		return array
	}
	planes := make([]Plane, count)
	for i := range planes {
		planes[i] = Plane{Rows: rows, Length: length, Coupling: [3][]float64{take(), take(), take()}, Mass: take(),
			Free: flags[i*room:][:area:room]}
		if weights {
			planes[i].Below, planes[i].Above = take(), take()
		}
	}
	return planes
}

// numbers lists the arrays of the operator.
func (p *Plane) numbers() [4][]float64 {
	return [4][]float64{p.Coupling[0], p.Coupling[1], p.Coupling[2], p.Mass}
}

// stride is the distance between neighbours along y or z.
func (p *Plane) stride(axis int) int {
	if axis == 1 {
		return p.Length
	}
	return 1
}

// shifted returns the view of p that begins one node further along y or z.
func (p *Plane) shifted(axis int) *Plane {
	from, to := p.stride(axis), p.stride(axis)+len(p.Mass)
	shift := func(s []float64) []float64 {
		if s == nil {
			return nil
		}
		return s[from:to]
	}
	return &Plane{p.Rows, p.Length, [3][]float64{shift(p.Coupling[0]), shift(p.Coupling[1]), shift(p.Coupling[2])},
		shift(p.Mass), p.Free[from:to], shift(p.Below), shift(p.Above)}
}

// CopyFrom overwrites the operator with that of a plane of the same shape.
func (p *Plane) CopyFrom(other *Plane) {
	for i, dst := range p.numbers() {
		copy(dst, other.numbers()[i])
	}
	copy(p.Free, other.Free)
}

// InverseDiagonal fills dst, with 0 where a node is not free. previous is the
// plane before p, or nil.
func (p *Plane) InverseDiagonal(dst []float64, previous *Plane) {
	x, y, z := p.Coupling[0], p.Coupling[1], p.Coupling[2]
	// The first row has nothing below it along y, unless all couplings there are 0.
	lo, row := p.Length, p.Length
	if p.Rows == 1 {
		lo, row = 1, 0
	}
	n := 0
	if previous != nil {
		n = vectorised(len(p.Mass) - lo)
	}
	if n > 0 {
		invertDiagonalsAVX2(start(dst[lo:], n), &p.Mass[lo], &x[lo], start(previous.Coupling[0][lo:], n), &y[lo], &y[lo-row], &z[lo], &z[lo-1], &p.Free[lo], n)
	}
	for _, rest := range [2][2]int{{0, lo}, {lo + n, len(p.Mass)}} {
		for k := rest[0]; k < rest[1]; k++ {
			diagonal := p.Mass[k] + x[k]
			if previous != nil {
				diagonal += previous.Coupling[0][k]
			}
			if diagonal += y[k]; k >= p.Length {
				diagonal += y[k-p.Length]
			}
			if diagonal += z[k]; k > 0 {
				diagonal += z[k-1]
			}
			if dst[k] = 0; p.Free[k] && diagonal > 0 {
				dst[k] = 1 / diagonal
			}
		}
	}
}

// Stack is a level that is stored whole.
type Stack []Plane

// NewStack returns a level with no free node.
func NewStack(shape [3]int) Stack { return newPlanes(shape[0], shape[1], shape[2], false) }

// Planes yields the planes lo to hi.
func (s Stack) Planes(lo, hi int) Stream {
	return func(yield func(int, *Plane) bool) {
		for i := lo; i < hi && yield(i, &s[i]); i++ {
		}
	}
}
