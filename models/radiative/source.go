package radiative

import (
	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fft"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// SourcePrior is the paper's prior on the light source: a smooth profile, and
// a Matérn field φ that corrects it. Pass its Prior to [vi.Run].
type SourcePrior struct {
	vi.Prior
	grid    Grid
	scalars map[string]vi.Quantity
	phi     vi.Quantity
}

// NewSourcePrior declares the parameters that [SourceParameters] names, and
// the field "phi". A missing or bad prior is reported by Err.
func NewSourcePrior(grid Grid, priors Priors) *SourcePrior {
	p := newProfilePrior(grid, priors)
	declare(&p.Prior, p.scalars, priors, fieldParameters)
	p.phi = grid.matern(&p.Prior, p.scalars["cutoff"], p.scalars["slope"])
	return p
}

// newProfilePrior declares only what profile needs.
func newProfilePrior(grid Grid, priors Priors) *SourcePrior {
	p := &SourcePrior{grid: grid, scalars: map[string]vi.Quantity{}}
	declare(&p.Prior, p.scalars, priors, profileParameters)
	return p
}

// Source returns q = c₁ f_xy(x, y) f_z(z) exp(c₂ φ) on the nodes.
func (p *SourcePrior) Source(theta ad.Vars) ad.Value {
	return ops.Mul(p.profile(theta), ops.Exp(ops.Mul(p.scalars["c2"](theta), p.phi(theta))))
}

// profile returns c₁ f_xy(x, y) f_z(z).
func (p *SourcePrior) profile(theta ad.Vars) ad.Value {
	at := func(name string) ad.Value { return p.scalars[name](theta) }
	x, y, z := ad.Const(p.grid.coordinates(0)), ad.Const(p.grid.coordinates(1)), ad.Const(p.grid.coordinates(2))

	fxy := ops.Mul(bell(x, at("x_cen"), at("sigma_x")), bell(y, at("y_cen"), at("sigma_y")))
	halfWidth := ops.Scale(at("w"), 0.5)
	low, up := ops.Sub(at("z_cen"), halfWidth), ops.Add(at("z_cen"), halfWidth)
	// This is edge(z, low) − edge(z, up), in a form that does not cancel below the window.
	height := ops.Neg(ops.Expm1(ops.Scale(ops.Mul(at("k"), at("w")), -2)))
	fz := ops.Mul(height, ops.Mul(edge(z, low, at("k")), edge(up, z, at("k"))))
	return ops.Mul(ops.Mul(at("c1"), fxy), fz)
}

// valuesAt returns the scalars at standardised parameters.
func (p *SourcePrior) valuesAt(theta tensor.Set) (map[string]float64, error) {
	values := map[string]float64{}
	for name, scalar := range p.scalars {
		value, err := ad.Eval(scalar, tensor.Set{name: theta[name]})
		if err != nil {
			return nil, err
		}
		values[name] = value[ad.Out].Item()
	}
	return values, nil
}

// bell returns exp(−½ ((x − centre)/width)²).
func bell(x, centre, width ad.Value) ad.Value {
	return ops.Exp(ops.Scale(ops.Square(ops.Div(ops.Sub(x, centre), width)), -0.5))
}

// edge returns 1/(1 + exp(−2k (z − position))).
func edge(z, position, k ad.Value) ad.Value {
	return ops.Sigmoid(ops.Mul(ops.Scale(k, 2), ops.Sub(z, position)))
}

// matern declares the field "phi" on the nodes. Its period is the box, or a
// little more where that transforms faster.
func (g Grid) matern(prior *vi.Prior, cutoff, slope vi.Quantity) vi.Quantity {
	spacing := g.Spacing()
	var period [3]int
	var wrapped [3][]int
	for axis, n := range g.Nodes {
		period[axis] = fft.NextFast(max(n-1, 1))
		for i := range n {
			wrapped[axis] = append(wrapped[axis], i%period[axis])
		}
	}
	periodic := prior.Matern("phi", vi.Matern{Shape: period[:], Spacing: spacing[:], Cutoff: cutoff, Slope: slope})
	return func(theta ad.Vars) ad.Value { return ops.GatherGrid(periodic(theta), wrapped[:]...) }
}
