package multigrid

import (
	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid/internal/traced"
	"github.com/tapegrid/tapegrid/ops"
)

// Operator returns −∇·(D∇ρ) + λρ inside a model, discretised as [Solve] does
// it, and differentiable in ρ, D and λ. The result is 0 on Dirichlet nodes and
// outside the mask. The Dirichlet values are those of ρ, not those of f or p.
func Operator(rho ad.Value, f Fields, p Problem) ad.Value {
	return applyOperator((*traced.System).Apply, rho, f, p)
}

// OperatorByFluxes is [Operator] summed from the differences of neighbours. It
// keeps its digits where ρ is nearly level, as in a good conductor.
func OperatorByFluxes(rho ad.Value, f Fields, p Problem) ad.Value {
	return applyOperator((*traced.System).ApplyByFluxes, rho, f, p)
}

func applyOperator(apply func(*traced.System, ad.Value, bool) ad.Value, rho ad.Value, f Fields, p Problem) ad.Value {
	f = f.completed(p)
	diffusion, err := diffusionFields(f.Diffusion, f.AxisDiffusion)
	must(err)
	g, err := newGrid(rho.Shape(), p)
	must(err)
	must(g.checkAxisCount(len(f.AxisDiffusion)))
	c := coefficients{absorbing: !f.Absorption.IsZero()}
	for _, d := range diffusion {
		c.values = append(c.values, g.fill("D", d))
	}
	if c.absorbing {
		c.values = append(c.values, g.fill("λ", f.Absorption))
	}
	system := c.discretise(g)
	if g.Mask != nil {
		rho = ops.Add(system.OnFree(rho), system.OnFixed(rho))
	}
	return system.OnFree(apply(system, rho, false))
}
