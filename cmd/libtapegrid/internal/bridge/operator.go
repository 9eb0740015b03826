package bridge

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// step turns a function of fields into another. Steps on the operator L·ρ give
// its derivatives of any order, which is all that those of a solve need.
//
// The JVP takes the tangents of Inputs after the function's own inputs. The
// transpose takes the inputs other than Inputs, then the outputs' cotangents.
type step struct {
	Transpose bool  `json:"transpose"`
	Inputs    []int `json:"inputs"` // in rising order
}

type function struct {
	inputs, outputs int
	apply           func([]ad.Value) []ad.Value
}

// operator takes each field of D, then λ, then ρ.
func (s *Settings) operator(mask []float64) function {
	p, n := s.geometry, s.diffusionFields()
	p.Mask = s.field(mask)
	apply := multigrid.Operator
	if s.options.Cycles == 0 && s.options.Tolerance == 0 {
		apply = multigrid.OperatorByFluxes // as multigrid.Solve does, for the default accuracy
	}
	return function{n + 2, 1, func(x []ad.Value) []ad.Value {
		f := multigrid.Fields{Diffusion: x[0], Absorption: x[n]}
		if s.anisotropic {
			f.Diffusion, f.AxisDiffusion = ad.Value{}, x[:n]
		}
		return []ad.Value{apply(x[n+1], f, p)}
	}}
}

// varying returns f as a function of some inputs, with the others held.
func (f function) varying(inputs []int, held []ad.Value) func(ad.Vars) ad.Vars {
	return func(varied ad.Vars) ad.Vars {
		x := slices.Clone(held)
		for i, value := range listed(varied) {
			x[inputs[i]] = value
		}
		return named(f.apply(x))
	}
}

func (f function) jvp(inputs []int) function {
	return function{f.inputs + len(inputs), f.outputs, func(x []ad.Value) []ad.Value {
		at, tangents := x[:f.inputs], x[f.inputs:]
		_, changes := ad.Pushforward(f.varying(inputs, at), named(pick(at, inputs)), named(tangents))
		return listed(changes)
	}}
}

// transpose is the pullback at 0, since f is linear in these inputs.
func (f function) transpose(inputs []int) function {
	return function{f.inputs - len(inputs) + f.outputs, len(inputs), func(x []ad.Value) []ad.Value {
		at, cotangents := slices.Clone(x[:len(x)-f.outputs]), x[len(x)-f.outputs:]
		for _, input := range inputs {
			at = slices.Insert(at, input, ops.BroadcastTo(ad.Scalar(0), x[0].Shape()...))
		}
		_, pull := ad.Pullback(f.varying(inputs, at), named(pick(at, inputs)))
		return listed(pull(named(cotangents)))
	}}
}

// derivative is the operator after some steps, compiled for any coefficients.
type derivative struct {
	settings *Settings
	tape     *ad.Tape
}

func (s *Settings) newDerivative(mask []float64, steps ...step) (*derivative, error) {
	if err := memory.Check(bytesPerNode*float64(s.nodes), fmt.Sprintf("a derivative on %v nodes", s.shape)); err != nil {
		return nil, err
	}
	f := s.operator(mask)
	for _, step := range steps {
		if step.Transpose {
			f = f.transpose(step.Inputs)
		} else {
			f = f.jvp(step.Inputs)
		}
	}
	like := slices.Repeat([]*tensor.Tensor{tensor.Zeros(s.shape...)}, f.inputs)
	tape, err := ad.Record(func(x ad.Vars) ad.Vars { return named(f.apply(listed(x))) }, named(like))
	return &derivative{s, tape}, withoutLine(err)
}

// eval leaves out the outputs that are nil.
func (d *derivative) eval(outputs, inputs [][]float64) error {
	set := func(fields [][]float64) tensor.Set {
		set := tensor.Set{}
		for name, values := range named(fields) {
			if values != nil {
				set[name] = d.settings.field(values)
			}
		}
		return set
	}
	return withoutLine(d.tape.Eval(set(outputs), set(inputs)))
}

// withoutLine drops the line of Go that failed, which is not the user's.
func withoutLine(err error) error {
	if traced, ok := err.(*ad.Error); ok {
		return traced.Err
	}
	return err
}

func named[T any](list []T) map[string]T {
	set := map[string]T{}
	for i, item := range list {
		set[strconv.Itoa(i)] = item
	}
	return set
}

func listed(vars ad.Vars) []ad.Value {
	list := make([]ad.Value, len(vars))
	for i := range list {
		list[i] = vars[strconv.Itoa(i)]
	}
	return list
}

func pick(values []ad.Value, indices []int) []ad.Value {
	var picked []ad.Value
	for _, i := range indices {
		picked = append(picked, values[i])
	}
	return picked
}
