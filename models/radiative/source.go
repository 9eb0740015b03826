package radiative

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fft"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/vi"
)

// SourcePrior is the paper's prior on the light source: a smooth profile, and
// a Matérn field φ that corrects it. Pass its Prior to [vi.Run].
type SourcePrior struct {
	vi.Prior
	source vi.Quantity
}

// SourceParameters names the scalars of the source, in the paper's order.
func SourceParameters() []string {
	return slices.Concat(priors.ProfileParameters, priors.FieldParameters)
}

// NewSourcePrior declares the parameters that [SourceParameters] names, and
// the field "phi". A missing or bad prior is reported by Err.
func NewSourcePrior(g Grid, given Priors) *SourcePrior {
	p := &SourcePrior{}
	p.source = source(&p.Prior, grid.Grid(g), given.set().Declare(&p.Prior, SourceParameters()...))
	return p
}

// Source returns q = c₁ f_xy(x, y) f_z(z) exp(c₂ φ) on the nodes.
func (p *SourcePrior) Source(theta ad.Vars) ad.Value { return p.source(theta) }

// source declares φ, and returns the profile times exp(c₂ φ). As one exponential,
// its derivative needs fewer passes over the nodes than as a product.
func source(prior *vi.Prior, g grid.Grid, scalars priors.Scalars) vi.Quantity {
	c2Phi := matern(prior, g, vi.Matern{Std: scalars["c2"], Cutoff: scalars["cutoff"], Slope: scalars["slope"]})
	return func(theta ad.Vars) ad.Value {
		alongX, acrossYZ := logProfile(g, scalars, theta)
		return ops.Exp(ops.Add(ops.Add(c2Phi(theta), alongX), acrossYZ))
	}
}

// profile returns c₁ f_xy(x, y) f_z(z).
func profile(g grid.Grid, scalars priors.Scalars) vi.Quantity {
	return func(theta ad.Vars) ad.Value {
		alongX, acrossYZ := logProfile(g, scalars, theta)
		return ops.Mul(ops.Exp(alongX), ops.Exp(acrossYZ))
	}
}

// logProfile returns the profile's logarithm in two terms, of x and of y and z.
func logProfile(g grid.Grid, scalars priors.Scalars, theta ad.Vars) (alongX, acrossYZ ad.Value) {
	at := func(name string) ad.Value { return scalars[name](theta) }
	x, y, z := ad.Const(g.Coordinates(0)), ad.Const(g.Coordinates(1)), ad.Const(g.Coordinates(2))

	halfWidth := ops.Scale(at("w"), 0.5)
	low, up := ops.Sub(at("z_cen"), halfWidth), ops.Add(at("z_cen"), halfWidth)
	// f_z is edge(z, low) − edge(z, up), here as a product, which does not cancel below the window.
	height := ops.Neg(ops.Expm1(ops.Scale(ops.Mul(at("k"), at("w")), -2)))
	logFz := ops.Add(ops.Log(height), ops.Add(logEdge(z, low, at("k")), logEdge(up, z, at("k"))))
	return ops.Add(ops.Log(at("c1")), logBell(x, at("x_cen"), at("sigma_x"))), ops.Add(logBell(y, at("y_cen"), at("sigma_y")), logFz)
}

// logBell returns −½ ((x − centre)/width)².
func logBell(x, centre, width ad.Value) ad.Value {
	return ops.Scale(ops.Square(ops.Div(ops.Sub(x, centre), width)), -0.5)
}

// logEdge returns the logarithm of 1/(1 + exp(−2k (z − position))).
func logEdge(z, position, k ad.Value) ad.Value {
	return ops.Neg(ops.Softplus(ops.Mul(ops.Scale(k, 2), ops.Sub(position, z))))
}

// matern declares the field "phi" on the nodes. Its period is the box, or a
// little more where that transforms faster.
func matern(prior *vi.Prior, g grid.Grid, field vi.Matern) vi.Quantity {
	spacing := g.Spacing()
	var period [3]int
	var wrapped [3][]int
	for axis, n := range g.Nodes {
		period[axis] = fft.NextFast(max(n-1, 1))
		for i := range n {
			wrapped[axis] = append(wrapped[axis], i%period[axis])
		}
	}
	field.Shape, field.Spacing = period[:], spacing[:]
	periodic := prior.Matern("phi", field)
	return func(theta ad.Vars) ad.Value { return ops.GatherGrid(periodic(theta), wrapped[:]...) }
}
