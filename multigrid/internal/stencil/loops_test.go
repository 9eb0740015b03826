package stencil

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func randomField(rng *rand.Rand, n int) []float64 {
	field := make([]float64, n)
	for i := range field {
		field[i] = math.Exp(rng.NormFloat64())
	}
	return field
}

func randomMedium(rng *rand.Rand) *Medium {
	m := &Medium{Geometry: Geometry{Spacing: [3]float64{1, 0.7, 1.2}, Resistance: []float64{0, 0.3, math.Inf(1)}[rng.IntN(3)]}}
	m.Shape = [3]int{3 + rng.IntN(5), []int{1, 3, 6}[rng.IntN(3)], 3 + rng.IntN(30)}
	for axis := range m.Shape {
		m.Diffusion[axis] = randomField(rng, Size(m.Shape))
		m.Sides[axis] = [2]Side{{Fixed: rng.IntN(2) == 0}, {Fixed: rng.IntN(2) == 0, Transfer: 0.5}}
	}
	if m.Absorption = randomField(rng, Size(m.Shape)); rng.IntN(2) == 0 {
		for range m.Absorption {
			m.Mask = append(m.Mask, float64(rng.IntN(6)))
		}
	}
	return m
}

// everyLoop returns all that set-up and a gradient work out for a medium.
func everyLoop(m *Medium, linear bool) (numbers []float64) {
	planes := m.Planes(0, m.Shape[0])
	for axis, n := range m.Shape {
		if n == 1 {
			continue
		}
		planes = Halve(planes, axis, linear)
		var previous *Plane
		for _, p := range planes {
			inverse, operator := make([]float64, len(p.Mass)), p.numbers()
			p.InverseDiagonal(inverse, previous)
			numbers, previous = slices.Concat(numbers, inverse, p.Below, p.Above, slices.Concat(operator[:]...)), p
		}
	}
	gradient := make([]float64, len(m.Absorption))
	m.NewMesh(2).Sensitivity(gradient, m.Absorption, m.Diffusion[1], m.Diffusion[0], []int{0, 2})
	low, high := m.Extremes(m.Absorption, 1, len(gradient))
	return append(append(numbers, gradient...), low, high)
}

func TestAssemblyRoundsAsTheLoopsDo(t *testing.T) {
	if !useAVX2 {
		t.Skip("needs AVX2")
	}
	defer func() { useAVX2 = true }()
	for seed := range uint64(200) {
		m := randomMedium(rand.New(rand.NewPCG(1, seed)))
		useAVX2 = true
		got := everyLoop(m, seed%2 == 0)
		useAVX2 = false
		for i, want := range everyLoop(m, seed%2 == 0) {
			// A compiler may fuse the loops' products and sums.
			if !(math.Abs(got[i]-want) <= 1e-12*(1+math.Abs(want))) {
				t.Fatalf("seed %d, shape %v: number %d is %v, want %v", seed, m.Shape, i, got[i], want)
			}
		}
	}
}

func TestExtremesKeepANaN(t *testing.T) {
	for at := range 11 {
		field := slices.Repeat([]float64{1}, 11)
		field[at] = math.NaN()
		if low, high := new(Geometry).Extremes(field, 0, 11); !math.IsNaN(low) || !math.IsNaN(high) {
			t.Errorf("a NaN at %d gives the range %v to %v", at, low, high)
		}
	}
}
