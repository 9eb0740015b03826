package cycle

import (
	"errors"
	"math"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// Request describes one solve.
type Request struct {
	Transposed bool
	Limit      int     // cycles or iterations
	Tolerance  float64 // 0 runs exactly Limit cycles
}

// Result is what a solve reached.
type Result struct {
	Iterations int
	Residual   float64 // relative, in the 2-norm
	SourceNorm float64 // what that is relative to; only cycles report it
	Stalled    bool    // rounding keeps the residual where it is
}

// ErrSource reports a right-hand side that is not finite.
var ErrSource = errors.New("the source is not finite")

// cells holds the volumes W of the nodes' cells, which are below 1 on an open
// face. The levels hold the symmetric A = W·L, so a solve is A⁻¹W and its
// transpose W·A⁻¹.
type cells struct {
	width         []float64    // along x
	section       []float64    // across it, in C order; nil if every volume is 1
	area, perArea [2][]float64 // the same by half
}

func newCells(g *stencil.Geometry, l *level[float64]) *cells {
	lines := g.Lines()
	c := &cells{width: lines[0].Width}
	open := false
	for _, line := range lines {
		open = open || line.Width[0] != 1 || line.Width[len(line.Width)-1] != 1
	}
	if !open {
		return c
	}
	var area, perArea []float64
	for _, y := range lines[1].Width {
		for _, z := range lines[2].Width {
			area, perArea = append(area, y*z), append(perArea, 1/(y*z))
		}
	}
	for half := range 2 {
		c.area[half], c.perArea[half] = allocate[float64](l.half), allocate[float64](l.half)
	}
	c.section = area
	l.pack(c.area, area, 1)
	l.pack(c.perArea, perArea, 1)
	return c
}

// system is the finest grid in double precision, with the way in and out.
type system struct {
	*grid[float64]
	cells      *cells
	transposed bool
	scale      float64   // brings the source into a range where squares fit
	norm       float64   // of the scaled source
	sums       []float64 // one per plane, added in order so that threads do not matter
	scratch    [][]float64
}

func newSystem(l *level[float64], c *cells, workers int) *system {
	s := &system{grid: newGrid(l, workers), cells: c, sums: make([]float64, l.planes())}
	s.q = [2]planeStack[float64]{s.newPlaneStack(), s.newPlaneStack()}
	for range s.wavefront.edges {
		s.scratch = append(s.scratch, allocate[float64](l.half))
	}
	return s
}

func total(sums []float64) float64 {
	sum := 0.0
	for _, part := range sums {
		sum += part
	}
	return sum
}

// load takes the source, ignoring it on the nodes that are fixed.
func (s *system) load(q []float64, transposed bool) error {
	s.transposed = transposed
	s.loadScaled(q, 1)
	if s.norm > 1e-100 && s.norm < 1e100 {
		return nil
	}
	largest := 0.0
	for _, colour := range s.q {
		for _, value := range colour.data {
			largest = max(largest, math.Abs(value))
		}
	}
	if math.IsNaN(largest) || math.IsInf(largest, 0) {
		return ErrSource
	}
	if largest > 0 {
		s.loadScaled(q, powerOfTwo(1/max(largest, 1e-300)))
	}
	return nil
}

// powerOfTwo returns one near x: scaling by it rounds nothing.
func powerOfTwo(x float64) float64 { return math.Ldexp(1, math.Ilogb(x)) }

func (s *system) loadScaled(q []float64, scale float64) {
	s.scale = scale
	weighted := !s.transposed && s.cells.area[0] != nil
	s.pass(stage{whole: func(_, plane int) {
		dst, sum := s.qOf(plane), 0.0
		s.pack(dst, q[plane*s.area():], scale*s.sourceWidth(plane))
		for half, values := range dst {
			kernel.ClearFixed(s.kernels, &s.Stencil, s.start(plane, half), values)
			sum += s.kernels.Dot(values, values)
			if weighted {
				s.multiply(values, values, s.cells.area[half])
			}
		}
		s.sums[plane] = sum / square(s.sourceWidth(plane))
	}})
	s.norm = math.Sqrt(total(s.sums))
}

func square(x float64) float64 { return x * x }

// sourceWidth is the factor of W along x, if it belongs to the source.
func (s *system) sourceWidth(plane int) float64 {
	if s.transposed {
		return 1
	}
	return s.cells.width[plane]
}

func (s *system) multiply(dst, a, b []float64) {
	s.kernels.Combine(dst, kernel.Flat(len(dst)), kernel.Terms[float64]{W1: a, X1: b})
}

// measure finds the residual of the equations as the user states them. keep,
// unless it is nil, sees each plane's defect on black.
func (s *system) measure(keep func(plane int, defect []float64)) stage {
	return stage{whole: func(worker, plane int) {
		defect, sum := s.scratch[worker], 0.0
		for _, c := range [2]colour{red, black} {
			s.kernels.Defect(defect, &s.Stencil, s.u, s.run(plane, c, 0), s.q[c].plane(plane))
			if c == black && keep != nil {
				keep(plane, defect)
			}
			if perArea := s.cells.perArea[c.half(plane)]; perArea != nil && !s.transposed {
				s.multiply(defect, defect, perArea)
			}
			sum += s.kernels.Dot(defect, defect)
		}
		s.sums[plane] = sum / square(s.sourceWidth(plane))
	}}
}

// residual returns what measure found.
func (s *system) residual() float64 { return math.Sqrt(total(s.sums)) / s.norm }

// store writes the solution out, and spoils it.
func (s *system) store(dst []float64) {
	s.pass(stage{whole: func(_, plane int) {
		u, scale := halves(&s.layout, s.u, plane), 1/s.scale
		if s.transposed && s.cells.area[0] != nil {
			scale *= s.cells.width[plane]
			for half, values := range u {
				s.multiply(values, values, s.cells.area[half])
			}
		}
		s.unpack(dst[plane*s.area():], u, scale)
	}})
}

// reuse returns the vectors of a finished solve, or new ones if none have room
// for all workers. Give back only vectors whose values are finite: the kernels
// read padding, and multiply it by zero.
func reuse[W interface{ madeFor() int }](spares *par.Stock[W], create func(workers int) W) W {
	for w, ok := spares.Take(); ok; w, ok = spares.Take() {
		if w.madeFor() >= par.Workers() {
			return w
		}
	}
	return create(par.Workers())
}

func (g *grid[T]) madeFor() int { return g.wavefront.workers }

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
