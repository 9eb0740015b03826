package nuts

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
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

// The metric is 1 + AᵀA, and the columns of A fall off as a smooth field's do.
func TestATrimmedMassStillWhitensItsMetric(t *testing.T) {
	const rows, n = 5, 400
	random, a := rand.New(rand.NewPCG(5, 6)), mat.NewDense(rows, n, nil)
	a.Apply(func(_, j int, _ float64) float64 { return 1e4 * math.Pow(1+float64(j), -3) * random.NormFloat64() }, a)
	fisher := func(dst, v []float64) error {
		var image mat.VecDense
		image.MulVec(a, mat.NewVecDense(n, v))
		mat.NewVecDense(n, dst).MulVec(a.T(), &image)
		return nil
	}
	m, err := MassOfMetric(fisher, n, 32, func(dst []float64, _ int) {
		for i := range dst {
			dst[i] = random.NormFloat64()
		}
	})
	if err != nil || m.Root().places == nil {
		t.Fatalf("nothing was trimmed: %v", err)
	}
	for i := range n {
		x, product := make([]float64, n), make([]float64, n)
		x[i] = 1
		m.colour(x, x)
		_ = fisher(product, x)
		if curvature := floats.Dot(x, x) + floats.Dot(x, product); math.Abs(curvature-1) > negligible {
			t.Errorf("parameter %d has the whitened curvature %g", i, curvature)
		}
	}
}

// Draws of a normal distribution fix its covariance within the directions, whatever the stretches were.
func TestStretchesAreRefitted(t *testing.T) {
	random, deviations := rand.New(rand.NewPCG(7, 8)), []float64{0.3, 0.01, 1}
	points := make([]Point, 200)
	for i := range points {
		points[i] = newPoint(3)
		for j, deviation := range deviations {
			z := random.NormFloat64()
			points[i].X[j], points[i].Gradient[j] = z*deviation, z/deviation
		}
	}
	m := UnitMass(3)
	m.Directions, m.Stretches = []float64{0.6, 0.8, 0, -0.8, 0.6, 0}, []float64{0.05, 0.05}
	got := []float64{1, 1, 1}
	NewWindow([][]Point{points}).WithinDirections(m).colour(got, got)
	for j, want := range deviations {
		if math.Abs(got[j]/want-1) > 0.1 {
			t.Errorf("got the deviations %v, want %v", got, deviations)
		}
	}
}
