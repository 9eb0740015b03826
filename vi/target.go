package vi

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// problem is what a run is given.
type problem struct {
	ctx        context.Context
	model      Model
	parameters layout
	start      []float64
	cluster    *Cluster
	meter      *meter
}

// target is the posterior that a method explores. It holds the model as a map f
// from the standardised parameters to the likelihood's coordinates. An
// [objective] on it gives the energy, its gradient and products with the metric.
type target struct {
	problem
	stiffness     stiffness
	variant       variant
	tape          *ad.Tape // nil if the model branches on values
	coordinates   layout
	terms         []term
	reweighted    bool                  // some term is
	roughRejected bool                  // in this iteration; set in rough.go alone
	spare         par.Stock[*ad.Linear] // of released points

	parameterScratch, coordinateScratch scratch
}

// newTarget records the model and checks its data.
func newTarget(p problem, variant variant) (t *target, err error) {
	t = &target{problem: p, variant: variant}
	t.tape, err = ad.Record(func(x ad.Vars) (coordinates ad.Vars) {
		t.terms, coordinates = t.trace(x)
		return coordinates
	}, p.parameters.view(p.start), ad.WithContext(p.ctx))
	if err != nil && !errors.Is(err, ad.ErrReadsValues) {
		return nil, err
	}
	for i, term := range t.terms {
		t.reweighted = t.reweighted || term.reweighted
		for j, coordinate := range term.coordinates {
			t.coordinates = t.coordinates.with(coordinateName(i, j), coordinate.Shape())
		}
	}
	t.parameterScratch.length, t.coordinateScratch.length = t.parameters.size(), t.coordinates.size()
	return t, checkValues(t.terms)
}

// reset forgets all that is not in the last posterior, as a resumed run has.
func (t *target) reset(last *Posterior) {
	t.roughRejected, t.stiffness = false, stiffnessAfter(last.History)
	for drop := last.Status != Unfinished; drop; { // the final samples need the memory
		_, drop = t.spare.Take()
	}
}

// trace runs the model, and returns its terms and f(x).
func (t *target) trace(x ad.Vars) ([]term, ad.Vars) {
	terms, coordinates := slices.Clone(t.model(x).terms), ad.Vars{}
	if len(terms) == 0 {
		ad.Fail("model", errors.New("the likelihood is empty"))
	}
	for i := range terms {
		term := &terms[i]
		if other, ok := term.variants[t.variant]; ok {
			term.form = other
		}
		if !term.predictor.IsZero() {
			coordinates[coordinateName(i, 1)] = term.predictor
		}
		for j, coordinate := range term.coordinates {
			coordinates[coordinateName(i, j)] = coordinate
		}
	}
	return terms, coordinates
}

func coordinateName(term, coordinate int) string {
	return "tu"[coordinate:coordinate+1] + strconv.Itoa(term)
}

// dataCount returns the number of data in all terms.
func (t *target) dataCount() (count int) {
	for _, term := range t.terms {
		count += term.data().Size()
	}
	return count
}

// point is f and its Jacobian J at one place.
type point struct {
	*target
	linear  *ad.Linear
	weights []float64 // of the coordinates in a Newton step; nil for all 1
}

func (t *target) at(x []float64) (_ *point, err error) {
	if err := t.ctx.Err(); err != nil {
		return nil, err
	}
	t.meter.evaluations.Add(1)
	pt, at := &point{target: t}, t.parameters.view(x)
	switch spare, ok := t.spare.Take(); {
	case t.tape == nil:
		pt.linear, err = t.retrace(at)
	case !ok:
		pt.linear, err = t.tape.Linearize(at)
	default:
		pt.linear, err = spare, spare.MoveTo(at)
	}
	if err != nil {
		pt.release()
		return nil, err
	}
	return pt, nil
}

