package multigrid_test

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Equations on the unit square that the tuned solver does not know. Each has a
// strength k, and a source that is manufactured from a known solution.

// unitSquare has n nodes a side, with u = 0 on the rim.
type unitSquare struct {
	n         int
	tolerance float64
	report    func(ops.SolveStats)
	coarsest  int
}

// under returns the square with the nodes of u, which may be a coarser grid's.
func (s unitSquare) under(u ad.Value) unitSquare {
	s.n = u.Shape()[0]
	return s
}

func (s unitSquare) spacing() float64 { return 1 / float64(s.n-1) }

func (s unitSquare) problem() multigrid.Problem {
	return multigrid.Problem{Spacing: []float64{s.spacing()}}
}

func (s unitSquare) field(f func(x, y float64) float64) *tensor.Tensor {
	return tensor.FromFunc(func(i []int) float64 { return f(float64(i[0])*s.spacing(), float64(i[1])*s.spacing()) }, s.n, s.n)
}

// slope is the central difference, which is wrong on the rim alone.
func (s unitSquare) slope(u ad.Value, axis int) ad.Value {
	return ops.Scale(ops.Pad(ops.Sub(ops.Slice(u, axis, 2, s.n, 1), ops.Slice(u, axis, 0, -2, 1)), axis, 1, 1), 0.5/s.spacing())
}

// options preconditions with the fields that nearest gives.
func (s unitSquare) options(nearest func(u ad.Value, p ad.Vars) multigrid.Fields) ops.SolveOptions[ad.Value] {
	return ops.SolveOptions[ad.Value]{
		Fixed: multigrid.Fixed(s.zeros(), multigrid.Fields{}, s.problem()),
		Preconditioner: func(r, u ad.Value, p ad.Vars) ad.Value {
			return multigrid.Precondition(r, nearest(u, p), s.under(r).problem())
		},
		Tolerance: s.tolerance, Report: s.report, CoarsestNodes: s.coarsest,
	}
}

func unitDiffusion(ad.Value, ad.Vars) multigrid.Fields {
	return multigrid.Fields{Diffusion: ad.Scalar(1)}
}

func (s unitSquare) laplace(u ad.Value) ad.Value {
	return multigrid.Operator(u, unitDiffusion(u, nil), s.under(u).problem())
}

func (s unitSquare) zeros() ad.Value { return ad.Const(tensor.Zeros(s.n, s.n)) }

// A jet is a function and its derivatives at a point.
type jet struct{ u, x, y, xx, xy, yy float64 }

// hump is the known solution, eˣ·sin πx·sin πy, which is no eigenfunction.
func hump(x, y float64) jet {
	sinX, cosX := math.Sincos(math.Pi * x)
	sinY, cosY := math.Sincos(math.Pi * y)
	const pi = math.Pi
	f, df, ddf := math.Exp(x)*sinX, math.Exp(x)*(sinX+pi*cosX), math.Exp(x)*((1-pi*pi)*sinX+2*pi*cosX)
	return jet{f * sinY, df * sinY, f * pi * cosY, ddf * sinY, df * pi * cosY, -pi * pi * f * sinY}
}

type otherEquation struct {
	name     string
	strength float64
	source   func(k float64, u jet) float64
	// solve takes the source "q" and the strength "k".
	solve func(s unitSquare, in ad.Vars) ad.Value
}

func (m otherEquation) inputs(s unitSquare) tensor.Set {
	return tensor.Set{"k": tensor.Scalar(m.strength), "q": s.field(func(x, y float64) float64 { return m.source(m.strength, hump(x, y)) })}
}

// −∇·((1 + k·u²)∇u) = q
var varyingDiffusionEquation = otherEquation{"D(u)", 2,
	func(k float64, u jet) float64 { return -(1+k*u.u*u.u)*(u.xx+u.yy) - 2*k*u.u*(u.x*u.x+u.y*u.y) },
	func(s unitSquare, in ad.Vars) ad.Value {
		fields := func(u ad.Value, p ad.Vars) multigrid.Fields {
			return multigrid.Fields{Diffusion: ops.Shift(ops.Mul(p["k"], ops.Square(u)), 1)}
		}
		return ops.SolveNonlinear(func(u ad.Value, p ad.Vars) ad.Value {
			return ops.Sub(multigrid.Operator(u, fields(u, p), s.under(u).problem()), p["q"])
		}, s.zeros(), in, s.options(fields))
	}}

// −Δu + k·u³ = q
var reactionEquation = otherEquation{"reaction", 100,
	func(k float64, u jet) float64 { return -u.xx - u.yy + k*u.u*u.u*u.u },
	func(s unitSquare, in ad.Vars) ad.Value {
		rate := func(u ad.Value, p ad.Vars) ad.Value { return ops.Mul(p["k"], ops.Square(u)) }
		return ops.SolveNonlinear(func(u ad.Value, p ad.Vars) ad.Value {
			return ops.Sub(ops.Add(s.laplace(u), ops.Mul(rate(u, p), u)), p["q"])
		}, s.zeros(), in, s.options(func(u ad.Value, p ad.Vars) multigrid.Fields {
			return multigrid.Fields{Diffusion: ad.Scalar(1), Absorption: ops.Scale(rate(u, p), 3)}
		}))
	}}

