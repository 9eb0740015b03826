package cycle

import (
	"github.com/tapegrid/tapegrid/internal/par"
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
	weighting    weighting
	weights      [3]weights[T] // by axis
}

func newTransfer[T kernel.Float](fine *level[T], step stencil.Step, w weighting) *transfer[T] {
	coarse := newLevel(step.Coarse(fine.shape), fine.kernels)
	t := &transfer[T]{fine: fine, coarse: coarse, step: step, stride: fine.row/2 + 1, weighting: w}
	if step[2] {
		t.stride = coarse.row
	}
	t.matrix = roundUp(coarse.shape[1]*t.stride, kernel.Group)
	t.allocateWeights()
	return t
}

// cursor is a place in an array that may be read on either side of it.
type cursor[T kernel.Float] struct {
	data []T
	at   int
}

func (c cursor[T]) from(offset int) []T { return c.data[c.at+offset:] }

func newCursor[T kernel.Float](length, margin int) cursor[T] {
	margin = roundUp(margin, kernel.Group)
	return cursor[T]{allocate[T](length + 2*margin), margin}
}

// finePlane is the halves of one. The rows just outside it are read with a
// weight of zero, or on behalf of a fixed node.
type finePlane[T kernel.Float] [2]cursor[T]

// row returns the nodes of a row whose z has a parity, and all after them.
func (t *transfer[T]) row(p *finePlane[T], row, parity int) []T {
	half, offset := t.fine.rowStart(row, parity)
	return p[half].from(offset)
}

// planeScratch is one worker's space for the transfers of one level.
type planeScratch[T kernel.Float] struct {
	// expanded keeps the last two coarse planes interpolated in y and z.
	expanded [2]finePlane[T]
	holds    [2]int
	gathered cursor[T] // the half that a defect leaves empty
	byParity [2]cursor[T]
	weights  [2][2][]T // room for two sets at once
	_        par.Gap
}

