package vi

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/internal/krylov"
)

// keepLimit is the number of linearisations that a rank keeps: 8, or more if
// they are small. A product with any other sample's metric runs the model again.
func (p *problem) keepLimit() int {
	return max(8, 1<<22/(p.parameters.size()+p.coordinates.size()+1024))
}

// objective is the energy averaged over samples, as a function of the mean
// that they move with. With no residuals it is the energy itself.
type objective struct {
	*problem
	tasks     spreader
	residuals residuals
	held      blocks
	mean      []float64 // of the last gradient
	kept      []*point  // linearisations there, by sample; nil for one that is not kept
}

func newObjective(p *problem, cluster *Cluster, residuals residuals, held blocks) *objective {
	return &objective{
		problem: p, tasks: spreader{cluster: cluster, lanes: p.lanes()},
		residuals: residuals, held: held, kept: make([]*point, max(1, residuals.count())),
	}
}

// score is the objective at one mean.
type score struct {
	energy float64
	// weight is the smallest one in the curvature, and at most 1.
	weight   float64
	fits     []float64
	gradient []float64
}

func (s score) fit(term int) []float64 { return s.fits[term*fitSize:][:fitSize] }

// evaluate averages over the samples. With derive it also finds the gradient,
// and moves [objective.fisher] to this mean.
func (o *objective) evaluate(mean []float64, derive bool) (score, error) {
	head := 2 + fitSize*len(o.terms)
	length := head
	if derive {
		length += len(mean)
		o.release()
		o.mean = mean
	}
	unpack := func(v []float64) score { return score{v[0], v[1], v[2:head], v[head:]} }
	average := make([]float64, length)
	err := o.average(average, func(i int, out []float64) (err error) {
		s := unpack(out)
		err = o.evaluateSample(i, mean, &s)
		out[0], out[1] = s.energy, s.weight
		if err != nil && o.residuals.count() > 0 && o.ctx.Err() == nil {
			err = fmt.Errorf("sample %d: %w", i, err)
		}
		return err
	})
	return unpack(average), err
}

func (o *objective) evaluateSample(i int, mean []float64, out *score) error {
	x, slope := o.parameterScratch.borrow(), o.coordinateScratch.borrow()
	defer o.parameterScratch.Give(x)
	defer o.coordinateScratch.Give(slope)
	pt, err := o.at(o.residuals.displace(x, mean, i))
	if err != nil {
		return err
	}
	derive := len(out.gradient) > 0
	if derive && i/o.tasks.cluster.Size() < o.keepLimit() {
		o.kept[i] = pt
	} else {
		defer pt.release()
	}
	energy, err := pt.fit(out.fits, slope)
	if out.energy, out.weight = energy+krylov.Dot(x, x)/2, 1; err != nil || !derive {
		return err
	}
	if pt.weights != nil {
		out.weight = min(1, slices.Min(pt.weights))
	}
	if err := pt.pull(out.gradient, slope, o.held); err != nil {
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
	if o.stiff() {
		return o.learnSquareRoot(o.fisher, o.held)
	}
	if len(o.kept) > 1 || o.tasks.cluster.Size() > 1 { // each product is shared out already
		return o.learnScalars(o.fisher, o.held, 1)
	}
	return o.learnScalars(func(dst, v []float64) error { return o.sampleFisher(0, dst, v) }, o.held, o.tasks.lanes)
}

// average stores the mean of the samples' tasks in dst, on every rank.
func (o *objective) average(dst []float64, task func(i int, out []float64) error) error {
	n := len(o.kept)
	if n == 1 && o.tasks.cluster.Size() == 1 {
		return task(0, dst)
	}
	return o.tasks.spread(n, len(dst), task, func(i int, out []float64) {
		if i == 0 {
			krylov.Scale(dst, 1/float64(n), out)
		} else {
			krylov.Axpy(dst, 1/float64(n), out, dst)
		}
	})
}
