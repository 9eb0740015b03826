package vi

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/krylov"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

var errNotFinite = errors.New("the energy is NaN or infinite")

// problem is a model as a map f from the vector of standardised parameters to
// the vector of the likelihood's coordinates.
type problem struct {
	ctx         context.Context
	model       Model
	variant     variant
	tape        *ad.Tape // nil if the model branches on values
	parameters  layout
	coordinates layout
	terms       []term
	spare       par.Stock[*ad.Linear] // of released points
	exact       bool                  // the rough J has failed a check in this iteration
	reweighted  bool                  // some term is
	stiffness   stiffness
	meter       *meter
	replayed    func() // told of each VJP, by any goroutine

	parameterScratch, coordinateScratch vectors
}

// newProblem records the model and checks its data.
func newProblem(ctx context.Context, model Model, parameters layout, x []float64, variant variant) (*problem, error) {
	p := &problem{ctx: ctx, model: model, variant: variant, parameters: parameters, meter: new(meter), replayed: func() {}}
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
		p.reweighted = p.reweighted || t.reweighted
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
		if other, ok := t.variants[p.variant]; ok {
			t.coordinates, t.judge, t.reweighted = other.coordinates, other.judge, other.reweighted
		}
		if !t.predictor.IsZero() {
			coordinates[coordinateName(i, 1)] = t.predictor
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
	linear  *ad.Linear
	weights []float64 // of the coordinates in a Newton step; nil for all 1
}

func (p *problem) at(x []float64) (*point, error) {
	if err := p.ctx.Err(); err != nil {
		return nil, err
	}
	p.meter.evaluations.Add(1)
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
		terms, coordinates := p.trace(x)
		changed := func(b block) bool {
			return coordinates[b.name].IsZero() || !slices.Equal(coordinates[b.name].Shape(), b.shape)
		}
		if !slices.EqualFunc(terms, p.terms, func(a, b term) bool { return a.kind == b.kind }) || slices.ContainsFunc(p.coordinates, changed) {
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
	if pt.weights != nil {
		pt.coordinateScratch.Give(pt.weights)
	}
	pt.linear, pt.weights = nil, nil
}

// A term's fit is these averages over its data.
const (
	fitChi2 = iota
	fitSurprise
	fitRounded
	fitProbeOffset
	fitSize
)

// fit returns the negative log-likelihood. It stores each term's fit in fits
// and the slope in the coordinates in slope, and gives the point its weights.
func (pt *point) fit(fits, slope []float64) (energy float64, err error) {
	value := pt.linear.Value()
	if pt.reweighted && pt.weights == nil {
		pt.weights = pt.coordinateScratch.borrow()
	}
	for i, term := range pt.terms {
		data := term.inputs[0].values.Data()
		t, hasU := value[coordinateName(i, 0)].Data(), len(term.coordinates) > 1
		var u []float64
		if second, ok := value[coordinateName(i, 1)]; ok {
			u = second.Data()
		}
		first, _ := pt.coordinates.find(coordinateName(i, 0))
		sums := krylov.Reduce(len(data), fitSize+1, func(sums []float64, lo, hi int) {
			var energy, chi2, surprise, rounded, offset float64
			for j := lo; j < hi; j++ {
				second := 0.0
				if u != nil {
					second = u[j]
				}
				v := term.judge(data[j], t[j], second)
				if !term.reweighted {
					v.wt = 1
				}
				pt.store(slope, first.lo+j, v.dt, v.wt)
				if hasU {
					pt.store(slope, first.hi+j, v.du, v.wu)
				}
				if v.rounded {
					rounded++
				}
				energy, chi2, surprise, offset = energy+v.energy, chi2+v.chi2, surprise+v.surprise, offset+v.probeOffset
			}
			sums[fitChi2], sums[fitSurprise], sums[fitRounded], sums[fitProbeOffset], sums[fitSize] = chi2, surprise, rounded, offset, energy
		})
		energy += sums[fitSize]
		for j, sum := range sums[:fitSize] {
			fits[i*fitSize+j] = sum / float64(len(data))
		}
	}
	if !finite(energy) || !allFinite(fits) {
		return 0, errNotFinite
	}
	return energy, nil
}

func (pt *point) store(slopes []float64, at int, slope, weight float64) {
	slopes[at] = slope
	if pt.weights != nil {
		pt.weights[at] = weight
	}
}

// push stores J·v in dst.
func (pt *point) push(dst, v []float64) error {
	if err := pt.ctx.Err(); err != nil {
		return err
	}
	pt.meter.replays.Add(1)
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
	pt.meter.replays.Add(1)
	defer pt.replayed()
	wanted := pt.parameters.view(dst)
	for _, b := range held {
		delete(wanted, b.name)
	}
	held.clear(dst)
	return pt.linear.ApplyTranspose(wanted, pt.coordinates.view(w))
}

// fisher returns JᵀJ′, with J′ taken at another point or the same. Then it is
// the metric without the prior's identity. If pt has weights W, it is JᵀWJ′.
func (pt *point) fisher(other *point, held blocks) krylov.Operator {
	return func(dst, v []float64) error {
		pushed := pt.coordinateScratch.borrow()
		defer pt.coordinateScratch.Give(pushed)
		if err := other.push(pushed, v); err != nil {
			return err
		}
		if pt.weights != nil {
			vec.Mul(pushed, pushed, pt.weights)
		}
		return pt.pull(dst, pushed, held)
	}
}