func (t *transfer[T]) newScratch() *planeScratch[T] {
	half := func() cursor[T] { return newCursor[T](t.fine.half, t.fine.row) }
	return &planeScratch[T]{
		expanded: [2]finePlane[T]{{half(), half()}, {half(), half()}}, gathered: half(),
		byParity: [2]cursor[T]{newCursor[T](t.matrix, 1), newCursor[T](t.matrix, 1)},
		weights:  [2][2][]T{t.newRoom(), t.newRoom()},
	}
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
func (t *transfer[T]) restrict(dst [2][]T, plane int, fine *grid[T], c colour, s *planeScratch[T]) {
	k, centre := fine.kernels, plane
	if t.step[0] {
		centre *= 2
	}
	own := c.half(centre)
	var gathered finePlane[T]
	gathered[own], gathered[1-own] = fine.defectOf(centre, c), s.gathered
	if t.step[0] {
		_, below := t.weightsInX(centre-1, 1-own, s.weights[0])
		above, _ := t.weightsInX(centre+1, 1-own, s.weights[1])
		k.Combine(s.gathered.from(0), kernel.Flat(fine.half), kernel.Terms[T]{
			W1: below, X1: fine.defectOf(centre-1, c).from(0),
			W2: above, X2: fine.defectOf(centre+1, c).from(0),
		})
	}

	rows, byParity := t.coarse.shape[1], [2]cursor[T](gathered) // as the halves of a single row are
	if fine.Volume {
		byParity = s.byParity
		t.restrictInY(plane, &gathered, s)
	}

	if t.step[2] {
		line := s.byParity[0].from(0)
		below, above := t.weightsWithin(2, plane, s.weights[0])
		k.Combine(line, kernel.Flat(t.matrix), kernel.Terms[T]{
			Base: byParity[0].from(0),
			W1:   below.from(plane, 0), X1: byParity[1].from(-1),
			W2: above.from(plane, 0), X2: byParity[1].from(0),
		})
		kernel.Split(k, dst[0], dst[1], line[:rows*t.stride], 1)
		return
	}
	t.alternateRows(rows, func(first, parity, count, length int) {
		half, offset := t.coarse.rowStart(first, parity)
		k.Combine(dst[half][offset:], kernel.Rows{Count: count, Length: length, Dst: fine.row, Source: 2 * t.stride},
			kernel.Terms[T]{Base: byParity[parity].from(first * t.stride)})
	})
}

func (t *transfer[T]) restrictInY(plane int, src *finePlane[T], s *planeScratch[T]) {
	k, rows, byParity := t.fine.kernels, t.coarse.shape[1], s.byParity
	if !t.step[1] {
		t.alternateRows(rows, func(first, parity, count, length int) {
			k.Combine(byParity[parity].from(first*t.stride), kernel.Rows{Count: count, Length: length, Dst: 2 * t.stride, Source: t.fine.row},
				kernel.Terms[T]{Base: t.row(src, first, parity)})
		})
		return
	}
	below, above := t.weightsWithin(1, plane, s.weights[0])
	for parity, matrix := range byParity {
		at := parity * t.matrix
		k.Combine(matrix.from(0), kernel.Rows{Count: rows, Length: t.rowLength(parity), Dst: t.stride, Source: t.fine.row, Weight: t.stride},
			kernel.Terms[T]{
				Base: t.row(src, 0, parity),
				W1:   below.from(plane, at), X1: t.row(src, -1, parity),
				W2: above.from(plane, at), X2: t.row(src, 1, parity),
			})
	}
}

// interpolate adds the coarse correction to one colour of a fine plane.
func (t *transfer[T]) interpolate(u []T, plane int, c colour, coarse []T, s *planeScratch[T]) {
	k, half := t.fine.kernels, c.half(plane)
	dst := u[t.fine.start(plane, half):][:t.fine.half]
	parent := plane
	if t.step[0] {
		parent /= 2
	}
	lower := t.expand(coarse, parent, s)[half].from(0)
	if !t.step[0] || plane%2 == 0 {
		k.Axpy(dst, 1, lower, dst)
		return
	}
	share, rest := t.weightsInX(plane, half, s.weights[1])
	k.Combine(dst, kernel.Flat(len(dst)), kernel.Terms[T]{
		Base: dst,
		W1:   share, X1: lower,
		W2: rest, X2: t.expand(coarse, parent+1, s)[half].from(0),
	})
}

// expand interpolates a coarse plane in z and y.
func (t *transfer[T]) expand(coarse []T, plane int, s *planeScratch[T]) *finePlane[T] {
	out := &s.expanded[plane&1]
	if s.holds[plane&1] == plane {
		return out
	}
	s.holds[plane&1] = plane
	if t.fine.Volume {
		t.expandInZ(s.byParity, plane, coarse, s)
		t.expandInY(out, plane, s)
	} else {
		t.expandInZ(*out, plane, coarse, s)
	}
	return out
}

func (t *transfer[T]) expandInZ(byParity [2]cursor[T], plane int, coarse []T, s *planeScratch[T]) {
	k, rows, src := t.fine.kernels, t.coarse.shape[1], halves(&t.coarse.layout, coarse, plane)
	if even := byParity[0].from(0); t.step[2] {
		k.Merge(even[:rows*t.stride], src[0], src[1], 1)
		below, above := t.weightsWithin(2, plane, s.weights[0])
		k.Combine(byParity[1].from(0), kernel.Flat(rows*t.stride-1), kernel.Terms[T]{
			W1: above.from(plane, 0), X1: even, W2: below.from(plane, 1), X2: even[1:],
		})
		return
	}
	t.alternateRows(rows, func(first, parity, count, length int) {
		half, offset := t.coarse.rowStart(first, parity)
		k.Combine(byParity[parity].from(first*t.stride), kernel.Rows{Count: count, Length: length, Dst: 2 * t.stride, Source: t.fine.row},
			kernel.Terms[T]{Base: src[half][offset:]})
	})
}

func (t *transfer[T]) expandInY(dst *finePlane[T], plane int, s *planeScratch[T]) {
	below, above := t.weightsWithin(1, plane, s.weights[0])
	t.alternateRows(t.fine.shape[1], func(first, parity, count, length int) {
		matrix, at := s.byParity[parity].from(0), parity*t.matrix
		shape := kernel.Rows{Count: count, Length: length, Dst: t.fine.row, Source: t.stride, Weight: t.stride}
		terms := kernel.Terms[T]{Base: matrix}
		switch {
		case !t.step[1]:
			shape.Source, terms.Base = 2*t.stride, matrix[first*t.stride:]
		case first == 1:
			terms = kernel.Terms[T]{
				W1: above.from(plane, at), X1: matrix,
				W2: below.from(plane, at+t.stride), X2: matrix[t.stride:],
			}
		}
		t.fine.kernels.Combine(t.row(dst, first, parity), shape, terms)
	})
}
