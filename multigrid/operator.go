package multigrid

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid/internal/traced"
	"github.com/tapegrid/tapegrid/ops"
)

// Operator returns −∇·(D∇ρ) + λρ inside a model, discretised as [Solve] does
// it, and differentiable in ρ and the fields. The result is 0 on Dirichlet nodes
// and outside the mask. The Dirichlet values are those of ρ, not those of f or p.
// A given flux is a part of it, so that it returns q for the ρ that Solve finds;
// without one it is linear in ρ.
func Operator(rho ad.Value, f Fields, p Problem) ad.Value {
	return applyOperator(false, rho, f, p)
}

// OperatorByFluxes is [Operator] summed from the differences of neighbours. It
// keeps its digits where ρ is nearly level, as in a good conductor.
func OperatorByFluxes(rho ad.Value, f Fields, p Problem) ad.Value {
	return applyOperator(true, rho, f, p)
}

func applyOperator(byFluxes bool, rho ad.Value, f Fields, p Problem) ad.Value {
	f = f.completed(p)
	g, err := f.newGrid(rho.Shape(), p)
	must(err)
	c, inflow := g.terms(f, false)
	given := c.unfilled(g, f).byAxis(g)
	varies := func(d ad.Value) bool { return !d.IsZero() && len(d.Shape()) > 0 }
	if !byFluxes && g.Mask == nil && !slices.ContainsFunc(given.Diffusion[:], varies) {
		return traced.ApplyUniform(&g.Geometry, given, rho, inflow)
	}
	system := c.discretise(g)
	apply := system.Apply
	if byFluxes {
		apply = system.ApplyByFluxes
	}
	if g.Mask != nil {
		rho = ops.Add(system.OnFree(rho), system.OnFixed(rho))
	}
	result := apply(rho, false)
	if !inflow.IsZero() {
		result = ops.Sub(result, inflow)
	}
	return system.OnFree(result)
}
