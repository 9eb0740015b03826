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
	fitted sync.Once
	series *[2]series // of u and of its slope; nil if the halves hold them
	halves *[2]panel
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
		if p.series != nil {
			return p.series[order].at(place)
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
	p.series = &fitted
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

// at sums the series by Clenshaw's recurrence.
func (c *series) at(x float64) float64 {
	var next, after float64
	for degree := terms - 1; degree > 0; degree-- {
		next, after = (c[degree]-after)+2*x*next, next
	}
	return c[0] + (x*next - after)
}
