package cycle

import "github.com/tapegrid/tapegrid/multigrid/internal/stencil"

// algebraicBytes is about what algebraic levels add per free node while they are built.
const algebraicBytes = 250

// Bytes estimates the memory of a hierarchy and one solve on it.
func Bytes(g *stencil.Geometry, plan []stencil.Step, krylov bool) float64 {
	// Per node: four arrays of operator, u, q and the weights.
	perNode, extra := 48+weightBytes[weightingOfCycles(g)], 0.0
	if krylov {
		perNode, extra = 33, 54 // single precision, below a system in double
	}
	shape := g.Shape
	nodes := func() float64 { l := newLayout(shape); return float64(l.length()) }
	bytes := (perNode + extra) * nodes()
	for _, step := range plan {
		shape = step.Coarse(shape)
		bytes += perNode * nodes()
	}
	return bytes
}
