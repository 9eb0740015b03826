package vi

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/krylov"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/tensor"
)

var errNotFinite = errors.New("the energy is NaN or infinite")

// problem is a model as a map f from the vector of standardised parameters to
// the vector of the likelihood's coordinates.
type problem struct {
	ctx         context.Context
	model       Model
	global      bool     // use coordinates that hold far from the mean
	tape        *ad.Tape // nil if the model branches on values
	parameters  layout
	coordinates layout
	terms       []term
	spare       par.Stock[*ad.Linear] // of released points
	exact       bool                  // the rough J has failed a check in this iteration
	work        work
	replayed    func() // told of each VJP, by any goroutine

	parameterScratch, coordinateScratch vectors
}

// work counts what a run costs.
type work struct{ replays, evaluations atomic.Int64 }

func (w *work) reset() {
	w.replays.Store(0)
	w.evaluations.Store(0)
}

// newProblem records the model and checks its data.
func newProblem(ctx context.Context, model Model, parameters layout, x []float64, global bool) (*problem, error) {
	p := &problem{ctx: ctx, model: model, global: global, parameters: parameters, replayed: func() {}}
	var err error
	p.tape, err = ad.Record(func(x ad.Vars) ad.Vars {
		var coordinates ad.Vars
		p.terms, coordinates = p.trace(x)
		return coordinates
	}, parameters.view(x))
	if err != nil && !errors.Is(err, ad.ErrReadsValues) {
		return nil, err
	}
	for i, t := range p.terms {
		for j, coordinate := range t.coordinates {
			p.coordinates = p.coordinates.with(coordinateName(i, j), coordinate.Shape())
		}
	}
	p.parameterScratch.length, p.coordinateScratch.length = parameters.size(), p.coordinates.size()
	return p, checkValues(p.terms)
}

// trace is f.
func (p *problem) trace(x ad.Vars) ([]term, ad.Vars) {
	terms, coordinates := slices.Clone(p.model(x).terms), ad.Vars{}
	if len(terms) == 0 {
		ad.Fail("model", errors.New("the likelihood is empty"))
	}
	for i := range terms {
		t := &terms[i]
		if p.global && t.global != nil {
			t.coordinates, t.judge = t.global.coordinates, t.global.judge
		}
		for j, coordinate := range t.coordinates {
			coordinates[coordinateName(i, j)] = coordinate
		}
	}
	return terms, coordinates
}

func coordinateName(term, coordinate int) string {
	return fmt.Sprintf("%c%d", "tu"[coordinate], term)
}

// dataCount returns the number of data in all terms.
func (p *problem) dataCount() (count int) {
	for _, t := range p.terms {
		count += t.inputs[0].values.Size()
	}
	return count
}

// point is f and its Jacobian J at one place.
type point struct {
	*problem
	linear *ad.Linear
}

func (p *problem) at(x []float64) (*point, error) {
	if err := p.ctx.Err(); err != nil {
		return nil, err
	}
	p.work.evaluations.Add(1)
	pt, at := &point{problem: p}, p.parameters.view(x)
	var err error
	switch spare, ok := p.spare.Take(); {
	case p.tape == nil:
		pt.linear, err = p.retrace(at)
	case !ok:
		pt.linear, err = p.tape.Linearize(at)
	default:
		pt.linear, err = spare, spare.MoveTo(at)
	}
	if err != nil {
		pt.release()
		return nil, err
	}
	return pt, nil
}

func (p *problem) retrace(at tensor.Set) (*ad.Linear, error) {
	return ad.Linearize(func(x ad.Vars) ad.Vars {
		_, coordinates := p.trace(x)
		changed := func(b block) bool {
			return coordinates[b.name].IsZero() || !slices.Equal(coordinates[b.name].Shape(), b.shape)
		}
		if len(coordinates) != len(p.coordinates) || slices.ContainsFunc(p.coordinates, changed) {
			ad.Fail("model", errors.New("the likelihood must have the same terms at every call"))
		}
		return coordinates
	}, at)
}

// release hands the point's memory to a later one.
func (pt *point) release() {
	if pt == nil || pt.linear == nil {
		return
	}
	if pt.tape != nil {
		pt.spare.Give(pt.linear)
	}
	pt.linear = nil
}

// fit returns the negative log-likelihood, and stores each term's reduced χ²
// in chi2 and the slope in the coordinates in slope.
func (pt *point) fit(chi2, slope []float64) (energy float64, err error) {
	value, slopes := pt.linear.Value(), pt.coordinates.view(slope)
	for i, term := range pt.terms {
		data := term.inputs[0].values.Data()
		t, dt := value[coordinateName(i, 0)].Data(), slopes[coordinateName(i, 0)].Data()
		var u, du []float64
		if second, ok := value[coordinateName(i, 1)]; ok {
			u, du = second.Data(), slopes[coordinateName(i, 1)].Data()
		}
		sums := krylov.Reduce(len(data), 2, func(sums []float64, lo, hi int) {
			var energy, chi2 float64
			for j := lo; j < hi; j++ {
				var v verdict
				if u == nil {
					v = term.judge(data[j], t[j], 0)
				} else {
					v = term.judge(data[j], t[j], u[j])
					du[j] = v.du
				}
				dt[j], energy, chi2 = v.dt, energy+v.energy, chi2+v.chi2
			}
			sums[0], sums[1] = energy, chi2
		})
		energy, chi2[i] = energy+sums[0], sums[1]/float64(len(data))
	}
	if !finite(energy) || !finite(krylov.Dot(chi2, chi2)) {
		return 0, errNotFinite
	}
	return energy, nil
}

// push stores J·v in dst.
func (pt *point) push(dst, v []float64) error {
	if err := pt.ctx.Err(); err != nil {
		return err
	}
	pt.work.replays.Add(1)
	return pt.linear.Apply(pt.coordinates.view(dst), withoutZeros(pt.parameters.view(v)))
}

// withoutZeros leaves out tangents that are zero, which then cost nothing. Each
// choice is compiled anew, so the small ones go only if a single one remains.
func withoutZeros(tangent tensor.Set) tensor.Set {
	moving := maps.Clone(tangent)
	maps.DeleteFunc(moving, func(_ string, t *tensor.Tensor) bool {
		return !slices.ContainsFunc(t.Data(), func(v float64) bool { return v != 0 })
	})
	if len(moving) == 1 {
		return moving
	}
	maps.DeleteFunc(tangent, func(name string, t *tensor.Tensor) bool { return t.Size() > denseLimit && moving[name] == nil })
	return tangent
}

// pull stores Jᵀ·w in dst, with zeros for the held parameters. A solve whose
// right-hand side is zero there too leaves them alone.
func (pt *point) pull(dst, w []float64, held blocks) error {
	if err := pt.ctx.Err(); err != nil {
		return err
	}
	pt.work.replays.Add(1)
	defer pt.replayed()
	wanted := pt.parameters.view(dst)
	for _, b := range held {
		delete(wanted, b.name)
	}
	held.clear(dst)
	return pt.linear.ApplyTranspose(wanted, pt.coordinates.view(w))
}

// fisher returns JᵀJ′, with J′ taken at another point or the same. Then it is
// the metric without the prior's identity.
func (pt *point) fisher(other *point, held blocks) krylov.Operator {
	return func(dst, v []float64) error {
		pushed := pt.coordinateScratch.borrow()
		defer pt.coordinateScratch.Give(pushed)
		if err := other.push(pushed, v); err != nil {
			return err
		}
		return pt.pull(dst, pushed, held)
	}
}