func (t *target) retrace(at tensor.Set) (*ad.Linear, error) {
	return ad.Linearize(func(x ad.Vars) ad.Vars {
		terms, coordinates := t.trace(x)
		changed := func(b block) bool {
			return coordinates[b.name].IsZero() || !slices.Equal(coordinates[b.name].Shape(), b.shape)
		}
		if !slices.EqualFunc(terms, t.terms, func(a, b term) bool { return a.kind == b.kind }) || slices.ContainsFunc(t.coordinates, changed) {
			ad.Fail("model", errors.New("the likelihood must have the same terms at every call"))
		}
		return coordinates
	}, at, ad.WithContext(t.ctx))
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
	fitRobustChi2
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
	store := func(at int, derivative, weight float64) {
		if slope[at] = derivative; pt.weights != nil {
			pt.weights[at] = weight
		}
	}
	for i, term := range pt.terms {
		if term.fit == nil {
			energy += pt.fitTotals(i, fits[i*fitSize:][:fitSize], store)
			continue
		}
		data := term.data().Data()
		t, hasU := value[coordinateName(i, 0)].Data(), len(term.coordinates) > 1
		u := t // a term without u ignores it
		if second, ok := value[coordinateName(i, 1)]; ok {
			u = second.Data()
		}
		first, _ := pt.coordinates.find(coordinateName(i, 0))
		sums := krylov.Reduce(len(data), fitSize+1, func(sums []float64, lo, hi int) {
			if term.kind == "Gaussian" { // the usual one, and as cheap as a copy
				squares := vec.Dot(t[lo:hi], t[lo:hi])
				sums[fitChi2], sums[fitRobustChi2], sums[fitSize] = squares, squares, squares/2
				if copy(slope[first.lo+lo:], t[lo:hi]); pt.weights != nil {
					vec.Fill(pt.weights[first.lo+lo:first.lo+hi], 1)
				}
				return
			}
			var energy, chi2, robustChi2, rounded, offset float64
			for j := lo; j < hi; j++ {
				v := term.fit(data[j], t[j], u[j])
				if !term.reweighted {
					v.wt = 1
				}
				store(first.lo+j, v.dt, v.wt)
				if hasU {
					store(first.hi+j, v.du, v.wu)
				}
				if v.rounded {
					rounded++
				}
				energy, chi2, robustChi2, offset = energy+v.energy, chi2+v.chi2, robustChi2+v.robustChi2, offset+v.probeOffset
			}
			sums[fitChi2], sums[fitRobustChi2], sums[fitRounded], sums[fitProbeOffset], sums[fitSize] = chi2, robustChi2, rounded, offset, energy
		})
		energy += sums[fitSize]
		for j, sum := range sums[:fitSize] {
			fits[i*fitSize+j] = sum / float64(len(data))
		}
	}
	if !finite(energy) || !allFinite(fits) {
		return 0, errors.New("the energy is NaN or infinite")
	}
	return energy, nil
}

// jvp stores J·v in dst.
func (pt *point) jvp(dst, v []float64) error {
	if err := pt.ctx.Err(); err != nil {
		return err
	}
	pt.meter.replays.Add(1)
	return pt.linear.Apply(pt.coordinates.view(dst), withoutZeros(pt.parameters.view(v)))
}

// withoutZeros leaves out zero tangents, which then cost nothing. Each subset is
// compiled anew, so small tensors are left out only if just one tensor is not zero.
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

// vjp stores Jᵀ·w in dst, with zeros for the held parameters. A solve whose
// right-hand side is zero there too leaves them alone.
func (pt *point) vjp(dst, w []float64, held blocks) error {
	return pt.pull(dst, held, pt.linear.ApplyTranspose, pt.coordinates.view(w))
}

// pull runs a replay that ends in Jᵀ.
func (pt *point) pull(dst []float64, held blocks, replay func(dst, src tensor.Set) error, src tensor.Set) error {
	if err := pt.ctx.Err(); err != nil {
		return err
	}
	pt.meter.replays.Add(1)
	defer pt.meter.report()
	wanted := pt.parameters.view(dst)
	for _, b := range held {
		delete(wanted, b.name)
	}
	held.clear(dst)
	return replay(wanted, src)
}

// fisher returns JᵀWJ′, where J′ is other's Jacobian and W are pt's weights, if
// any. With other = pt, that is the metric without the prior's identity.
func (pt *point) fisher(other *point, held blocks) krylov.Operator {
	return func(dst, v []float64) error {
		if other == pt && pt.weights == nil {
			pt.meter.replays.Add(1)
			return pt.pull(dst, held, pt.linear.ApplyGram, withoutZeros(pt.parameters.view(v)))
		}
		image := pt.coordinateScratch.borrow()
		defer pt.coordinateScratch.Give(image)
		if err := other.jvp(image, v); err != nil {
			return err
		}
		if pt.weights != nil {
			vec.Mul(image, image, pt.weights)
		}
		return pt.vjp(dst, image, held)
	}
}
