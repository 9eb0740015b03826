// Package traced is the solver written in general operations, with no
// derivative of its own: the tape differentiates it like any model.
//
// It takes the same steps as the tuned solver, and is the plainest statement
// of them.
package traced

import (
	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/ops"
)

// level is one grid of the hierarchy.
type level struct {
	board
	coupling [3]coloured
	diagonal coloured
	inverse  coloured  // of the diagonal; 0 where a node is not free
	down     []halving // to the next level, an axis at a time
}

// Solve runs V(2,2) cycles from zero on L ρ = q.
func (s *System) Solve(q ad.Value, plan []stencil.Step, cycles int) ad.Value {
	levels := s.hierarchy(plan)
	b := levels[0].split(ops.Where(s.free, ops.Mul(s.volume, s.widen(q)), zero))
	var u coloured
	for range cycles {
		u = vCycle(levels, u, b)
	}
	return ops.Reshape(levels[0].join(u), q.Shape()...)
}

// vCycle improves u.
func vCycle(levels []level, u, q coloured) coloured {
	l := &levels[0]
	u = l.smooth(u, q)
	if len(levels) > 1 {
		coarse := &levels[1]
		correction := vCycle(levels[1:], coloured{}, coarse.split(l.restrict(l.defect(u, q))))
		// Red is relaxed next, from black alone, so it needs no correction.
		u[black] = ops.Add(u[black], l.split(l.interpolate(coarse.join(correction)))[black])
	}
	return l.smooth(u, q)
}

// smooth is two sweeps of red-black Gauss-Seidel.
func (l *level) smooth(u, q coloured) coloured {
	for range 2 {
		u[red] = l.relaxed(u, q, red)
		u[black] = l.relaxed(u, q, black)
	}
	return u
}

// relaxed returns (q_i + Σ_j c_ij u_j) / a_ii on the nodes of one colour.
func (l *level) relaxed(u, q coloured, colour int) ad.Value {
	sum := q[colour]
	for axis, c := range l.coupling {
		if !c[colour].IsZero() && !u[1-colour].IsZero() {
			sum = ops.Add(sum, ops.Mul(c[colour], l.beside(u, colour, axis, +1)))
			sum = ops.Add(sum, ops.Mul(l.beside(c, colour, axis, -1), l.beside(u, colour, axis, -1)))
		}
	}
	return ops.Mul(sum, l.inverse[colour])
}

// defect returns q − A u after a sweep, which leaves none on black.
func (l *level) defect(u, q coloured) ad.Value {
	return l.join(coloured{red: ops.Mul(ops.Sub(l.relaxed(u, q, red), u[red]), l.diagonal[red])})
}

func (l *level) restrict(v ad.Value) ad.Value {
	for _, h := range l.down {
		v = h.restrict(v)
	}
	return v
}

func (l *level) interpolate(v ad.Value) ad.Value {
	for i := range l.down {
		v = l.down[len(l.down)-1-i].interpolate(v)
	}
	return v
}

func (s *System) hierarchy(plan []stencil.Step) []level {
	coarse := s.operator
	levels := []level{newLevel(coarse)}
	for _, step := range plan {
		fine := &levels[len(levels)-1]
		for axis, halved := range step {
			if halved {
				var h halving
				coarse, h = coarse.halve(axis, s.geometry.Nested())
				fine.down = append(fine.down, h)
			}
		}
		levels = append(levels, newLevel(coarse))
	}
	return levels
}

func newLevel(o *operator) level {
	l := level{board: newBoard([3]int(o.mass.Shape()))}
	solvable := ops.Mul(o.free, ops.Greater(o.diagonal, zero))
	l.inverse = l.split(ops.Where(solvable, ops.Reciprocal(ops.Where(solvable, o.diagonal, one)), zero))
	l.diagonal = l.split(o.diagonal)
	for axis, c := range o.coupling {
		if !c.IsZero() {
			l.coupling[axis] = l.split(c)
		}
	}
	return l
}
