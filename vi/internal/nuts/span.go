package nuts

import "github.com/tapegrid/tapegrid/internal/vec"

// span is what the checks for a turn need of a stretch of a trajectory: its first
// and last momentum, and the sum of all. A span of one point has only the first.
type span struct{ first, last, sum []float64 }

// joinPoints appends one point to another, and reports whether the pair has not turned.
func (s *span) joinPoints(next *span) bool {
	vec.Add(s.sum, s.first, next.first)
	s.last, next.first = next.first, s.last
	return vec.Dot(s.first, s.sum) > 0 && vec.Dot(s.last, s.sum) > 0
}

// join appends a longer span, and reports whether the momenta at both ends of the
// result point along its sum. Each half is also checked with one step of the other,
// as in Stan: a trajectory that has gone all the way round passes the check of the whole.
func (s *span) join(next *span) bool {
	n := len(s.sum)
	first, last, sum := s.first[:n], s.last[:n], s.sum
	nextFirst, nextLast, nextSum := next.first[:n], next.last[:n], next.sum[:n]
	var a, b, c, d, e, f float64
	for i, own := range sum {
		early, late, whole := own+nextFirst[i], last[i]+nextSum[i], own+nextSum[i]
		a, b = a+first[i]*early, b+nextFirst[i]*early
		c, d = c+last[i]*late, d+nextLast[i]*late
		e, f = e+first[i]*whole, f+nextLast[i]*whole
		sum[i] = whole
	}
	s.last, next.last = next.last, s.last
	return a > 0 && b > 0 && c > 0 && d > 0 && e > 0 && f > 0
}
