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
	*operator
	inverse ad.Value    // of the diagonal; 0 where a node is not free
	colours [2]ad.Value // 1 on the red nodes; 1 on the black ones
	down    []halving   // to the next level, an axis at a time
}

// Solve runs V(2,2) cycles from zero on L ρ = q.
func (s *System) Solve(q ad.Value, plan []stencil.Step, cycles int) ad.Value {
	levels := s.hierarchy(plan)
	b := ops.Where(s.free, ops.Mul(s.volume, s.widen(q)), zero)
	var u ad.Value
	for range cycles {
		u = vCycle(levels, u, b)
	}
	return ops.Reshape(u, q.Shape()...)
}

// vCycle improves u, of which the zero Value stands for 0.
func vCycle(levels []level, u, q ad.Value) ad.Value {
	l := &levels[0]
	u = l.smooth(u, q)
	if len(levels) > 1 {
		correction := vCycle(levels[1:], ad.Value{}, l.restrict(l.defect(u, q)))
		u = ops.Add(u, l.interpolate(correction))
	}
	return l.smooth(u, q)
}

// smooth is two sweeps of red-black Gauss-Seidel.
func (l *level) smooth(u, q ad.Value) ad.Value {
	for range 2 {
		for _, colour := range l.colours {
			if u.IsZero() {
				u = ops.Where(colour, ops.Mul(l.inverse, q), zero)
			} else {
				u = ops.Where(colour, ops.Mul(l.inverse, ops.Add(q, l.neighbours(u))), u)
			}
		}
	}
	return u
}

func (l *level) defect(u, q ad.Value) ad.Value {
	return ops.Where(l.inverse, ops.Sub(q, l.apply(u)), zero)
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
	levels := []level{newLevel(s.operator)}
	for _, step := range plan {
		fine := &levels[len(levels)-1]
		coarse := fine.operator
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
	l := level{operator: o}
	solvable := ops.Mul(o.free, ops.Greater(o.diagonal, zero))
	l.inverse = ops.Where(solvable, ops.Reciprocal(ops.Where(solvable, o.diagonal, one)), zero)
	// A node is black if an odd number of its indices are odd.
	black := zero
	for axis, n := range o.mass.Shape() {
		black = ops.NotEqual(black, along(axis, n, func(i int) float64 { return float64(i % 2) }))
	}
	l.colours = [2]ad.Value{ops.Sub(one, black), black}
	return l
}
