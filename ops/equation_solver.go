package ops

import (
	"cmp"
	"errors"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/ops/internal/iterative"
	"github.com/tapegrid/tapegrid/tensor"
)

// An equationSolver computes the numbers of [SolveLinear], of [SolveNonlinear]
// and of their derivatives, by replaying the user's functions. A solve takes
// nothing from an earlier one but memory, so their order does not matter.
type equationSolver struct {
	*implicit
	shape, starts        []int
	fixed                fixedEntries
	tape, preconditioner *ad.Tape // the second may be nil
	zeros                *tensor.Tensor
	coarser              *coarseGrid // may be nil
	stop                 iterative.Stop
	report               func(SolveStats)
	idle                 par.Stock[*equationWork]
}

// pointName is the preconditioner's input u. Its r is unknownName.
const pointName = "u"

func newEquationSolver[U ad.Result](fields fieldLayout[U], role string, function func(U, ad.Vars) U, params ad.Vars, o SolveOptions[U]) (*equationSolver, []ad.Value) {
	if function == nil {
		fail(fields.op, "the %s is nil", role)
	}
	f, values := newImplicit(fields.op, func(u ad.Value, params ad.Vars) ad.Value {
		return fields.join(role, function(fields.split(u), params))
	}, params)
	like := f.like(fields.shape(), values)
	s := &equationSolver{
		implicit: f, shape: fields.shape(), starts: fields.starts, fixed: fields.fixed(o.Fixed), zeros: like[unknownName],
		stop: o.stop(f.name), report: o.Report,
	}
	f.invert, f.context = s.invertJacobian, o.Context
	// No slope reads the result of the added 0, so a solve may write in it.
	s.tape = f.record(role, inUnknownAlone(func(in ad.Vars) ad.Value { return Shift(f.asModel(f.function)(in), 0) }), like)
	if o.Preconditioner != nil {
		like[pointName] = s.zeros
		s.preconditioner = f.record("preconditioner", inUnknownAlone(func(in ad.Vars) ad.Value {
			return f.asModel(func(r ad.Value, params ad.Vars) ad.Value {
				return fields.join("preconditioner", o.Preconditioner(fields.split(r), fields.split(in[pointName]), params))
			})(in)
		}), like)
	}
	return s, values
}

// inUnknownAlone spares a linearisation what the other inputs' slopes would need.
func inUnknownAlone(model func(ad.Vars) ad.Value) func(ad.Vars) ad.Value {
	return func(in ad.Vars) ad.Value {
		for name, v := range in {
			if name != unknownName {
				in[name] = ad.StopGradient(v)
			}
		}
		return model(in)
	}
}

// equationWork is the memory of one solve.
type equationWork struct {
	*equationSolver
	newton            iterative.Newton
	balance           iterative.Balance
	jacobian, inverse *ad.Linear
	paramValues       []*tensor.Tensor
	spare             []float64
	coarser           *coarseWork
}

// run lends memory to a solve, and reports it.
func (s *equationSolver) run(params []*tensor.Tensor, solve func(*equationWork) (iterative.Stats, error)) error {
	if err := s.stop.Context.Err(); err != nil {
		return err
	}
	w, ok := s.idle.Take()
	if !ok {
		w = &equationWork{equationSolver: s, balance: iterative.Balance{Starts: s.starts}}
	}
	defer s.idle.Give(w)
	w.paramValues = params
	stats, err := solve(w)
	if errors.Is(err, ErrNotConverged) {
		err = w.explain(err)
	}
	w.paramValues = nil
	if s.report != nil {
		s.report(SolveStats(stats))
	}
	return err
}

func (s *equationSolver) invertJacobian(x, b *tensor.Tensor, point []*tensor.Tensor, transposed bool) error {
	u := s.zeros
	if !s.linear {
		u, point = point[0], point[1:]
	}
	return s.run(point, func(w *equationWork) (stats iterative.Stats, err error) {
		if err := cmp.Or(w.linearise(u.Data()), w.refit(u.Data())); err != nil {
			return stats, err
		}
		stats, err = w.solveLinear(x.Data(), b.Data(), w.system(transposed))
		if s.linear && !transposed && (err == nil || errors.Is(err, ErrNotConverged)) {
			err = cmp.Or(w.checkLinearity(x.Data(), b.Data(), stats.Residual), err)
		}
		return stats, err
	})
}

func (w *equationWork) solveLinear(x, b []float64, a iterative.System) (iterative.Stats, error) {
	return w.balance.Solve(func() (iterative.Stats, error) {
		source := b
		if len(w.starts) > 2 || !w.fixed.areZero(b) {
			source = w.unfixed(b)
			w.balance.Weigh(source)
		}
		return w.newton.GMRES.Solve(x, source, w.balance.Weighted(a), w.stop)
	}, func(solution, residual []float64) error {
		iterative.Copy(solution, x)
		err := a.Product(residual, x)
		iterative.Axpy(residual, -1, residual, w.unfixed(b))
		return err
	}, a.Product, w.stop)
}

