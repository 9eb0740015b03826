package cycle

import (
	"math"

	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
)

// conjugateGradient runs the preconditioned iteration on the black nodes alone.
//
// Relaxing red last makes every red equation hold, in the solution and in
// each search direction. So the vectors are half as long, and the product with
// the operator is one more half-sweep of the cycle's own pass.
type conjugateGradient[T kernel.Float] struct {
	// The grid's u is the preconditioned residual z, its black q the residual,
	// and its defect, after a cycle, −A·z.
	*grid[T]
	order, coarseOrder schedule
	operatorScale      float64
	zero               planeStack[T]

	direction, change, update planeStack[T] // p, −A·p, and what is yet to be added to x
	curvature                 float64       // p·A·p, or 0 before the first step
	refreshed                 bool          // p is no longer orthogonal to the residual
	sums                      [4][]float64
}

// smoother says how a preconditioner relaxes on either side of the coarse
// correction. More sweeps pay where they are cheap beside the rest of an iteration.
type smoother struct {
	sweeps int
	weight float64 // as in a [schedule]
}

// overRelaxation saves about one iteration in seven. Weights from 1.3 to 1.6 do alike.
const overRelaxation = 1.5

var (
	geometricSmoother = smoother{2, overRelaxation}
	coarseSmoother    = smoother{3, overRelaxation}
	algebraicSmoother = smoother{sweeps: 3}
)

// symmetric returns the smoother's schedule.
func (m smoother) symmetric() schedule {
	s := schedule{weight: m.weight}
	for range m.sweeps {
		s.pre, s.post = append(s.pre, red, black), append(s.post, black, red)
	}
	return s
}

// repeated returns the schedule that keeps the order of the colours after the
// correction. It converges faster, but does not suit conjugate gradients.
func (m smoother) repeated() schedule {
	s := m.symmetric()
	s.post = s.pre
	return s
}

func newConjugateGradient[T kernel.Float](l *level[T], finest smoother, workers int) *conjugateGradient[T] {
	g := &conjugateGradient[T]{grid: newGrid(l, workers), order: finest.symmetric(), coarseOrder: coarseSmoother.symmetric(), operatorScale: 1}
	// With no residual on red, its first relaxation would only give zero.
	g.order.pre = g.order.pre[1:]
	g.zero = zeroPlaneStack[T](g.wavefront.batch, l.half)
	g.q = [2]planeStack[T]{red: g.zero, black: g.newPlaneStack()}
	g.defect, g.direction, g.change, g.update = g.newPlaneStack(), g.newPlaneStack(), g.newPlaneStack(), g.newPlaneStack()
	for i := range g.sums {
		g.sums[i] = make([]float64, l.planes())
	}
	return g
}

// singleScale puts a residual of that norm where single precision can square
// it both at the start and sixteen digits later.
func singleScale(norm float64) float64 { return powerOfTwo((1 << 24) / norm) }

// start forgets the last solve, and sets the solution to zero. It finds the
// residual without the system's operator, so its relative size is an estimate.
func (g *conjugateGradient[T]) start(s *system) (estimate, norm float64) {
	g.curvature = 0
	k, scale := g.kernels, singleScale(s.norm)
	g.pass(stage{whole: func(_, plane int) {
		source := g.defect.plane(plane)
		k.Narrow(source, s.q[red].plane(plane), scale)
		k.RelaxAlone(&g.Stencil, g.u, g.run(plane, red, 0).At, source)
		k.Narrow(g.q[black].plane(plane), s.q[black].plane(plane), scale)
		clear(g.uOf(plane, black))
		clear(g.update.plane(plane))
		clear(s.uOf(plane, black))
	}}, g.findDefect(black, g.q[black]), stage{whole: func(_, plane int) {
		g.sums[0][plane] = k.Dot(g.q[black].plane(plane), g.q[black].plane(plane))
	}})
	norm = math.Sqrt(total(g.sums[0]))
	return norm / (scale * s.norm), norm
}

// resume forgets the last solve, and goes on from the system's solution.
func (g *conjugateGradient[T]) resume(s *system) (truth, norm float64) {
	g.curvature = 0
	return g.takeResidual(s, func(plane int) { clear(g.update.plane(plane)) })
}

// refresh hands the progress to the system, and replaces the residual, which
// has drifted by rounding, with the true one in double precision.
func (g *conjugateGradient[T]) refresh(s *system) (truth, norm float64) {
	g.refreshed = true
	scale := g.operatorScale / singleScale(s.norm)
	return g.takeResidual(s, func(plane int) {
		update := g.update.plane(plane)
		g.kernels.AddWidened(s.uOf(plane, black), update, scale)
		clear(update)
	})
}

// takeResidual returns the true relative residual, and the norm of its copy.
func (g *conjugateGradient[T]) takeResidual(s *system, setBlack func(plane int)) (truth, norm float64) {
	scale := singleScale(s.norm)
	s.pass(stage{whole: func(_, plane int) { setBlack(plane) }}, s.smooth([]colour{red})[0], s.measure(func(plane int, defect []float64) {
		r := g.q[black].plane(plane)
		g.kernels.Narrow(r, defect, scale)
		g.sums[0][plane] = g.kernels.Dot(r, r)
	}))
	return s.residual(), math.Sqrt(total(g.sums[0]))
}

// step takes one iteration and returns the norm of the new residual, or NaN,
// with nothing changed, if rounding has made a step impossible.
func (g *conjugateGradient[T]) step() float64 {
	zr, zAz, zAp, pr := g.precondition()
	// This β keeps directions conjugate even if the preconditioner varies.
	beta := 0.0
	if g.curvature > 0 {
		beta = -zAp / g.curvature
	}
	curvature := zAz + beta*zAp
	alpha := (zr + beta*pr) / curvature
	if !(curvature > 0) || !finite(alpha) {
		return math.NaN()
	}
	g.curvature, g.refreshed = curvature, false
	g.pass(stage{whole: func(_, plane int) {
		g.sums[0][plane] = g.kernels.TakeStep(kernel.Step[T]{
			Z: g.uOf(plane, black), ZChange: g.defect.plane(plane),
			P: g.direction.plane(plane), Change: g.change.plane(plane),
			X: g.update.plane(plane), R: g.q[black].plane(plane),
		}, alpha, beta)
	}})
	return math.Sqrt(total(g.sums[0]))
}

// precondition runs a cycle on the residual and returns the inner products
// that a step needs.
func (g *conjugateGradient[T]) precondition() (zr, zAz, zAp, pr float64) {
	k := g.kernels
	g.pass(g.descend(g.order, true)...)
	g.correct(g.coarseOrder)
	g.pass(append(g.ascend(g.order), stage{whole: func(_, plane int) {
		z, r, minusAz := g.uOf(plane, black), g.q[black].plane(plane), g.defect.plane(plane)
		k.Defect(minusAz, &g.Stencil, g.u, g.run(plane, black, 0), g.zero.plane(plane))
		zr, zMinusAz, zChange := k.ThreeDots(z, r, minusAz, g.change.plane(plane))
		g.sums[0][plane], g.sums[1][plane], g.sums[2][plane], g.sums[3][plane] = zr, -zMinusAz, -zChange, 0
		if g.refreshed {
			g.sums[3][plane] = k.Dot(g.direction.plane(plane), r)
		}
	}})...)
	return total(g.sums[0]), total(g.sums[1]), total(g.sums[2]), total(g.sums[3])
}
