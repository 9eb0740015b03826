package vi

import (
	"errors"
	"fmt"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Density defines a likelihood of one's own, for [Custom].
type Density struct {
	// Data are what was measured. A checkpoint holds their digest.
	Data *tensor.Tensor
	// Energy is −log p(Data | parameters). All its values are added up. Only
	// the evidence needs the terms that are constant.
	Energy ad.Value
	// Transformation maps the prediction to coordinates, of any shapes, in which
	// the Fisher metric is the identity. It sets the spread of MGVI's and
	// geoVI's samples; for the other methods it only steers the steps.
	Transformation []ad.Value
	// Residuals may be left out. They are the data's distances from their
	// expected values, in deviations, and give the χ² and its warning.
	Residuals ad.Value
}

// Custom is a likelihood of one's own. Like the others, it is built inside a
// [Model], and may be a term of a [Sum].
func Custom(d Density) Likelihood {
	const name = "vi.Custom"
	switch {
	case d.Data == nil || d.Data.Size() == 0:
		ad.Fail(name, errors.New("got no data"))
	case d.Energy.IsZero():
		ad.Fail(name, errors.New("got no energy"))
	case len(d.Transformation) == 0:
		ad.Fail(name, errors.New("got no transformation"))
	case !d.Residuals.IsZero() && sizeOf(d.Residuals) != d.Data.Size():
		ad.Fail(name, fmt.Errorf("the shape of the residuals is %v, but that of the data is %v", d.Residuals.Shape(), d.Data.Shape()))
	}
	for i, coordinate := range d.Transformation {
		if coordinate.IsZero() {
			ad.Fail(name, fmt.Errorf("part %d of the transformation is not set", i))
		}
	}
	return Likelihood{terms: []term{{form: d.form(), kind: "Custom", inputs: []input{measured(d.Data)}, lacksChi2: d.Residuals.IsZero()}}}
}

// totalsScale shrinks the energy to a coordinate that is nothing to the metric,
// and whose slope still carries the gradient. As a power of 2 it rounds nothing.
const totalsScale = 0x1p-332

// form has the whole transformation as t, and the totals of energy and χ² as u.
func (d Density) form() form {
	chi2 := ad.Scalar(0)
	if !d.Residuals.IsZero() {
		chi2 = ad.StopGradient(ops.Sum(ops.Square(d.Residuals)))
	}
	parts := make([]ad.Value, len(d.Transformation))
	for i, part := range d.Transformation {
		parts[i] = ops.Reshape(part, sizeOf(part))
	}
	return form{coordinates: []ad.Value{ops.Concatenate(0, parts...), ops.Scale(ops.Stack(0, ops.Sum(d.Energy), chi2), totalsScale)}}
}

// fitTotals is [point.fit] for the one term i, whose form came from a [Density].
func (pt *point) fitTotals(i int, fit []float64, store func(at int, derivative, weight float64)) (energy float64) {
	t, _ := pt.coordinates.find(coordinateName(i, 0))
	u, _ := pt.coordinates.find(coordinateName(i, 1))
	for at := t.lo; at < u.hi; at++ {
		store(at, 0, 1)
	}
	store(u.lo, 1/totalsScale, 1)
	totals := pt.linear.Value()[u.name].Data()
	clear(fit)
	fit[fitChi2] = min(totals[1]/totalsScale/float64(pt.terms[i].data().Size()), largestChi2)
	fit[fitRobustChi2] = fit[fitChi2]
	return totals[0] / totalsScale
}

func sizeOf(v ad.Value) int { return layout{}.with("", v.Shape()).size() }