// unfixed returns a copy of v with zeros on the fixed entries, until its next call.
func (w *equationWork) unfixed(v []float64) []float64 {
	if w.spare == nil {
		w.spare = huge.Floats(len(v))
	}
	iterative.Copy(w.spare, v)
	w.fixed.clear(w.spare)
	return w.spare
}

// evalRoot takes the start and the params.
func (s *equationSolver) evalRoot(u *tensor.Tensor, args []*tensor.Tensor) error {
	return s.run(args[1:], func(w *equationWork) (iterative.Stats, error) {
		if s.coarser != nil && w.coarser == nil {
			w.coarser = s.coarser.newWork()
		}
		guess := w.newton.Spare(u.Size())
		if !w.coarser.guess(guess, args) {
			guess = nil
		}
		return w.findRoot(u.Data(), args[0].Data(), guess)
	})
}

// findRoot begins at the guess, or at the start if that is nil or leads nowhere.
func (w *equationWork) findRoot(u, start, guess []float64) (spent iterative.Stats, err error) {
	if guess != nil {
		w.fixed.copy(guess, start)
		if spent, err = w.solveNonlinear(u, start, guess); err == nil || w.stop.Context.Err() != nil {
			return spent, err
		}
	}
	iterative.Copy(u, start)
	stats, err := w.solveNonlinear(u, start, nil)
	return spent.Then(stats), err
}

func (w *equationWork) solveNonlinear(u, start, guess []float64) (iterative.Stats, error) {
	jacobian := w.system(false)
	return w.balance.Solve(func() (iterative.Stats, error) {
		defer func() { guess = nil }() // a later round goes on from u
		return w.newton.Solve(u, iterative.Equation{
			Start: start, Guess: guess,
			MoveTo: func(u []float64) (residual []float64, err error) {
				if residual, err = w.evaluate(u); err == nil {
					w.balance.Weigh(residual)
				}
				return residual, err
			},
			Jacobian: w.balance.Weighted(jacobian), Refit: w.refit,
			ClearFixed: w.fixed.clear, ResetFixed: func(v []float64) { w.fixed.copy(v, start) },
		}, w.stop)
	}, func(solution, residual []float64) error {
		iterative.Copy(solution, w.unfixed(u))
		value, err := w.evaluate(u)
		iterative.Copy(residual[:len(value)], value)
		return err
	}, jacobian.Product, w.stop)
}

// evaluate linearises the function at u, and returns its value on the unknowns,
// which lasts until the next call.
func (w *equationWork) evaluate(u []float64) ([]float64, error) {
	if err := w.linearise(u); err != nil {
		return nil, err
	}
	value := w.jacobian.Value()[ad.Out].Data()
	w.fixed.clear(value)
	return value, nil
}

func (s *equationSolver) shaped(v []float64) *tensor.Tensor { return tensor.New(v, s.shape...) }

func (w *equationWork) linearise(u []float64) error {
	return moveLinear(&w.jacobian, w.tape, operatorInputs(w.params, w.shaped(u), w.paramValues))
}

// refit linearises the preconditioner, which leaves to each use only what depends on r.
func (w *equationWork) refit(u []float64) error {
	if w.preconditioner == nil {
		return nil
	}
	at := operatorInputs(w.params, w.zeros, w.paramValues)
	at[pointName] = w.shaped(u)
	return moveLinear(&w.inverse, w.preconditioner, at)
}

func moveLinear(l **ad.Linear, tape *ad.Tape, at tensor.Set) (err error) {
	if *l != nil {
		return (*l).MoveTo(at)
	}
	*l, err = tape.Linearize(at)
	return err
}

// system returns the Jacobian and its preconditioner on the unknowns alone.
func (w *equationWork) system(transposed bool) iterative.System {
	replay := func(l **ad.Linear) iterative.Map {
		return func(dst, x []float64) error {
			defer w.fixed.clear(dst)
			if transposed {
				return (*l).ApplyTranspose(tensor.Set{unknownName: w.shaped(dst)}, tensor.Set{ad.Out: w.shaped(x)})
			}
			return (*l).Apply(tensor.Set{ad.Out: w.shaped(dst)}, tensor.Set{unknownName: w.shaped(x)})
		}
	}
	system := iterative.System{Product: replay(&w.jacobian)}
	if w.preconditioner != nil {
		system.Precondition = replay(&w.inverse)
	}
	return system
}
