package cycle

import (
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// transfer moves values between a level and the next coarser one, an axis at
// a time. Restriction is the transpose of interpolation.
//
// Between the y and the z step a plane is held "by parity": a matrix of the
// nodes with even z and one of those with odd z, so both have unit stride.
type transfer[T kernel.Float] struct {
	fine, coarse *level[T]
	step         stencil.Step
	stride       int // between the rows of a matrix by parity
	matrix       int // size of such a matrix
	// below and above weigh the two fine nodes beside each coarse one, and are
	// laid out like the result of their axis's step. They are empty for linear
	// interpolation.
	below, above [3]sheaf[T]
}

func newTransfer[T kernel.Float](fine *level[T], step stencil.Step, linear bool) *transfer[T] {
	coarse := newLevel(step.Coarse(fine.shape), fine.kernels)
	t := &transfer[T]{fine: fine, coarse: coarse, step: step, stride: fine.row/2 + 1}
	if step[2] {
		t.stride = coarse.row
	}
	t.matrix = roundUp(coarse.shape[1]*t.stride, kernel.Group)
	for axis, width := range [3]int{2 * fine.half, 2 * t.matrix, t.matrix} {
		if step[axis] && !linear {
			t.below[axis], t.above[axis] = newSheaf[T](coarse.planes(), width), newSheaf[T](coarse.planes(), width)
		}
	}
	return t
}

// setWeights stores those of a coarse plane.
func (t *transfer[T]) setWeights(axis, plane int, p *stencil.Plane) {
	k, n := t.fine.kernels, p.Length
	store := func(dst []T, src []float64) {
		if axis == 0 {
			t.fine.pack([2][]T{dst, dst[t.fine.half:]}, src, 1)
			return
		}
		for row := range p.Rows {
			if axis == 1 {
				kernel.Split(k, dst[row*t.stride:], dst[t.matrix+row*t.stride:], src[row*n:][:n], 1)
			} else {
				k.Narrow(dst[row*t.stride:], src[row*n:][:n], 1)
			}
		}
	}
	store(t.below[axis].plane(plane), p.Below)
	store(t.above[axis].plane(plane), p.Above)
}

// padded is a fine plane with room for the rows just outside it, which are
// read with a weight of zero or on behalf of a fixed node.
type padded[T kernel.Float] struct {
	*layout
	data   []T
	margin int
}

func newPadded[T kernel.Float](l *layout) padded[T] {
	margin := roundUp(2*l.row, kernel.Group)
	return padded[T]{l, allocate[T](2*l.half + 2*margin), margin}
}

func (p padded[T]) halfOf(half int) []T { return p.data[p.margin+half*p.half:][:p.half] }

func (p padded[T]) from(row, parity int) []T {
	half, offset := p.rowStart(row, parity)
	return p.data[p.margin+half*p.half+offset:]
}

// planeScratch is one worker's space for the transfers of one level.
type planeScratch[T kernel.Float] struct {
	gathered padded[T]
	// expanded keeps the last two coarse planes interpolated in y and z.
	expanded [2]padded[T]
	holds    [2]int
	byParity [2][]T
	oddSpace []T // byParity[1] with a value before it
	_        [64]byte
}

func (t *transfer[T]) newScratch() *planeScratch[T] {
	l := &t.fine.layout
	s := &planeScratch[T]{gathered: newPadded[T](l), expanded: [2]padded[T]{newPadded[T](l), newPadded[T](l)}}
	odd := allocate[T](t.matrix + kernel.Group)
	s.byParity, s.oddSpace = [2][]T{allocate[T](t.matrix), odd[kernel.Group:]}, odd[kernel.Group-1:]
	return s
}

// rowLength is the number of nodes in a fine row whose z has a parity.
func (t *transfer[T]) rowLength(parity int) int { return t.fine.row/2 + 1 - parity }

// alternateRows visits the four classes of nodes of a plane with that many
// rows, by the parity of their row and of their z.
func (t *transfer[T]) alternateRows(rows int, visit func(first, parity, count, length int)) {
	for first := range 2 {
		for parity := range 2 {
			if count := (rows + 1 - first) / 2; count > 0 {
				visit(first, parity, count, t.rowLength(parity))
			}
		}
	}
}

// restrict forms a plane of the coarse right-hand side from a defect that is
// zero on all but one colour.
func (t *transfer[T]) restrict(dst [2][]T, plane int, defect func(plane int) []T, c colour, s *planeScratch[T]) {
	k, fine, gathered := t.fine.kernels, t.fine, s.gathered
	centre := plane
	if t.step[0] {
		centre *= 2
	}
	own := c.half(centre)
	copy(gathered.halfOf(own), defect(centre))
	if t.step[0] {
		at := (1 - own) * fine.half
		k.Combine(gathered.halfOf(1-own), kernel.Flat(fine.half), kernel.Terms[T]{
			W1: t.below[0].from(plane, at), X1: defect(centre - 1),
			W2: t.above[0].from(plane, at), X2: defect(centre + 1),
		})
	} else {
		clear(gathered.halfOf(1 - own))
	}

	rows := t.coarse.shape[1]
	if t.step[1] {
		for parity, matrix := range s.byParity {
			at := parity * t.matrix
			k.Combine(matrix, kernel.Rows{Count: rows, Length: t.rowLength(parity), Dst: t.stride, Source: fine.row, Weight: t.stride},
				kernel.Terms[T]{
					Base: gathered.from(0, parity),
					W1:   t.below[1].from(plane, at), X1: gathered.from(-1, parity),
					W2: t.above[1].from(plane, at), X2: gathered.from(1, parity),
				})
		}
	} else {
		t.alternateRows(rows, func(first, parity, count, length int) {
			k.Combine(s.byParity[parity][first*t.stride:], kernel.Rows{Count: count, Length: length, Dst: 2 * t.stride, Source: fine.row},
				kernel.Terms[T]{Base: gathered.from(first, parity)})
		})
	}

	if even := s.byParity[0]; t.step[2] {
		k.Combine(even, kernel.Flat(t.matrix), kernel.Terms[T]{
			Base: even, W1: t.below[2].from(plane, 0), X1: s.oddSpace, W2: t.above[2].from(plane, 0), X2: s.byParity[1],
		})
		kernel.Split(k, dst[0], dst[1], even[:rows*t.stride], 1)
		return
	}
	t.alternateRows(rows, func(first, parity, count, length int) {
		half, offset := t.coarse.rowStart(first, parity)
		k.Combine(dst[half][offset:], kernel.Rows{Count: count, Length: length, Dst: fine.row, Source: 2 * t.stride},
			kernel.Terms[T]{Base: s.byParity[parity][first*t.stride:]})
	})
}

// interpolate adds the coarse correction to one colour of a fine plane.
func (t *transfer[T]) interpolate(u []T, plane int, c colour, coarse []T, s *planeScratch[T]) {
	k, half := t.fine.kernels, c.half(plane)
	dst := halves(&t.fine.layout, u, plane)[half]
	parent := plane
	if t.step[0] {
		parent /= 2
	}
	lower := t.expand(coarse, parent, s).halfOf(half)
	if !t.step[0] || plane%2 == 0 {
		k.Axpy(dst, 1, lower, dst)
		return
	}
	at := half * t.fine.half
	k.Combine(dst, kernel.Flat(len(dst)), kernel.Terms[T]{
		Base: dst,
		W1:   t.above[0].from(parent, at), X1: lower,
		W2: t.below[0].from(parent+1, at), X2: t.expand(coarse, parent+1, s).halfOf(half),
	})
}

// expand interpolates a coarse plane in z and y.
func (t *transfer[T]) expand(coarse []T, plane int, s *planeScratch[T]) padded[T] {
	out := s.expanded[plane&1]
	if s.holds[plane&1] == plane {
		return out
	}
	s.holds[plane&1] = plane
	k, fine, rows := t.fine.kernels, t.fine, t.coarse.shape[1]
	src := halves(&t.coarse.layout, coarse, plane)
	if even := s.byParity[0]; t.step[2] {
		k.Merge(even[:rows*t.stride], src[0], src[1], 1)
		k.Combine(s.byParity[1], kernel.Flat(rows*t.stride-1), kernel.Terms[T]{
			W1: t.above[2].from(plane, 0), X1: even, W2: t.below[2].from(plane, 1), X2: even[1:],
		})
	} else {
		t.alternateRows(rows, func(first, parity, count, length int) {
			half, offset := t.coarse.rowStart(first, parity)
			k.Combine(s.byParity[parity][first*t.stride:], kernel.Rows{Count: count, Length: length, Dst: 2 * t.stride, Source: fine.row},
				kernel.Terms[T]{Base: src[half][offset:]})
		})
	}

	t.alternateRows(fine.shape[1], func(first, parity, count, length int) {
		matrix, at := s.byParity[parity], parity*t.matrix
		shape := kernel.Rows{Count: count, Length: length, Dst: fine.row, Source: t.stride, Weight: t.stride}
		terms := kernel.Terms[T]{Base: matrix}
		switch {
		case !t.step[1]:
			shape.Source, terms.Base = 2*t.stride, matrix[first*t.stride:]
		case first == 1:
			terms = kernel.Terms[T]{
				W1: t.above[1].from(plane, at), X1: matrix,
				W2: t.below[1].from(plane, at+t.stride), X2: matrix[t.stride:],
			}
		}
		k.Combine(out.from(first, parity), shape, terms)
	})
	return out
}
