package iterative

import (
	"fmt"

	"github.com/tapegrid/tapegrid/internal/vec"
)

// Balance sees to it that each of several coupled equations is solved, though
// its units may make it vanish in the norm of them all. It holds the vectors of
// one solve at a time.
type Balance struct {
	// Starts holds where each field starts, and the end.
	Starts  []int
	weights []float64 // of each field's equation, or nil for ones
	work    vectors
}

// slack is how much less accurate than the whole a field's equation may be.
const slack = 100

// Solve calls solve, which must weigh its equation by [Balance.Weigh] and
// [Balance.Weighted], until the weights suit its solution. outcome gives that,
// with zeros on the fixed entries, and its residual, which like the Jacobian is
// not weighted.
func (b *Balance) Solve(solve func() (Stats, error), outcome func(x, residual []float64) error, jacobian Map, stop Stop) (total Stats, err error) {
	const rounds = 5
	b.weights = nil
	for range rounds {
		stats, err := solve()
		total = total.Then(stats)
		if err != nil || len(b.Starts) <= 2 {
			return total, err
		}
		x, residual := b.vector(0), b.vector(1)
		if err := outcome(x, residual); err != nil {
			return total, err
		}
		left := b.norms(residual)
		sizes, err := b.sizes(x, left, jacobian)
		if err != nil {
			return total, err
		}
		worst := 0.0
		b.weights = make([]float64, len(sizes))
		for i, size := range sizes {
			if b.weights[i] = 1; size > 1e-300 {
				b.weights[i], worst = 1/size, max(worst, left[i]/size)
			}
		}
		if worst <= slack*max(stop.Tolerance, stats.Residual) {
			return total, nil
		}
		total.Residual = worst
	}
	return total, stop.missed(total, fmt.Sprintf("that is the worst of %d fields, so scale their equations to like sizes", len(b.Starts)-1))
}

// sizes returns the norm of the largest term in each equation, where a term is
// what one field adds to it.
func (b *Balance) sizes(x, left []float64, jacobian Map) ([]float64, error) {
	part, image := b.vector(1), b.vector(2)
	sizes := make([]float64, len(left))
	for j := range sizes {
		clear(part)
		Copy(b.field(part, j), b.field(x, j))
		if err := jacobian(image, part); err != nil {
			return nil, err
		}
		for i, term := range b.norms(image) {
			sizes[i] = max(sizes[i], term)
		}
	}
	// The one term of a constraint, such as div u = 0, is its residual.
	var uncancelled []float64
	for i := range sizes {
		if sizes[i] >= 10*left[i] {
			continue
		}
		if uncancelled == nil {
			scatter(part, x)
			if err := jacobian(image, part); err != nil {
				return nil, err
			}
			uncancelled = b.norms(image)
		}
		sizes[i] = max(uncancelled[i], left[i])
	}
	return sizes, nil
}

// Weigh multiplies each equation in v by its weight.
func (b *Balance) Weigh(v []float64) {
	for i, weight := range b.weights {
		vec.Scale(b.field(v, i), b.field(v, i), weight)
	}
}

// Weighted returns the system with its equations weighted.
func (b *Balance) Weighted(a System) System {
	if b.weights == nil {
		return a
	}
	return System{
		Product: func(dst, x []float64) error {
			defer b.Weigh(dst)
			return a.Product(dst, x)
		},
		Precondition: func(dst, r []float64) error {
			plain := b.vector(2)
			for i, weight := range b.weights {
				vec.Scale(b.field(plain, i), b.field(r, i), 1/weight)
			}
			if a.Precondition == nil {
				Copy(dst, plain)
				return nil
			}
			return a.Precondition(dst, plain)
		},
	}
}

func (b *Balance) vector(i int) []float64 { return b.work.at(i, b.Starts[len(b.Starts)-1]) }

func (b *Balance) field(v []float64, i int) []float64 { return v[b.Starts[i]:b.Starts[i+1]] }

func (b *Balance) norms(v []float64) []float64 {
	norms := make([]float64, len(b.Starts)-1)
	for i := range norms {
		norms[i] = Norm(b.field(v, i))
	}
	return norms
}
