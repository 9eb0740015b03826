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
	f.invert = s.invertJacobian
	s.tape = f.record(role, inUnknownAlone(f.asModel(f.function)), like)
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
		source := w.unfixed(b)
		w.balance.Weigh(source)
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

func (s *equationSolver) findRoot(u *tensor.Tensor, args []*tensor.Tensor) error {
	return s.run(args[1:], func(w *equationWork) (iterative.Stats, error) {
		iterative.Copy(u.Data(), args[0].Data())
		jacobian := w.system(false)
		return w.balance.Solve(func() (iterative.Stats, error) {
			return w.newton.Solve(u.Data(), iterative.Equation{
				Start: args[0].Data(),
				MoveTo: func(residual, u []float64) error {
					defer w.balance.Weigh(residual)
					return w.evaluate(residual, u)
				},
				Jacobian: w.balance.Weighted(jacobian), Refit: w.refit, ClearFixed: s.fixed.clear,
			}, s.stop)
		}, func(solution, residual []float64) error {
			iterative.Copy(solution, w.unfixed(u.Data()))
			return w.evaluate(residual, u.Data())
		}, jacobian.Product, s.stop)
	})
}

// evaluate linearises the function at u, and sets dst to its value on the unknowns.
func (w *equationWork) evaluate(dst, u []float64) error {
	if err := w.linearise(u); err != nil {
		return err
	}
	iterative.Copy(dst, w.jacobian.Value()[ad.Out].Data())
	w.fixed.clear(dst)
	return nil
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
