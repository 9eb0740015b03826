package vi

import (
	"errors"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// density evaluates the energy at one place after another, for one goroutine.
// It keeps its buffers and their views, which would cost a small model more
// than its arithmetic does.
type density struct {
	*target
	point                          *point
	x, slope, gradient, fits       []float64
	xView, slopeView, gradientView tensor.Set
}

func newDensity(t *target) *density {
	d := &density{
		target: t, x: t.parameters.zeros(), slope: t.coordinates.zeros(), gradient: t.parameters.zeros(),
		fits: make([]float64, fitSize*len(t.terms)),
	}
	d.xView, d.slopeView, d.gradientView = t.parameters.view(d.x), t.coordinates.view(d.slope), t.parameters.view(d.gradient)
	return d
}

// evaluate returns the energy at x. It stores the gradient too, unless that is nil.
func (d *density) evaluate(gradient, x []float64) (energy float64, err error) {
	if err := d.moveTo(x); err != nil {
		return 0, err
	}
	if energy, err = d.point.fit(d.fits, d.slope); err != nil {
		return 0, err
	}
	if energy += krylov.Dot(x, x) / 2; !finite(energy) {
		return 0, errors.New("the energy is NaN or infinite")
	}
	if gradient == nil {
		return energy, nil
	}
	d.meter.replays.Add(1)
	if err := d.point.linear.ApplyTranspose(d.gradientView, d.slopeView); err != nil {
		return 0, err
	}
	if krylov.Axpy(gradient, 1, x, d.gradient); !allFinite(gradient) {
		return 0, errors.New("the gradient of the energy is NaN or infinite")
	}
	return energy, nil
}

// energyOrInf is evaluate for a sampler, which rejects a place where the model fails.
func (d *density) energyOrInf(gradient, x []float64) float64 {
	energy, err := d.evaluate(gradient, x)
	if err != nil {
		return math.Inf(1)
	}
	return energy
}

func (d *density) moveTo(x []float64) (err error) {
	if err := d.ctx.Err(); err != nil {
		return err
	}
	if d.point != nil && slices.Equal(d.x, x) {
		return nil
	}
	if copy(d.x, x); d.point == nil || d.tape == nil {
		d.release()
		d.point, err = d.at(d.x)
		return err
	}
	d.meter.evaluations.Add(1)
	if err = d.point.linear.MoveTo(d.xView); err != nil {
		d.release()
	}
	return err
}

func (d *density) release() {
	d.point.release()
	d.point = nil
}
