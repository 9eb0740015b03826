package invcdf

import (
	"math"
	"slices"
	"sync"
)

const (
	// octaves is how far a table goes: beyond ±2⁶⁴, u stays as it is there.
	octaves = 64
	// terms is the length of a Chebyshev series.
	terms = 16
)

// table holds u(x) and its slope as Chebyshev series on panels. A panel is
// fitted when it is first used, and depends on nothing but its place, so the
// order of the calls changes no bit.
type table struct {
	exact func(x float64) (u, slope float64)
	roots [2][octaves + 1]panel // by sign, for |x| in 0–1, 1–2, 2–4, …
}

type panel struct {
	fitted      sync.Once
	polynomials *[2]polynomial // of u and of its slope; nil if the halves hold them
	halves      *[2]panel
}

func (t *table) position(x float64) float64 { return t.at(x, 0) }
func (t *table) slope(x float64) float64    { return t.at(x, 1) }

func (t *table) at(x float64, order int) float64 {
	if math.IsNaN(x) {
		return x
	}
	// place runs from −1 to 1 over the panel, away from x = 0.
	size, octave := min(math.Abs(x), (1<<octaves)*(1-0x1p-53)), 0
	place, centre, radius := 2*size-1, 0.5, 0.5
	if size >= 1 {
		fraction, exponent := math.Frexp(size)
		place, radius, octave = 4*fraction-3, size/fraction/4, exponent
		centre = 3 * radius
	}
	p := &t.roots[0][octave]
	if x < 0 {
		p, centre, radius = &t.roots[1][octave], -centre, -radius
	}
	for depth := 0; ; depth++ {
		p.fitted.Do(func() { p.fit(t.exact, centre, radius, depth) })
		if p.polynomials != nil {
			return p.polynomials[order].at(place)
		}
		radius /= 2
		if place < 0 {
			p, centre, place = &p.halves[0], centre-radius, 2*place+1
		} else {
			p, centre, place = &p.halves[1], centre+radius, 2*place-1
		}
	}
}

func (p *panel) fit(exact func(float64) (float64, float64), centre, radius float64, depth int) {
	var u, slope [terms]float64
	for i := range terms {
		u[i], slope[i] = exact(centre + radius*chebyshev(1, i))
	}
	fitted := [2]series{interpolate(u), interpolate(slope)}
	// Only a kink or rounding noise leads deep, and noise must not split for ever.
	tolerance := math.Ldexp(4e-15, 2*max(depth-6, 0))
	least := slices.Min(slope[:])
	size := min(math.Abs(u[0]), math.Abs(u[terms-1])) + least
	if tolerance < 1 && (fitted[0].remainder() > tolerance*size || fitted[1].remainder() > tolerance*least) {
		p.halves = new([2]panel)
		return
	}
	p.polynomials = &[2]polynomial{fitted[0].expanded(), fitted[1].expanded()}
}

// series holds the coefficients of Chebyshev polynomials.
type series [terms]float64

// chebyshev returns the polynomial of a degree at a node.
func chebyshev(degree, node int) float64 {
	return math.Cos(math.Pi * float64(degree*(2*node+1)%(4*terms)) / (2 * terms))
}

func interpolate(values [terms]float64) (c series) {
	middle := values[terms/2] // taken out, so that the sums round less
	for degree := range c {
		for node, value := range values {
			c[degree] += (value - middle) * chebyshev(degree, node) * 2 / terms
		}
	}
	c[0] = c[0]/2 + middle
	return c
}

func (c *series) remainder() float64 { return max(math.Abs(c[terms-2]), math.Abs(c[terms-1])) }

// polynomial holds the coefficients of powers.
type polynomial [terms]float64

// expanded loses no digits, since the coefficients of a series that has
// converged fall faster than those within its polynomials grow.
func (c *series) expanded() (p polynomial) {
	// From T₋₁ = x and T₀ = 1 on, Tₙ₊₁ = 2x·Tₙ − Tₙ₋₁.
	before, current := polynomial{1: 1}, polynomial{0: 1}
	for _, weight := range c {
		var next polynomial
		for power := range p {
			p[power] += weight * current[power]
			if next[power] = -before[power]; power > 0 {
				next[power] += 2 * current[power-1]
			}
		}
		before, current = current, next
	}
	return p
}

// at sums by Estrin's scheme, whose steps hardly wait for each other. The constant
// comes last, so that it rounds once.
func (p *polynomial) at(x float64) float64 {
	x2 := x * x
	x4 := x2 * x2
	low := p[1]*x + x2*(p[2]+p[3]*x) + x4*((p[4]+p[5]*x)+x2*(p[6]+p[7]*x))
	high := (p[8] + p[9]*x) + x2*(p[10]+p[11]*x) + x4*((p[12]+p[13]*x)+x2*(p[14]+p[15]*x))
	return p[0] + (low + x4*x4*high)
}
