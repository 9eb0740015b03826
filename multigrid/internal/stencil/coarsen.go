package stencil

// Halved is a block after one axis was halved, with the interpolation back.
type Halved struct {
	Block
	// Below and Above are the shares of a coarse node's value that go to the
	// two fine nodes beside it.
	Below, Above []float64
}

// Halve coarsens fine along one axis. The result is PᵀAP with its diagonal
// couplings lumped onto the axes, which keeps the stencil at seven points.
// Interpolation is linear, or else weighted by the couplings.
//
// With linear weights, couplings are averaged along the axis and fully
// weighted across it. That overestimates PᵀAP, so the cycle cannot diverge.
func (h *Halved) Halve(fine *Block, axis int, linear bool) {
	var step Step
	step[axis] = true
	h.resize(step.Coarse(fine.Shape))
	n := Size(h.Shape)
	h.Below, h.Above = resized(h.Below, n), resized(h.Above, n)
	clear(h.Below)
	clear(h.Mass)
	pass := halving{h, fine, axis, Strides(fine.Shape)[axis], Strides(h.Shape)[axis], linear}
	pass.each(pass.along)
	pass.each(pass.lumpMass)
	for other := range 3 {
		if other != axis {
			pass.each(func(r run) { pass.across(r, other) })
		}
	}
}

type halving struct {
	*Halved
	fine                     *Block
	axis                     int
	fineStride, coarseStride int
	linear                   bool
}

// run is a stretch of coarse nodes along z that have the same fine nodes
// around them.
type run struct {
	index               [3]int // of the first coarse node
	coarse, fine, count int
	step                int  // between the fine nodes
	below, here, above  bool // which fine nodes exist along the halved axis
	beyond              bool // whether the next coarse node has a fine one
}

func (h *halving) each(visit func(run)) {
	fineLength, strides := h.fine.Shape[h.axis], Strides(h.fine.Shape)
	start := func(index [3]int, count int) {
		r := run{index: index, coarse: (index[0]*h.Shape[1]+index[1])*h.Shape[2] + index[2], count: count, step: 1}
		index[h.axis] *= 2
		at := index[h.axis]
		r.fine = index[0]*strides[0] + index[1]*strides[1] + index[2]
		r.below, r.here, r.above, r.beyond = at > 0, at < fineLength, at+1 < fineLength, at+2 < fineLength
		if h.axis == 2 {
			r.step = 2
		}
		visit(r)
	}
	n := h.Shape[2]
	for i := range h.Shape[0] {
		for j := range h.Shape[1] {
			if h.axis != 2 {
				start([3]int{i, j, 0}, n)
				continue
			}
			start([3]int{i, j, 0}, 1)
			if n > 3 {
				start([3]int{i, j, 1}, n-3)
			}
			for k := max(1, n-2); k < n; k++ {
				start([3]int{i, j, k}, 1)
			}
		}
	}
}

// along sets the weights and the couplings along the halved axis.
func (h *halving) along(r run) {
	c, free, out := h.fine.Coupling[h.axis], h.fine.Free, h.Coupling[h.axis]
	for k, i := r.coarse, r.fine; k < r.coarse+r.count; k, i = k+1, i+r.step {
		h.Free[k], h.Above[k], out[k] = r.here && free[i], 0, 0
		if !r.above {
			continue
		}
		middle, next := i+h.fineStride, k+h.coarseStride
		lower, upper := c[i], c[middle]
		switch {
		case free[middle] && lower+upper > 0:
			share, rest := 0.5, 0.5
			if !h.linear {
				total := 1 / (lower + upper)
				share, rest = lower*total, upper*total
			}
			h.Above[k], h.Below[next] = share, rest
			out[k] = lower*rest*rest + upper*share*share
		case free[i] && r.beyond && free[middle+h.fineStride]:
			// A fixed node parts the two: each leaks into it.
			h.Mass[k] += lower
			h.Mass[next] += upper
		default:
			out[k] = lower + upper
		}
	}
}

func (h *halving) lumpMass(r run) {
	mass := h.fine.Mass
	for k, i := r.coarse, r.fine; k < r.coarse+r.count; k, i = k+1, i+r.step {
		sum := h.Mass[k]
		if r.here {
			sum += mass[i]
		}
		if r.below {
			sum += h.Below[k] * mass[i-h.fineStride]
		}
		if r.above {
			sum += h.Above[k] * mass[i+h.fineStride]
		}
		h.Mass[k] = sum
	}
}

// across lumps the couplings along another axis.
func (h *halving) across(r run, other int) {
	out := h.Coupling[other][r.coarse:][:r.count]
	if other == 2 {
		out[r.count-1], out = 0, out[:r.count-1]
	} else if r.index[other] == h.Shape[other]-1 {
		clear(out)
		return
	}
	c, free := h.fine.Coupling[other], h.fine.Free
	fineNext, coarseNext := Strides(h.fine.Shape)[other], Strides(h.Shape)[other]
	along := h.Coupling[h.axis]
	for n := range out {
		k, i, sum := r.coarse+n, r.fine+n*r.step, 0.0
		if r.here {
			sum = c[i]
		}
		// A coupling is shared out by the mean weight of its free ends.
		if j := i - h.fineStride; r.below {
			coupling := c[j]
			if free[j] && free[j+fineNext] {
				coupling /= 2
			}
			sum += coupling * (h.Below[k] + h.Below[k+coarseNext])
		}
		if j := i + h.fineStride; r.above {
			coupling, near, far := c[j], h.Above[k], h.Above[k+coarseNext]
			if free[j] && free[j+fineNext] {
				coupling /= 2
				// Where the ends interpolate differently, a slope along the
				// halved axis drives a current between them. Without this term
				// cycles can diverge on a ragged mask.
				shear := coupling * (near - far) * (near - far)
				along[k] += shear
				along[k+coarseNext] += shear
			}
			sum += coupling * (near + far)
		}
		out[n] = sum
	}
}
