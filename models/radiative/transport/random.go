package transport

import (
	"math"
	"math/bits"
)

// stream is the state of Blackman and Vigna's xoshiro128+ generator, which
// needs only operations that vector units have.
type stream struct{ a, b, c, d uint32 }

// newStream returns the stream of one photon.
func newStream(seed uint64, photon int64) stream {
	const golden = 0x9e3779b97f4a7c15
	key := scramble(seed + golden)
	low := scramble(key + golden*uint64(photon+1))
	high := scramble(low^key) | 1 // the state must not be all zero
	return stream{uint32(low), uint32(low >> 32), uint32(high), uint32(high >> 32)}
}

// scramble is the output function of SplitMix64.
func scramble(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func (s stream) next() (stream, uint32) {
	c, d := s.c^s.a, s.d^s.b
	return stream{s.a ^ d, s.b ^ c, c ^ s.b<<9, bits.RotateLeft32(d, 11)}, s.a + s.d
}

// uniform returns a number strictly between 0 and 1.
func (s *stream) uniform() float64 {
	var r uint32
	*s, r = s.next()
	return (float64(r) + 0.5) / (1 << 32)
}

// onCircle returns a point at the given distance from the origin.
func (s *stream) onCircle(radius float64) (x, y float64) {
	sin, cos := math.Sincos(2 * math.Pi * s.uniform())
	return radius * cos, radius * sin
}

// normalPair returns two independent standard normal numbers.
func (s *stream) normalPair() (x, y float64) {
	return s.onCircle(math.Sqrt(-2 * math.Log(s.uniform())))
}
