// Package cycle is the tuned solver: V-cycles and conjugate gradients on
// levels whose red and black nodes are stored apart.
package cycle

import (
	"sync/atomic"
	"unsafe"

	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
)

// colour is the parity of the sum of a node's indices.
type colour int

const (
	red colour = iota
	black
)

func (c colour) other() colour { return 1 - c }

// half returns which half of a plane holds this colour.
func (c colour) half(plane int) int { return (int(c) + plane) & 1 }

// layout stores each x plane as two halves: the nodes with an even index in
// the flattened plane, then those with an odd one. Rows are padded to an odd
// length, so a half has one colour and its neighbours lie at fixed offsets:
// a kernel runs over a whole half without knowing of rows. Couplings across
// the ends of rows are zero. A ghost plane lies at either end.
type layout struct {
	shape [3]int
	row   int
	half  int
}

func newLayout(shape [3]int) layout {
	row := shape[2] | 1
	return layout{shape: shape, row: row, half: roundUp((shape[1]*row+1)/2+1, kernel.Group)}
}

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }

func (l *layout) planes() int { return l.shape[0] }

// area is the number of nodes in a plane.
func (l *layout) area() int { return l.shape[1] * l.shape[2] }

// length is the size of an array over all nodes.
func (l *layout) length() int { return (l.planes() + 2) * 2 * l.half }

// start is the index of a half in an array over all nodes.
func (l *layout) start(plane, half int) int { return (2*(plane+1) + half) * l.half }

// rowStart locates, within a plane, the nodes of a row whose z has a parity.
func (l *layout) rowStart(row, parity int) (half, offset int) {
	flat := row*l.row + parity
	return flat & 1, flat >> 1
}

// run locates the nodes of a colour on a plane, from an offset on.
func (l *layout) run(plane int, c colour, offset int) kernel.Run {
	if c.half(plane) == 0 {
		return kernel.Run{At: l.start(plane, 0) + offset, Other: l.half - 1, Length: l.half - offset, Planes: 1}
	}
	return kernel.Run{At: l.start(plane, 1) + offset, Other: -l.half, Length: l.half - offset, Planes: 1}
}

// halves returns both halves of a plane of an array over all nodes.
func halves[T kernel.Float](l *layout, array []T, plane int) [2][]T {
	return [2][]T{array[l.start(plane, 0):][:l.half], array[l.start(plane, 1):][:l.half]}
}

// planeStack is a stack of equal slices, one per plane and per ghost plane.
type planeStack[T kernel.Float] struct {
	data          []T
	width, stride int
}

func newPlaneStack[T kernel.Float](planes, width int) planeStack[T] {
	return planeStack[T]{allocate[T]((planes + 2) * width), width, width}
}

// zeroPlaneStack is zero everywhere, in the memory of the planes that are read at once.
func zeroPlaneStack[T kernel.Float](planes, width int) planeStack[T] {
	return planeStack[T]{data: allocate[T](planes * width), width: width}
}

// from returns all from an offset in a plane on, or nil if the planeStack is empty.
func (s planeStack[T]) from(plane, offset int) []T {
	if s.data == nil {
		return nil
	}
	return s.data[(plane+1)*s.stride+offset:]
}

func (s planeStack[T]) plane(i int) []T { return s.data[(i+1)*s.stride:][:s.width] }

// rowOf returns where a row's even and odd nodes start within a plane.
func rowOf[T kernel.Float](l *layout, plane [2][]T, row int) (even, odd []T) {
	half, offset := l.rowStart(row, 0)
	even = plane[half][offset:]
	half, offset = l.rowStart(row, 1)
	return even, plane[half][offset:]
}

// pack stores a plane given in C order.
func (l *level[T]) pack(dst [2][]T, src []float64, scale float64) {
	n := l.shape[2]
	if n == l.row {
		kernel.Split(l.kernels, dst[0], dst[1], src[:l.shape[1]*n], scale)
		return
	}
	for row := range l.shape[1] {
		even, odd := rowOf(&l.layout, dst, row)
		kernel.Split(l.kernels, even, odd, src[row*n:][:n], scale)
	}
}

// unpack undoes pack.
func (l *level[T]) unpack(dst []T, src [2][]T, scale T) {
	n := l.shape[2]
	if n == l.row {
		l.kernels.Merge(dst[:l.shape[1]*n], src[0], src[1], scale)
		return
	}
	for row := range l.shape[1] {
		even, odd := rowOf(&l.layout, src, row)
		l.kernels.Merge(dst[row*n:][:n], even, odd, scale)
	}
}

// arrays counts allocations, to start each on another cache set.
var arrays atomic.Uint32

// allocate returns zeros that start on a cache line.
func allocate[T kernel.Float](n int) []T {
	const line, page = 64, 4096
	size := int(unsafe.Sizeof(T(0)))
	stagger := 0
	if n*size > 8*page {
		stagger = int(arrays.Add(1)) * 7 * line % page
	}
	data := make([]T, n+(line+stagger)/size)
	huge.Advise(data)
	skip := (int(-uintptr(unsafe.Pointer(&data[0]))%line) + stagger) / size
	return data[skip:][:n:n]
}