// −Δu + k·(0.8, 0.6)·∇u = q, whose Péclet number is k
var advectionEquation = otherEquation{"advection", 50,
	func(k float64, u jet) float64 { return -u.xx - u.yy + k*(0.8*u.x+0.6*u.y) },
	func(s unitSquare, in ad.Vars) ad.Value {
		return ops.SolveLinear(func(u ad.Value, p ad.Vars) ad.Value {
			return ops.Add(s.laplace(u), ops.Mul(p["k"], ops.Add(ops.Scale(s.slope(u, 0), 0.8), ops.Scale(s.slope(u, 1), 0.6))))
		}, in["q"], ad.Vars{"k": in["k"]}, s.options(unitDiffusion))
	}}

// −∇·(T∇u) = q with T = [2, k√2; k√2, 1], which is singular at k = 1
var fullTensorEquation = otherEquation{"full tensor", 0.5,
	func(k float64, u jet) float64 { return -2*u.xx - 2*k*math.Sqrt2*u.xy - u.yy },
	func(s unitSquare, in ad.Vars) ad.Value {
		diagonal := func(ad.Value, ad.Vars) multigrid.Fields {
			return multigrid.Fields{AxisDiffusion: []ad.Value{ad.Scalar(2), ad.Scalar(1)}}
		}
		return ops.SolveLinear(func(u ad.Value, p ad.Vars) ad.Value {
			mixed := ops.Mul(ops.Scale(p["k"], 2*math.Sqrt2), s.slope(s.slope(u, 0), 1))
			return ops.Sub(multigrid.Operator(u, diagonal(u, p), s.problem()), mixed)
		}, in["q"], ad.Vars{"k": in["k"]}, s.options(diagonal))
	}}

// (−Δ + i·k)·w = q + i·(q + 2Δu), whose solution is w = (1 − i)·u. It returns
// the mean of the real part and of minus the imaginary one.
var complexShiftEquation = otherEquation{"complex shift", 100,
	func(k float64, u jet) float64 { return -u.xx - u.yy + k*u.u },
	func(s unitSquare, in ad.Vars) ad.Value {
		laplacian := ad.Const(s.field(func(x, y float64) float64 { u := hump(x, y); return u.xx + u.yy }))
		fixed := multigrid.Fixed(s.zeros(), multigrid.Fields{}, s.problem())
		w := ops.SolveLinear(func(w, p ad.Vars) ad.Vars {
			return ad.Vars{
				"re": ops.Sub(s.laplace(w["re"]), ops.Mul(p["k"], w["im"])),
				"im": ops.Add(s.laplace(w["im"]), ops.Mul(p["k"], w["re"])),
			}
		}, ad.Vars{"re": in["q"], "im": ops.Add(in["q"], ops.Scale(laplacian, 2))}, ad.Vars{"k": in["k"]}, ops.SolveOptions[ad.Vars]{
			Fixed: ad.Vars{"re": fixed, "im": fixed},
			Preconditioner: func(r, _, p ad.Vars) ad.Vars {
				shifted := multigrid.Fields{Diffusion: ad.Scalar(1), Absorption: p["k"]}
				return ad.Vars{"re": multigrid.Precondition(r["re"], shifted, s.problem()), "im": multigrid.Precondition(r["im"], shifted, s.problem())}
			},
			Tolerance: s.tolerance, Report: s.report,
		})
		return ops.Scale(ops.Sub(w["re"], w["im"]), 0.5)
	}}

// −Δu − k·u = q, which is indefinite from k = 2π² on
var helmholtzEquation = otherEquation{"Helmholtz", 100,
	func(k float64, u jet) float64 { return -u.xx - u.yy - k*u.u },
	func(s unitSquare, in ad.Vars) ad.Value {
		return ops.SolveLinear(func(u ad.Value, p ad.Vars) ad.Value { return ops.Sub(s.laplace(u), ops.Mul(p["k"], u)) },
			in["q"], ad.Vars{"k": in["k"]}, s.options(unitDiffusion))
	}}

// −Δu − k·exp(u) = 0, the one with no source and no known solution
var bratuEquation = otherEquation{"Bratu", 6,
	func(float64, jet) float64 { return 0 },
	func(s unitSquare, in ad.Vars) ad.Value {
		return ops.SolveNonlinear(func(u ad.Value, p ad.Vars) ad.Value {
			return ops.Sub(ops.Sub(s.laplace(u), ops.Mul(p["k"], ops.Exp(u))), p["q"])
		}, s.zeros(), in, s.options(unitDiffusion))
	}}

var otherEquations = []otherEquation{varyingDiffusionEquation, reactionEquation, advectionEquation, fullTensorEquation, complexShiftEquation}
