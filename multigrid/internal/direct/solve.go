package direct

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
)

// Group is the number of sources that are solved at once, at most.
const Group = order

// Outcome is what became of one source.
type Outcome struct {
	// Substitutions counts the first solve and its refinements.
	Substitutions int
	Residual      float64
	// Solved is false if the tolerance was missed, or the source is not finite.
	// Its solution is then not written.
	Solved bool
}

// work is the vectors of one factorisation or solve.
type work struct {
	shares          []float64    // each coupling over the diagonal of its red end
	reducedDiagonal []float64    // negated, and with the red nodes eliminated
	rows            [2][]float64 // room for a block row, for each half

	source, residual, weighted, solution []float64
	field                                []float64 // has a margin on either side
	x, y                                 []float64 // on the black nodes
	groups                               []float64 // the same for a group, once there is one
}

func (p *Pattern) takeWork() *work {
	if w, ok := p.work.Take(); ok {
		return w
	}
	widest := 0
	for _, row := range p.rows {
		widest = max(widest, row.count+1)
	}
	return &work{
		shares: aligned(p.couplingStart(len(p.axes))), reducedDiagonal: aligned(p.padded),
		rows:   [2][]float64{aligned(widest * blockSize), aligned(widest * blockSize)},
		source: aligned(p.padded), residual: aligned(p.padded), weighted: aligned(p.padded), solution: aligned(p.padded),
		field: aligned(p.padded + 2*p.margin), x: aligned(len(p.rows) * order), y: aligned(len(p.rows) * order),
	}
}

// solve is one call of [Factor.Solve]. With the volumes W, L = W⁻¹A.
type solve struct {
	*Factor
	*work
	transposed bool
	tolerance  float64
}

// Solve solves for one source per outcome, up to a [Group]. dst may be q.
func (f *Factor) Solve(dst, q []float64, transposed bool, tolerance float64, outcomes []Outcome) {
	s := solve{f, f.takeWork(), transposed, tolerance}
	// A group takes as long as this many sources one by one.
	const worthAGroup = 3
	if len(outcomes) < worthAGroup {
		for i := range outcomes {
			size := s.load(q[i*f.size:])
			s.solveAlone(s.source)
			outcomes[i] = s.finish(dst[i*f.size:], size)
		}
	} else {
		s.solveGroup(dst, q, outcomes)
	}
	// The kernels read beyond the ends of rows, and multiply that by zero.
	if !slices.ContainsFunc(outcomes, func(o Outcome) bool { return !o.Solved }) {
		f.work.Give(s.work)
	}
}

func (s solve) solveGroup(dst, q []float64, outcomes []Outcome) {
	var sizes [Group]magnitude
	x, y := s.group()
	if len(outcomes) < Group {
		clear(y)
	}
	for i := range outcomes {
		sizes[i] = s.load(q[i*s.size:])
		s.reduce(y[min(i, len(y)):], Group, s.source)
	}
	s.substituteGroup(x, y)
	for i := range outcomes {
		s.weigh(q[i*s.size:], sizes[i].scale)
		s.expand(x[min(i, len(x)):], Group, s.source)
		outcomes[i] = s.finish(dst[i*s.size:], sizes[i])
	}
}

// group returns x and y for a group of sources.
func (w *work) group() (x, y []float64) {
	n := Group * len(w.x)
	if w.groups == nil {
		w.groups = aligned(2 * n)
	}
	return w.groups[:n], w.groups[n:]
}

// magnitude is the norm of a source, once it is scaled by a power of two so that
// its squares fit.
type magnitude struct{ scale, norm float64 }

// load takes a source.
func (s solve) load(q []float64) magnitude {
	s.weigh(q, 1)
	if norm := s.norm(s.source); norm > 1e-100 && norm < 1e100 {
		return magnitude{1, norm}
	}
	scale := math.Ldexp(1, -math.Ilogb(max(floats.Norm(s.source, math.Inf(1)), 1e-300)))
	s.weigh(q, scale)
	return magnitude{scale, s.norm(s.source)}
}

// weigh makes q a right-hand side of A, ignoring it on the nodes that are fixed.
func (s solve) weigh(q []float64, scale float64) {
	weights, b := s.volume, s.source[:s.size]
	if s.transposed {
		weights = s.free
	}
	if vec.MulZero(b, q, weights); scale != 1 {
		vec.Scale(b, b, scale)
	}
}

// norm is that of a right-hand side of A, in the equations as the user states them.
func (s solve) norm(b []float64) float64 {
	weights := s.perVolume
	if s.transposed {
		weights = s.free
	}
	vec.Mul(s.weighted[:s.size], b, weights)
	return math.Sqrt(s.vectors.Dot(s.weighted, s.weighted))
}

func (s solve) values() []float64 { return s.field[s.margin:][:s.size] }

// addNeighbours sets the residual to base plus what flows in from the field.
func (s solve) addNeighbours(base []float64) {
	for i, axis := range s.axes {
		at, stride := s.couplingStart(i), s.strides[axis]
		s.vectors.Combine(s.residual, kernel.Flat(s.padded), kernel.Terms[float64]{
			Base: base,
			W1:   s.couplings[at:], X1: s.field[s.margin+stride:],
			W2: s.couplings[at-stride:], X2: s.field[s.margin-stride:],
		})
		base = s.residual
	}
}

// reduce eliminates the red nodes from b, into every stride-th place of y.
func (s solve) reduce(y []float64, stride int, b []float64) {
	vec.Mul(s.values(), s.redInverse, b)
	s.addNeighbours(b)
	residual := s.residual
	for i, node := range s.nodes {
		y[i*stride] = residual[node]
	}
}

// expand sets the field to the solution for b, given that on the black nodes.
func (s solve) expand(x []float64, stride int, b []float64) {
	u := s.values()
	clear(u)
	field := s.field[s.margin:]
	for i, node := range s.nodes {
		field[node] = x[i*stride]
	}
	s.addNeighbours(b)
	vec.MulAdd(u, s.redInverse, s.residual, u)
}

func (s solve) solveAlone(b []float64) {
	s.reduce(s.y, 1, b)
	s.substitute(s.x, s.y)
	s.expand(s.x, 1, b)
}

// finish refines the field until it meets the tolerance, and writes it out.
func (s solve) finish(dst []float64, source magnitude) (o Outcome) {
	const mostSubstitutions = 4
	dst, u := dst[:s.size], s.values()
	if source.norm == 0 {
		clear(dst)
		return Outcome{Solved: true}
	}
	for {
		vec.MulAdd(s.residual[:s.size], s.minusDiagonal, u, s.source)
		clear(s.residual[s.size:])
		s.addNeighbours(s.residual)
		o.Substitutions, o.Residual = o.Substitutions+1, s.norm(s.residual)/source.norm
		if o.Solved = o.Residual <= s.tolerance; o.Solved {
			break
		}
		if o.Substitutions == mostSubstitutions {
			return o
		}
		copy(s.solution, u)
		copy(s.weighted[:s.size], s.residual)
		s.solveAlone(s.weighted)
		vec.Add(u, u, s.solution)
	}
	if source.scale != 1 {
		if vec.Scale(u, u, 1/source.scale); math.IsInf(floats.Norm(u, math.Inf(1)), 0) {
			return Outcome{}
		}
	}
	if s.transposed {
		vec.Mul(dst, u, s.volume)
	} else {
		copy(dst, u)
	}
	return o
}
