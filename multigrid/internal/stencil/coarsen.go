package stencil

import "github.com/tapegrid/tapegrid/internal/vec"

// Halve coarsens a stream along one axis. The result is PᵀAP with its diagonal
// couplings lumped onto the axes, which keeps the stencil at seven points.
// Interpolation is linear, or else weighted by the couplings.
//
// With linear weights, couplings are averaged along the axis and fully
// weighted across it. That overestimates PᵀAP, so the cycle cannot diverge.
//
// A stream to be halved in x must start on an even plane. If it is only a part
// of its level, the planes within [Halo] of its ends come out wrong.
func Halve(fine Stream, axis int, linear bool) Stream {
	if axis == 0 {
		return halveAcrossPlanes(fine, linear)
	}
	return halveWithinPlanes(fine, axis, linear)
}

// Halo is how many coarse planes a [Step] spoils at either end of a stream.
const Halo = 2

// halving folds the odd fine nodes into the coarse nodes below and above them,
// which start out as copies of the even ones. The three are aligned.
type halving struct {
	axis              int
	odd, below, above *Plane
}

// fold does all that needs no other x plane.
func (h halving) fold(linear bool) {
	h.along(linear)
	vec.MulAdd(h.below.Mass, h.below.Above, h.odd.Mass, h.below.Mass)
	vec.MulAdd(h.above.Mass, h.above.Below, h.odd.Mass, h.above.Mass)
	for other := 1; other < 3; other++ {
		if other != h.axis && (other == 2 || h.odd.Rows > 1) {
			stride := h.odd.stride(other)
			next := halving{h.axis, h.odd.shifted(other), h.below.shifted(other), &Plane{Below: h.above.Below[stride:]}}
			h.across(other, next, len(h.odd.Mass)-stride)
		}
	}
}

// along sets the weights, and the couplings along the halved axis.
func (h halving) along(linear bool) {
	n := len(h.odd.Free)
	coupling, upper := h.below.Coupling[h.axis][:n], h.odd.Coupling[h.axis][:n]
	shares, rests := h.below.Above[:n], h.above.Below[:n]
	allBitsIfLinear := 0
	if linear {
		allBitsIfLinear = -1
	}
	for k := 0; k < n; k++ {
		if count := vectorised(n - k); count > 0 && k%lanes == 0 {
			k += alongAVX2(&shares[k], &rests[k], &coupling[k], &upper[k],
				&h.odd.Free[k], start(h.below.Free[k:], count), start(h.above.Free[k:], count), allBitsIfLinear, count)
			if k == n {
				return
			}
		}
		free, lower, upper := h.odd.Free[k], coupling[k], upper[k]
		share, rest, both := 0.0, 0.0, lower+upper
		switch {
		case free && linear:
			share, rest, both = 0.5, 0.5, both/4
		case free && both > 0:
			scale := 1 / both
			share, rest = lower*scale, upper*scale
			both = lower * rest
		case h.below.Free[k] && h.above.Free[k]:
			// A fixed node parts the two: each leaks into it.
			h.below.Mass[k] += lower
			h.above.Mass[k] += upper
			both = 0
		}
		shares[k], rests[k], coupling[k] = share, rest, both
	}
}

// across shares out the first n couplings along another axis, each by the mean
// weight of its free ends. Their far ends are in next.
func (h halving) across(other int, next halving, n int) {
	coupling, free, farFree := h.odd.Coupling[other][:n], h.odd.Free[:n], next.odd.Free[:n]
	shares, farShares := h.below.Above[:n], next.below.Above[:n]
	share := func(dst, sheared, weights, farWeights []float64) {
		done := vectorised(n)
		if done > 0 {
			acrossAVX2(start(dst, n), start(sheared, n), &coupling[0], start(weights, n), start(farWeights, n),
				&shares[0], &farShares[0], &free[0], &farFree[0], done)
		}
		for k := done; k < n; k++ {
			c := coupling[k]
			if free[k] && farFree[k] {
				c /= 2
				// Where the ends interpolate differently, a slope along the halved
				// axis drives a current between them. Without this term cycles can
				// diverge on a ragged mask.
				gap := shares[k] - farShares[k]
				sheared[k] += float64(c * gap * gap)
			}
			dst[k] += c * (weights[k] + farWeights[k])
		}
	}
	// Within a plane these two overlap, so they take a pass each.
	share(h.above.Coupling[other], next.below.Coupling[h.axis], h.above.Below, next.above.Below)
	share(h.below.Coupling[other], h.below.Coupling[h.axis], shares, farShares)
}

func halveAcrossPlanes(fine Stream, linear bool) Stream {
	return func(yield func(int, *Plane) bool) {
		var ring []Plane
		var odd *Plane
		index := -1 // of the coarse plane that is being made
		finish := func() bool {
			below, above := &ring[index%3], &ring[(index+1)%3]
			halving{0, odd, below, above}.fold(linear)
			odd = nil
			return yield(index, below)
		}
		for i, p := range fine {
			if i%2 == 1 {
				odd = p
				continue
			}
			if ring == nil {
				ring = newPlanes(3, p.Rows, p.Length, true)
			}
			ring[i/2%3].CopyFrom(p)
			if odd != nil && !finish() {
				return
			}
			index = i / 2
		}
		if odd != nil {
			// An even count of planes ends on one beyond the grid.
			ring[(index+1)%3].CopyFrom(&newPlanes(1, odd.Rows, odd.Length, false)[0])
			if !finish() {
				return
			}
			index++
		}
		clear(ring[index%3].Above)
		yield(index, &ring[index%3])
	}
}

func halveWithinPlanes(fine Stream, axis int, linear bool) Stream {
	return func(yield func(int, *Plane) bool) {
		var coarse, odd []Plane
		var previous halving
		last := 0
		for i, p := range fine {
			if coarse == nil {
				shape := Step{false, axis == 1, axis == 2}.Coarse([3]int{1, p.Rows, p.Length})
				coarse, odd = newPlanes(3, shape[1], shape[2], true), newPlanes(2, shape[1], shape[2], false)
			}
			h := halving{axis, &odd[i%2], &coarse[i%3], coarse[i%3].shifted(axis)}
			p.deal(h.below, axis, 0)
			p.deal(h.odd, axis, 1)
			h.fold(linear)
			if previous.odd != nil {
				previous.across(0, h, len(h.odd.Mass))
				if !yield(i-1, previous.below) {
					return
				}
			}
			previous, last = h, i
		}
		yield(last, previous.below)
	}
}

// deal copies the nodes whose index along y or z has a parity, and zeroes what
// is left of dst.
func (p *Plane) deal(dst *Plane, axis, parity int) {
	if axis == 1 {
		rows := (p.Rows + 1 - parity) / 2
		for i, to := range dst.numbers() {
			vec.CopyRows(to, p.numbers()[i][parity*p.Length:], rows, p.Length, p.Length, 2*p.Length)
			clear(to[rows*p.Length:])
		}
		for row := range rows {
			copy(dst.Free[row*p.Length:][:p.Length], p.Free[(2*row+parity)*p.Length:])
		}
		return
	}
	count := (p.Length + 1 - parity) / 2
	for i, to := range dst.numbers() {
		from := p.numbers()[i]
		for row := range p.Rows {
			line := to[row*dst.Length:][:dst.Length]
			line[len(line)-1] = 0
			vec.Evens(line[:count], from[row*p.Length+parity:])
		}
	}
	for row := range p.Rows {
		for k := range count {
			dst.Free[row*dst.Length+k] = p.Free[row*p.Length+2*k+parity]
		}
	}
}
