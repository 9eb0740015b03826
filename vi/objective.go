package vi

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// keepLimit is the number of linearisations that a rank keeps: 8, or more if
// they are small. A product with any other sample's metric runs the model again.
func (t *target) keepLimit() int {
	return max(8, 1<<22/(t.parameters.size()+t.coordinates.size()+1024))
}

// objective is the energy averaged over samples, as a function of the mean
// that they move with. With no residuals it is the energy itself.
type objective struct {
	*target
	tasks     scheduler
	residuals residuals
	held      blocks
	mean      []float64 // of the last gradient
	kept      []*point  // linearisations there, by sample; nil for one that is not kept
	energies  []float64 // of this rank's samples, at the last evaluation
}

func newObjective(t *target, residuals residuals, held blocks) *objective {
	count := max(1, residuals.count())
	return &objective{
		target: t, tasks: scheduler{cluster: t.cluster, workers: t.workers()},
		residuals: residuals, held: held, kept: make([]*point, count), energies: make([]float64, count),
	}
}

// evaluation is the objective at one mean.
type evaluation struct {
	energy    float64
	minWeight float64 // the smallest weight in the curvature, and at most 1
	fits      []float64
	gradient  []float64
}

func (s evaluation) fit(term int) []float64 { return s.fits[term*fitSize:][:fitSize] }

// evaluate averages over the samples. With derive it also finds the gradient,
// and moves [objective.fisher] to this mean.
func (o *objective) evaluate(mean []float64, derive bool) (evaluation, error) {
	// Each number of an evaluation is averaged, so all of them make one vector.
	head := 2 + fitSize*len(o.terms)
	average := make([]float64, head)
	if derive {
		o.release()
		o.mean, average = mean, make([]float64, head+len(mean))
	}
	unpack := func(v []float64) evaluation { return evaluation{v[0], v[1], v[2:head], v[head:]} }
	err := o.average(average, func(i int, out []float64) (err error) {
		s := unpack(out)
		err = o.evaluateSample(i, mean, &s)
		out[0], out[1], o.energies[i] = s.energy, s.minWeight, s.energy
		if err != nil && o.residuals.count() > 0 && o.ctx.Err() == nil {
			err = fmt.Errorf("sample %d: %w", i, err)
		}
		return err
	})
	return unpack(average), err
}

// evaluateAt returns the energy and the fit at one place.
func (t *target) evaluateAt(x []float64) (evaluation, error) {
	return newObjective(t, residuals{}, nil).evaluate(x, false)
}

func (o *objective) evaluateSample(i int, mean []float64, out *evaluation) error {
	x, slope := o.parameterScratch.borrow(), o.coordinateScratch.borrow()
	defer o.parameterScratch.Give(x)
	defer o.coordinateScratch.Give(slope)
	pt, err := o.at(o.residuals.displace(x, mean, i))
	if err != nil {
		return err
	}
	derive := len(out.gradient) > 0
	if derive && i/o.cluster.Size() < o.keepLimit() {
		o.kept[i] = pt
	} else {
		defer pt.release()
	}
	energy, err := pt.fit(out.fits, slope)
	if out.energy, out.minWeight = energy+krylov.Dot(x, x)/2, 1; err != nil || !derive {
		return err
	}
	if pt.weights != nil {
		out.minWeight = min(1, slices.Min(pt.weights))
	}
	if err := pt.vjp(out.gradient, slope, o.held); err != nil {
		return err
	}
	krylov.Axpy(out.gradient, 1, x, out.gradient)
	o.held.clear(out.gradient)
	if !finite(krylov.Dot(out.gradient, out.gradient)) && !allFinite(out.gradient) {
		return errors.New("the gradient of the energy is NaN or infinite")
	}
	return nil
}

func (o *objective) release() {
	for _, pt := range o.kept {
		pt.release()
	}
	clear(o.kept)
}

// fisher applies the average of the samples' JᵀWJ. It only steers the steps,
// so rough Jacobians do.
func (o *objective) fisher(dst, v []float64) error {
	return o.average(dst, func(i int, out []float64) error { return o.sampleFisher(i, out, v) })
}

func (o *objective) sampleFisher(i int, dst, v []float64) (err error) {
	pt := o.kept[i]
	if pt == nil {
		x := o.parameterScratch.borrow()
		defer o.parameterScratch.Give(x)
		if pt, err = o.at(o.residuals.displace(x, o.mean, i)); err != nil {
			return err
		}
		defer pt.release()
		if o.reweighted {
			slope := o.coordinateScratch.borrow()
			defer o.coordinateScratch.Give(slope)
			if _, err := pt.fit(make([]float64, fitSize*len(o.terms)), slope); err != nil {
				return err
			}
		}
	}
	rough := pt.roughly()
	return rough.fisher(rough, o.held)(dst, v)
}

// learn returns a preconditioner for fisher.
func (o *objective) learn() (preconditioner, error) {
	if len(o.kept) > 1 || o.cluster.Size() > 1 { // each product is shared out already
		return o.learnPreconditioner(o.fisher, nil, o.held, 1)
	}
	return o.learnPreconditioner(o.fisher, nil, o.held, o.tasks.workers)
}

// average stores the mean of the samples' tasks in dst, on every rank.
func (o *objective) average(dst []float64, task func(i int, out []float64) error) error {
	n := len(o.kept)
	if n == 1 && o.cluster.Size() == 1 {
		return task(0, dst)
	}
	return o.tasks.run(n, len(dst), task, func(i int, out []float64) {
		if i == 0 {
			krylov.Scale(dst, 1/float64(n), out)
		} else {
			krylov.Axpy(dst, 1/float64(n), out, dst)
		}
	})
}
