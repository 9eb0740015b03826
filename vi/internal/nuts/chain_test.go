package nuts

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// logGamma is the energy of the logarithms of exponential numbers. Its curvature
// grows without bound, so no one step size is stable everywhere.
func logGamma(gradient, x []float64) (energy float64) {
	for i, u := range x {
		energy, gradient[i] = energy+math.Exp(u)-u, math.Exp(u)-1
	}
	return energy
}

// Exact draws stay exact after some moves, however long the steps are.
func TestMovesKeepTheDistribution(t *testing.T) {
	const count, moves, stepSize = 40000, 3, 1.6
	for _, halvings := range []int{0, Halvings} {
		random, values, divergent := rand.New(rand.NewPCG(1, 2)), make([]float64, count), 0
		c := NewChain(logGamma, UnitMass(2).Root(), []float64{0, 0}, 6)
		c.Halvings = halvings
		for i := range values {
			c.X[0], c.X[1] = math.Log(random.ExpFloat64()), math.Log(random.ExpFloat64())
			c.Energy = logGamma(c.Gradient, c.X)
			for range moves {
				if c.Move(stepSize, random).Divergent {
					divergent++
				}
			}
			values[i] = math.Exp(c.X[0])
		}
		mean, variance := stat.MeanVariance(values, nil)
		if limit := 3.5 / math.Sqrt(count); math.Abs(mean-1) > limit || math.Abs(variance-1) > math.Sqrt(8)*limit {
			t.Errorf("%d halvings: the mean is %.4f and the variance %.4f, want 1", halvings, mean, variance)
		}
		if (divergent > count/1000) != (halvings == 0) {
			t.Errorf("%d halvings: %d moves diverged", halvings, divergent)
		}
	}
}

func TestEveryFormOfARootIsItsMass(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, c := range []struct{ n, rank, support int }{{7, 7, 7}, {20, 3, 20}, {20, 3, 6}, {5, 0, 0}} {
		m, z := UnitMass(c.n), make([]float64, c.n)
		for range c.rank {
			direction := make([]float64, c.n)
			for i := range c.support {
				direction[c.n/c.support*i] = random.NormFloat64()
			}
			orthogonalize(direction, m.Directions)
			floats.Scale(1/norm(direction), direction)
			m.Directions, m.Stretches = append(m.Directions, direction...), append(m.Stretches, random.Float64())
		}
		for i := range z {
			if z[i] = random.NormFloat64(); c.rank < c.n {
				m.Diagonal[i] += random.Float64()
			}
		}
		got, want, scratch := make([]float64, 2*c.n), make([]float64, 2*c.n), make([]float64, 2*c.n)
		m.Root().drift(got[:c.n], got[:c.n], 1, z, scratch)
		m.Root().force(got[c.n:], z, scratch)
		m.colour(want[:c.n], z)
		m.whitenGradient(want[c.n:], z)
		if !floats.EqualApprox(got, want, 1e-14) {
			t.Errorf("%+v: got %v, want %v", c, got, want)
		}
	}
}
