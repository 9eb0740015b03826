package traced

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
)

// halving interpolates along one axis: an odd fine node takes share of the
// coarse node below it and rest of the one above.
type halving struct {
	axis, length int // of the fine grid
	share, rest  ad.Value
}

// split returns v on the coarse nodes and on the fine nodes between them.
func (h halving) split(v ad.Value) (even, odd ad.Value) {
	v = ops.Pad(v, h.axis, 0, 1-h.length%2)
	return ops.Slice(v, h.axis, 0, math.MaxInt, 2), ops.Slice(v, h.axis, 1, math.MaxInt, 2)
}

// ends returns the coarse values below and above each odd fine node.
func (h halving) ends(v ad.Value) (lower, upper ad.Value) {
	return ops.Slice(v, h.axis, 0, -1, 1), ops.Slice(v, h.axis, 1, math.MaxInt, 1)
}

// collect adds to each coarse node what the odd nodes send down and up.
func (h halving) collect(even, down, up ad.Value) ad.Value {
	return ops.Add(even, ops.Add(ops.Pad(down, h.axis, 0, 1), ops.Pad(up, h.axis, 1, 0)))
}

func (h halving) restrict(v ad.Value) ad.Value {
	even, odd := h.split(v)
	return h.collect(even, ops.Mul(h.share, odd), ops.Mul(h.rest, odd))
}

func (h halving) interpolate(v ad.Value) ad.Value {
	lower, upper := h.ends(v)
	odd := ops.Add(ops.Mul(h.share, lower), ops.Mul(h.rest, upper))
	fine := ops.Add(ops.Dilate(v, h.axis, 2), ops.Pad(ops.Dilate(odd, h.axis, 2), h.axis, 1, 1))
	return ops.Slice(fine, h.axis, 0, h.length, 1)
}

// halve coarsens one axis as [stencil.Halve] does.
func (o *operator) halve(axis int, linear bool) (*operator, halving) {
	h := halving{axis: axis, length: o.mass.Shape()[axis]}
	free, middleFree := h.split(o.free)
	lower, upper := h.split(o.coupling[axis])
	lower, _ = h.ends(lower)
	both := ops.Add(lower, upper)
	live := ops.Mul(middleFree, ops.Greater(both, zero))
	if linear {
		h.share = ops.Scale(live, 0.5)
		h.rest = h.share
	} else {
		scale := ops.Div(live, ops.Where(live, both, one))
		h.share, h.rest = ops.Mul(lower, scale), ops.Mul(upper, scale)
	}

	// Where a fixed node parts two free ones, each leaks into it.
	parted := ops.Where(live, zero, ops.Mul(h.ends(free)))
	through := ops.Add(ops.Mul(lower, ops.Square(h.rest)), ops.Mul(upper, ops.Square(h.share)))
	coarse := &operator{free: free, mass: h.collect(h.restrict(o.mass), ops.Mul(parted, lower), ops.Mul(parted, upper))}
	through = ops.Where(live, through, ops.Where(parted, zero, both))

	for other, c := range o.coupling {
		if other == axis || c.IsZero() {
			continue
		}
		even, odd := h.split(c)
		bothFree := ops.Mul(middleFree, next(middleFree, other))
		odd = ops.Div(odd, ops.Shift(bothFree, 1))
		shared := func(weight ad.Value) ad.Value { return ops.Mul(ops.Add(weight, next(weight, other)), odd) }
		coarse.coupling[other] = h.collect(even, shared(h.share), shared(h.rest))
		if !linear {
			shear := ops.Mul(ops.Mul(bothFree, odd), ops.Square(ops.Sub(h.share, next(h.share, other))))
			through = ops.Add(through, ops.Add(shear, previous(shear, other)))
		}
	}
	coarse.coupling[axis] = ops.Pad(through, axis, 0, 1)
	coarse.sumDiagonal()
	if linear {
		h.share, h.rest = ad.Scalar(0.5), ad.Scalar(0.5)
	}
	return coarse, h
}
