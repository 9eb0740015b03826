package vi

import (
	"errors"
	"fmt"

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
	cluster   *Cluster
	residuals [][]float64
	held      blocks
	mean      []float64      // of the last gradient
	kept      map[int]*point // linearisations there, by sample
	buffers   [2][]float64
}

func newObjective(p *problem, cluster *Cluster, residuals [][]float64, held blocks) *objective {
	o := &objective{problem: p, cluster: cluster, residuals: residuals, held: held, kept: map[int]*point{}}
	o.buffers = cluster.scratch(1 + len(p.terms) + p.parameters.size())
	return o
}

func (o *objective) count() int { return max(1, len(o.residuals)) }

// score is the objective at one mean.
type score struct {
	energy   float64
	chi2     []float64
	gradient []float64
}

// evaluate averages over the samples. With derive it also finds the gradient,
// and moves [objective.fisher] to this mean.
func (o *objective) evaluate(mean []float64, derive bool) (score, error) {
	length := 1 + len(o.terms)
	if derive {
		length += len(mean)
		o.release()
		o.mean = mean
	}
	unpack := func(v []float64) score { return score{v[0], v[1:][:len(o.terms)], v[1+len(o.terms):]} }
	average, err := o.average(o.count(), make([]float64, length), func(i int, out []float64) (err error) {
		out[0], err = o.evaluateSample(i, displaced(mean, o.residuals, i), unpack(out))
		if err != nil && len(o.residuals) > 0 && o.ctx.Err() == nil {
			err = fmt.Errorf("sample %d: %w", i, err)
		}
		return err
	})
	return unpack(average), err
}

func (o *objective) evaluateSample(i int, x []float64, out score) (float64, error) {
	pt, err := o.at(x)
	if err != nil {
		return 0, err
	}
	derive := len(out.gradient) > 0
	if derive && len(o.kept) < o.keepLimit() {
		o.kept[i] = pt
	} else {
		defer pt.release()
	}
	energy, err := pt.fit(out.chi2)
	if energy += krylov.Dot(x, x) / 2; err != nil || !derive {
		return energy, err
	}
	if err := pt.pull(out.gradient, o.scratch, o.held); err != nil {
		return 0, err
	}
	krylov.Axpy(out.gradient, 1, x, out.gradient)
	o.held.clear(out.gradient)
	if !finite(krylov.Dot(out.gradient, out.gradient)) {
		return 0, errors.New("the gradient of the energy is NaN or infinite")
	}
	return energy, nil
}

func (o *objective) release() {
	for _, pt := range o.kept {
		pt.release()
	}
	clear(o.kept)
}

// fisher applies the average of the samples' JᵀJ.
func (o *objective) fisher(dst, v []float64) error {
	_, err := o.average(o.count(), dst, func(i int, out []float64) (err error) {
		pt := o.kept[i]
		if pt == nil {
			if pt, err = o.at(displaced(o.mean, o.residuals, i)); err != nil {
				return err
			}
			defer pt.release()
		}
		return pt.fisher(pt, o.held)(out, v)
	})
	return err
}

// average stores the mean of n tasks' results in dst, on every rank.
func (o *objective) average(n int, dst []float64, task func(i int, out []float64) error) ([]float64, error) {
	buffers := o.buffers
	for i, buffer := range buffers {
		buffers[i] = buffer[:min(len(buffer), len(dst))]
	}
	return dst, o.cluster.spread(n, buffers, task, func(i int, out []float64) {
		if i == 0 {
			krylov.Scale(dst, 1/float64(n), out)
		} else {
			krylov.Axpy(dst, 1/float64(n), out, dst)
		}
	})
}
