package multigrid

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/multigrid/internal/traced"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// sourceOfChange differentiates L ρ = q into L dρ = dq − dL ρ, and returns the
// right-hand side. ρ and dq may be batches.
func (d *domain) sourceOfChange(rho, dq ad.Value, c coefficients, dc []ad.Value, transposed bool) ad.Value {
	diffusion, _ := sorted(c, c.values)
	changes, absorption := sorted(c, dc)
	// With the cells' volumes W, L is W⁻¹A, and its transpose A·W⁻¹.
	u := rho
	if transposed {
		u = d.perVolume(rho)
	}
	var source ad.Value
	for i, change := range changes {
		if field := (diffusionField{d, d.axes}); !change.IsZero() {
			if len(diffusion) > 1 {
				field.axes = d.axes[i : i+1]
			}
			source = plus(source, field.inflow(u, change, diffusion[i]))
		}
	}
	if !source.IsZero() && !transposed {
		source = d.perVolume(source)
	}
	if !absorption.IsZero() {
		if d.Mask != nil {
			absorption = ops.Where(ad.Const(tensor.New(d.Mask, d.shape...)), absorption, ad.Scalar(0))
		}
		source = plus(source, ops.Mul(ops.Neg(absorption), rho))
	}
	if dq.IsZero() {
		return source
	}
	return plus(source, dq)
}

// perVolume divides by W.
func (d *domain) perVolume(v ad.Value) ad.Value {
	var factor ad.Value
	for i, axis := range d.axes {
		if widths := d.Lines()[axis].Width; slices.Min(widths) < 1 {
			shape := slices.Repeat([]int{1}, len(d.shape))
			shape[i] = len(widths)
			if along := ops.Reciprocal(ad.Const(tensor.New(widths, shape...))); factor.IsZero() {
				factor = along
			} else {
				factor = ops.Mul(factor, along)
			}
		}
	}
	if factor.IsZero() {
		return v
	}
	return ops.Mul(v, factor)
}

// diffusionField is a field of D that holds along some axes. Its two ops are
// the derivative of −A·u in it, and the transpose of that. Each is linear in its
// first two arguments, and takes D as the third.
type diffusionField struct {
	*domain
	axes []int
}

// inflow is −dA·u, for a change of D.
func (f diffusionField) inflow(u, change, diffusion ad.Value) ad.Value {
	return fuse.MarkOverwrites(&ad.Op{
		Name:  opName + " inflow",
		Shape: func(args [][]int) ([]int, error) { return args[0], nil },
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			f.mesh().Inflow(out.Data(), args[0].Data(), args[1].Data(), args[2].Data(), f.axes)
			return nil
		},
		JVP: bilinearRule(f.inflow, func(u, change, diffusion ad.Value) ad.Value {
			return slope(func(d ad.Value) ad.Value { return f.oneByOne(f.traced(d))(u) }, diffusion, change)
		}),
		Transpose: func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
			switch arg {
			case 0:
				return f.inflow(cotangent, args[1], args[2])
			case 1:
				return f.sensitivity(args[0], cotangent, args[2])
			}
			return ad.Value{}
		},
	}).Apply(u, change, diffusion)
}

// sensitivity is the gradient in D of −v·A·u, summed over a batch.
func (f diffusionField) sensitivity(u, v, diffusion ad.Value) ad.Value {
	return fuse.MarkOverwrites(&ad.Op{
		Name:  opName + " sensitivity",
		Shape: func(args [][]int) ([]int, error) { return args[2], nil },
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			f.mesh().Sensitivity(out.Data(), args[0].Data(), args[1].Data(), args[2].Data(), f.axes)
			return nil
		},
		JVP: bilinearRule(f.sensitivity, func(u, v, diffusion ad.Value) ad.Value {
			energy := func(x ad.Vars) ad.Value { return ops.Sum(ops.Mul(v, f.oneByOne(f.traced(x["D"]))(u))) }
			return ad.Grad(energy)(ad.Vars{"D": diffusion})["D"]
		}),
		Transpose: func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
			if arg == 2 {
				return ad.Value{}
			}
			return f.inflow(args[1-arg], cotangent, args[2])
		},
	}).Apply(u, v, diffusion)
}

// traced returns u ↦ −A·u in general ops, as far as it depends on this field.
func (f diffusionField) traced(diffusion ad.Value) func(u ad.Value) ad.Value {
	var c traced.Coefficients
	for _, axis := range f.axes {
		c.Diffusion[axis] = diffusion
	}
	system, volumes := traced.New(&f.Geometry, c), ops.Reciprocal(f.perVolume(ad.Scalar(-1)))
	return func(u ad.Value) ad.Value { return ops.Mul(volumes, system.ApplyByFluxes(u, false)) }
}

// bilinearRule is the JVP of op. For the change in D, which only second
// derivatives need, it differentiates the same function written in general ops.
func bilinearRule(op, general func(a, b, diffusion ad.Value) ad.Value) func(ad.Value, []ad.Value, []ad.Value) ad.Value {
	return func(_ ad.Value, args, tangents []ad.Value) (sum ad.Value) {
		a, b, diffusion := args[0], args[1], args[2]
		if !tangents[0].IsZero() {
			sum = op(tangents[0], b, diffusion)
		}
		if !tangents[1].IsZero() {
			sum = plus(sum, op(a, tangents[1], diffusion))
		}
		if !tangents[2].IsZero() {
			sum = plus(sum, slope(func(d ad.Value) ad.Value { return general(a, b, d) }, diffusion, tangents[2]))
		}
		return sum
	}
}

// slope is the change of f(at) along a direction.
func slope(f func(ad.Value) ad.Value, at, direction ad.Value) ad.Value {
	_, change := ad.Pushforward(func(x ad.Vars) ad.Value { return f(x["x"]) }, ad.Vars{"x": at}, ad.Vars{"x": direction})
	return change
}
