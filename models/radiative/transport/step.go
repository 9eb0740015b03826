package transport

import "math"

// stepPortable takes each of the first n photons to its next scattering or to
// the wall of its cell, whichever is nearer. The exponential distribution has
// no memory, so a photon that stops at a wall draws a new depth without bias.
func stepPortable(s *swarm, g *grid, n int) {
	clear(s.alert[:])
	draw(s, n)
	advance(s, g, n)
	attenuate(s, n)
	scatter(s, n)
}

// Taylor coefficients, lowest order first, shared with the assembly. Each
// series reaches float32 accuracy on the range that it is used on.
var (
	// −2 artanh(x)/x in x², for |x| < 0.18.
	logSeries = [...]float32{-2, -2.0 / 3, -2.0 / 5, -2.0 / 7}
	// (1 − exp(−x))/x, for x ≤ deepestStep.
	attenuationSeries = [...]float32{1, -1.0 / 2, 1.0 / 6, -1.0 / 24, 1.0 / 120, -1.0 / 720, 1.0 / 5040}
	// sin(x)/x and cos(x) in x², for |x| < π/2.
	sineSeries   = [...]float32{1, -1.0 / 6, 1.0 / 120, -1.0 / 5040, 1.0 / 362880, -1.0 / 39916800}
	cosineSeries = [...]float32{1, -1.0 / 2, 1.0 / 24, -1.0 / 720, 1.0 / 40320, -1.0 / 3628800}
)

const (
	signBit      = 1 << 31
	sqrtHalfBits = 0x3f3504f3

	// leastGap keeps the distance to a wall positive whatever the rounding.
	leastGap = 1e-20
)

func draw(s *swarm, n int) {
	for i := range s.depth[:n] {
		r, first := s.stream(i).next()
		r, second := r.next()
		r, third := r.next()
		s.setStream(i, r)
		s.depth[i] = float32(int32(first>>1|1)) * 0x1p-31
		s.polar[i] = float32(int32(second)>>8|1) * 0x1p-23
		s.azimuth[i] = float32(int32(third)>>8|1) * 0x1p-23
	}
	for i, u := range s.depth[:n] {
		s.depth[i] = negativeLog(u)
	}
}

func negativeLog(u float32) float32 {
	word := int32(math.Float32bits(u))
	exponent := (word - sqrtHalfBits) >> 23
	mantissa := math.Float32frombits(uint32(word - exponent<<23))
	x := (mantissa - 1) / (mantissa + 1)
	xx, c := x*x, &logSeries
	return x*(c[0]+xx*(c[1]+xx*(c[2]+xx*c[3]))) - float32(exponent)*math.Ln2
}

// advance moves the photons, and leaves the length of each step in depth.
func advance(s *swarm, g *grid, n int) {
	copy(s.previous[:n], s.cell[:n])
	hx, hy, hz := g.halfWidth[0], g.halfWidth[1], g.halfWidth[2]
	for i, depth := range s.depth[:n] {
		length, turn := depth*s.freePath[i], s.anisotropy[i]
		if absorption := atLeast(s.absorption[i], leastAbsorption); length*absorption > deepestStep {
			length, turn = deepestStep/absorption, 1
		}
		x := s.position[0][i] + length*s.direction[0][i]
		y := s.position[1][i] + length*s.direction[1][i]
		z := s.position[2][i] + length*s.direction[2][i]
		s.depth[i], s.turn[i] = length, turn
		if x*x < hx*hx && y*y < hy*hy && z*z < hz*hz {
			s.position[0][i], s.position[1][i], s.position[2][i] = x, y, z
		} else {
			advanceToWall(s, g, i)
		}
	}
}

// advanceToWall cuts a step short at the first wall, and crosses it.
func advanceToWall(s *swarm, g *grid, i int) {
	length, wall := s.depth[i], -1
	for axis := range 3 {
		u := s.direction[axis][i]
		gap := atLeast(g.halfWidth[axis]-flipBy(s.position[axis][i], u), leastGap)
		if distance := gap / flipBy(u, u); distance < length {
			length, wall = distance, axis
		}
	}
	for axis := range 3 {
		s.position[axis][i] += length * s.direction[axis][i]
	}
	if wall >= 0 {
		u := s.direction[wall][i]
		s.position[wall][i] = -flipBy(g.halfWidth[wall], u)
		s.cell[i] += g.stride[wall] * (int32(math.Float32bits(u))>>31 | 1)
		s.depth[i], s.turn[i] = length, 1
		s.alert[i/64] |= 1 << (i % 64)
	}
}

// attenuate lowers the weights along the steps. The integral of the weight is
// added to the track, which estimates the fluence even where nothing is absorbed.
func attenuate(s *swarm, n int) {
	for i, length := range s.depth[:n] {
		x, c := s.absorption[i]*length, &attenuationSeries
		xx := x * x
		track := s.weight[i] * length * (c[0] + x*c[1] + xx*(c[2]+x*c[3]+xx*(c[4]+x*c[5]+xx*c[6])))
		s.weight[i] -= s.absorption[i] * track
		s.track[i] += track
		if s.weight[i] < faintWeight || s.azimuth[i] > settleAbove {
			s.alert[i/64] |= 1 << (i % 64)
		}
	}
}

// scatter turns the photons by Henyey-Greenstein angles. It is split into two
// loops, each short enough for the processor to overlap its iterations, which
// pass the new direction on in the arrays that are spent.
func scatter(s *swarm, n int) {
	for i, g := range s.turn[:n] {
		// This form of 1 − cos θ stays accurate as g tends to 0 or to 1.
		t := s.polar[i]
		b := 1 + g*t
		versine := (1 - g) * (1 - g) * (1 - t) * (1 + g + b) / (2 * b * b)
		sin := float32(math.Sqrt(float64(atLeast(versine*(2-versine), 0))))

		half := s.azimuth[i] * (math.Pi / 2)
		h2, cs, cc := half*half, &sineSeries, &cosineSeries
		h4 := h2 * h2
		halfSin := half * (cs[0] + h2*cs[1] + h4*(cs[2]+h2*cs[3]+h4*(cs[4]+h2*cs[5])))
		halfCos := cc[0] + h2*cc[1] + h4*(cc[2]+h2*cc[3]+h4*(cc[4]+h2*cc[5]))
		s.polar[i], s.azimuth[i], s.turn[i] = sin*(1-2*halfSin*halfSin), sin*2*halfSin*halfCos, 1-versine
	}
	for i, cos := range s.turn[:n] {
		// Rotate (p, q, cos) from the nearer pole to the photon's direction.
		p, q := s.polar[i], s.azimuth[i]
		x, y, z := s.direction[0][i], s.direction[1][i], s.direction[2][i]
		along := p*x + q*y
		k := cos - along/(1+flipBy(z, z))
		x, y, z = p+k*x, q+k*y, cos*z-flipBy(along, z)

		norm := 1.5 - 0.5*(x*x+y*y+z*z) // one Newton step against drift
		s.direction[0][i], s.direction[1][i], s.direction[2][i] = norm*x, norm*y, norm*z
	}
}

// flipBy negates x if sign is negative.
func flipBy(x, sign float32) float32 {
	return math.Float32frombits(math.Float32bits(x) ^ math.Float32bits(sign)&signBit)
}

// atLeast is max without its costly care for NaN and signed zeros.
func atLeast(x, floor float32) float32 {
	if x < floor {
		return floor
	}
	return x
}
