package ops

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

// Gather takes the places indices of an axis, as NumPy's take does. They may
// repeat, and negative ones count from the end. To pick single values of a
// grid, gather from Reshape(a, -1).
func Gather(a ad.Value, axis int, indices []int) ad.Value {
	axis, length := axisOf("gather", a, axis)
	indices = normalIndices("gather", indices, length)
	runs := runsOf(indices)
	return fuse.MarkOverwrites(&ad.Op{
		Name:  "gather",
		Shape: fixedShape(withLength(a.Shape(), axis, len(indices))),
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			eachSlab(out, args[0], axis, runs.gather)
			return nil
		},
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value {
			return ScatterAdd(cotangent, axis, indices, length)
		},
	}).Apply(a)
}

// ScatterAdd is the transpose of [Gather]: it adds place i of an axis of a to
// place indices[i] of zeros whose axis has the length given.
func ScatterAdd(a ad.Value, axis int, indices []int, length int) ad.Value {
	axis, count := axisOf("scatter_add", a, axis)
	if count != len(indices) {
		fail("scatter_add", "axis %d of shape %v does not match indices of shape [%d]", axis, a.Shape(), len(indices))
	}
	indices = normalIndices("scatter_add", indices, length)
	runs := runsOf(indices)
	return fuse.MarkOverwrites(&ad.Op{
		Name:  "scatter_add",
		Shape: fixedShape(withLength(a.Shape(), axis, length)),
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			eachSlab(args[0], out, axis, runs.scatter)
			return nil
		},
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return Gather(cotangent, axis, indices) },
	}).Apply(a)
}

func normalIndices(op string, indices []int, length int) []int {
	normal := make([]int, len(indices))
	for i, index := range indices {
		if index < -length || index >= length {
			fail(op, "index %d is outside an axis of length %d", index, length)
		}
		normal[i] = (index + length) % length
	}
	return normal
}

// indexRun says that count picks from picked on are the places from place on.
type indexRun struct{ picked, place, count int }

type indexRuns []indexRun

func runsOf(indices []int) (runs indexRuns) {
	for i, index := range indices {
		if i > 0 && index == indices[i-1]+1 {
			runs[len(runs)-1].count++
		} else {
			runs = append(runs, indexRun{i, index, 1})
		}
	}
	return runs
}

// slab is the part of two arrays that one core moves: the columns lo to hi of
// count matrices whose rows, of inner values, are the places of the indexed axis.
type slab struct {
	few, all             []float64
	count, inner, lo, hi int
}

func eachSlab(few, all *tensor.Tensor, axis int, move func(slab)) {
	const share, leastColumns, cached = 1 << 14, 512, 1 << 10
	outer, inner := around(all.Shape(), axis)
	fewSize, allSize := few.Shape()[axis]*inner, all.Shape()[axis]*inner
	// A large matrix is cut into pieces, and small ones are moved in batches.
	size := max(1, fewSize, allSize)
	pieces, batch := max(1, inner/leastColumns), max(1, cached/size)
	par.For((outer+batch-1)/batch*pieces, share*pieces/(batch*size), func(first, end int) {
		for i := first; i < end; i++ {
			start, piece := i/pieces*batch, i%pieces
			count := min(batch, outer-start)
			move(slab{few.Data()[start*fewSize:][:count*fewSize], all.Data()[start*allSize:][:count*allSize],
				count, inner, piece * inner / pieces, (piece + 1) * inner / pieces})
		}
	})
}

// rows describes a run of places as rows of values: how many, how long, and
// how far apart in few and in all.
func (s slab) rows(places int) (rows, cols, fewStride, allStride int) {
	if s.hi-s.lo < s.inner {
		return places, s.hi - s.lo, s.inner, s.inner
	}
	return s.count, places * s.inner, len(s.few) / s.count, len(s.all) / s.count
}

func (runs indexRuns) gather(s slab) {
	for _, r := range runs {
		if r.count*s.inner*s.count == 1 {
			s.few[r.picked] = s.all[r.place]
			continue
		}
		rows, cols, fewStride, allStride := s.rows(r.count)
		vec.CopyRows(s.few[r.picked*s.inner+s.lo:], s.all[r.place*s.inner+s.lo:], rows, cols, fewStride, allStride)
	}
}

func (runs indexRuns) scatter(s slab) {
	if s.hi-s.lo == s.inner {
		clear(s.all)
	} else {
		for row := range slices.Chunk(s.all, s.inner) {
			clear(row[s.lo:s.hi])
		}
	}
	for _, r := range runs {
		if r.count*s.inner*s.count == 1 {
			s.all[r.place] += s.few[r.picked]
			continue
		}
		rows, cols, fewStride, allStride := s.rows(r.count)
		vec.AddRows(s.all[r.place*s.inner+s.lo:], s.few[r.picked*s.inner+s.lo:], rows, cols, allStride, fewStride)
	}
}
