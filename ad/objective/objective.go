// Package objective hands a model to gonum's optimisers, with its exact
// gradient and Hessian.
package objective

import (
	"errors"
	"fmt"
	"math"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/tensor"
)

// Objective is a model with one number as its result, seen as a function of
// one flat vector: the inputs in the order of their names, each in C order.
type Objective struct {
	f     func(ad.Vars) ad.Value
	start tensor.Set
	tape  *ad.Tape // nil if f branches on values, and so is traced at each point
}

// New records f for inputs with the names and shapes of start.
func New(f func(ad.Vars) ad.Value, start tensor.Set) (*Objective, error) {
	tape, err := ad.Record(f, start)
	if err != nil && !errors.Is(err, ad.ErrReadsValues) {
		return nil, err
	}
	o := &Objective{f: f, start: start.Clone(), tape: tape}
	if _, err := o.valueAndGrad(tensor.Set{}, start); err != nil {
		return nil, err
	}
	return o, nil
}

// Start returns the starting point as a new flat vector.
func (o *Objective) Start() []float64 {
	var x []float64
	for _, name := range o.start.Names() {
		x = append(x, o.start[name].Data()...)
	}
	return x
}

// Unflatten returns the named inputs over the memory of a flat vector, such as
// an optimiser's result. It panics if x has another length than Start.
func (o *Objective) Unflatten(x []float64) tensor.Set {
	if len(x) != o.size() {
		panic(o.wrongLength(x))
	}
	set := tensor.Set{}
	for _, name := range o.start.Names() {
		size := o.start[name].Size()
		set[name], x = tensor.New(x[:size:size], o.start[name].Shape()...), x[size:]
	}
	return set
}

func (o *Objective) size() (size int) {
	for _, t := range o.start {
		size += t.Size()
	}
	return size
}

func (o *Objective) wrongLength(x []float64) error {
	return fmt.Errorf("objective: the inputs hold %d numbers, but the vector has %d", o.size(), len(x))
}

// Problem returns the function for one call of optimize.Minimize. If the model
// fails, the optimiser stops and returns that error.
func (o *Objective) Problem() optimize.Problem {
	var failure atomic.Pointer[error]
	attempt := func(x []float64, evaluate func(at tensor.Set) error) {
		var err error
		if len(x) == o.size() {
			err = evaluate(o.Unflatten(x))
		} else {
			err = o.wrongLength(x)
		}
		if err != nil {
			failure.CompareAndSwap(nil, &err)
		}
	}
	return optimize.Problem{
		Func: func(x []float64) float64 {
			value := math.MaxFloat64 // gonum would report a NaN, not its cause
			attempt(x, func(at tensor.Set) error {
				result, err := o.valueAndGrad(tensor.Set{}, at)
				if err == nil {
					value = result
				}
				return err
			})
			return value
		},
		Grad: func(grad, x []float64) {
			attempt(x, func(at tensor.Set) error {
				_, err := o.valueAndGrad(o.Unflatten(grad), at)
				return err
			})
		},
		Hess: func(hess *mat.SymDense, x []float64) {
			attempt(x, func(at tensor.Set) error { return o.hessian(hess, at) })
		},
		Status: func() (optimize.Status, error) {
			if err := failure.Load(); err != nil {
				return optimize.Failure, *err
			}
			return optimize.NotTerminated, nil
		},
	}
}

// valueAndGrad computes the derivatives that grad names.
func (o *Objective) valueAndGrad(grad, at tensor.Set) (float64, error) {
	if o.tape != nil {
		return o.tape.ValueAndGrad(grad, at)
	}
	value, all, err := ad.ValueAndGrad(o.f, at)
	if err != nil {
		return 0, err
	}
	for name, t := range grad {
		copy(t.Data(), all[name].Data())
	}
	return value, nil
}

func (o *Objective) hessian(hess *mat.SymDense, at tensor.Set) error {
	l, err := ad.Linearize(ad.Grad(o.f), at)
	if err != nil {
		return err
	}
	unit, column := make([]float64, o.size()), make([]float64, o.size())
	for j := range unit {
		unit[j] = 1
		if err := l.Apply(o.Unflatten(column), o.Unflatten(unit)); err != nil {
			return err
		}
		unit[j] = 0
		for i := range j + 1 {
			hess.SetSym(i, j, column[i])
		}
	}
	return nil
}
