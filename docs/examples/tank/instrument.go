package main

import (
	"context"
	"errors"
	"maps"
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// A recording has a row of voltages for each row of currents. A column of
// channels says of which two electrodes a voltage is the difference.
type recording struct{ currents, channels, voltages ad.Value }

// read returns the voltages for the resistances z and the calibration c. The
// sink is held near the earth, to which each electrode leaks a little current.
func (r recording) read(z ad.Value, c ad.Vars) ad.Value {
	source, sink := ops.Greater(r.currents, ad.Scalar(0)), ops.Less(r.currents, ad.Scalar(0))
	total := func(v ad.Value) ad.Value { return ops.Reshape(ops.Sum(v, 1), -1, 1) }
	potentials := func(currents ad.Value) ad.Value {
		u := ops.MatMul(currents, z)
		return ops.Add(ops.Sub(u, total(ops.Mul(u, sink))), c["offset"])
	}
	currents := ops.Mul(r.currents, total(ops.Mul(source, c["drive"])))
	leaks := ops.Mul(potentials(currents), c["leak"])
	currents = ops.Add(ops.Sub(currents, leaks), ops.Mul(sink, total(leaks)))
	return ops.Mul(ops.MatMul(ops.Mul(potentials(currents), c["gain"]), r.channels), c["channel"])
}

// An instrument is the tank and its electronics, calibrated on a recording of water.
type instrument struct {
	recording
	mesh   *mesh
	fitted ad.Vars
	misfit float64 // rms, in volts
}

// calibrate fits the water's conductivity, the contacts and the electronics.
func calibrate(ctx context.Context, reference recording, m *mesh) (*instrument, error) {
	const sigma = 0.003
	var prior vi.Prior
	water, contact := prior.LogNormal("water", 1, 1), prior.LogNormal("contact", 0.01, 0.01, electrodes)
	leak, leaks := prior.Normal("leak", 0, 0.002), prior.Normal("leaks", 0, 0.001, electrodes)
	drive, offset := prior.Normal("drive", 1, 0.02, electrodes), prior.Normal("offset", 0, 0.3)
	gain, channel := prior.Normal("gain", 1, 0.01, electrodes), prior.Normal("channel", 1, 0.01, electrodes-1)
	// A misplaced electrode mostly changes the resistances to its neighbours.
	misplaced := prior.Normal("misplaced", 0, 0.005, electrodes)
	calibration := func(x ad.Vars) ad.Vars {
		return ad.Vars{
			"water": water(x), "contact": contact(x), "leak": ops.Add(leak(x), leaks(x)),
			"drive": drive(x), "offset": offset(x), "gain": gain(x), "channel": channel(x),
		}
	}
	known := ops.Equal(reference.voltages, reference.voltages) // NaN is not equal to itself
	voltages := ops.Where(known, reference.voltages, ad.Scalar(0)).Tensor()
	fit, err := vi.Run(ctx, &prior, func(x ad.Vars) vi.Likelihood {
		next := ops.Roll(diagonal(misplaced(x)), 1, 1)
		z := ops.Add(m.resistances(water(x), contact(x)), ops.Add(next, ops.Transpose(next)))
		return vi.Gaussian(ops.Mul(known, reference.read(z, calibration(x))), voltages, tensor.Scalar(sigma))
	}, vi.Options{Method: vi.MAP, Iterations: 3})
	if err != nil {
		return nil, err
	}
	last := fit.History[len(fit.History)-1]
	if last.Energy > 2*float64(voltages.Size()) { // 2σ a voltage, if the priors are met
		return nil, errors.New("no likely calibration fits the reference; give a recording of water alone, in V and mA")
	}
	t := &instrument{reference, m, ad.Vars{}, sigma * math.Sqrt(last.Chi2)}
	fitted, err := ad.Eval(calibration, fit.Mean)
	for name, value := range fitted {
		t.fitted[name] = ad.Const(value)
	}
	return t, err
}

// signal returns the lower triangle of the resistances, which are symmetric, for
// a conductivity relative to the reference's.
func (t *instrument) signal(relative ad.Value) ad.Value {
	z := t.mesh.resistances(ops.Mul(relative, t.fitted["water"]), t.fitted["contact"])
	var lower []int
	for i := range electrodes * electrodes {
		if i%electrodes <= i/electrodes {
			lower = append(lower, i)
		}
	}
	return ops.Gather(ops.Reshape(z, -1), 0, lower)
}

// symmetric returns the matrix of a lower triangle.
func symmetric(lower ad.Value) ad.Value {
	places := make([]int, electrodes*electrodes)
	for i := range places {
		row, column := max(i/electrodes, i%electrodes), min(i/electrodes, i%electrodes)
		places[i] = row*(row+1)/2 + column
	}
	return ops.Reshape(ops.Gather(lower, 0, places), electrodes, electrodes)
}

func diagonal(values ad.Value) ad.Value {
	index := ops.CumSum(ad.Const(tensor.Full(1, electrodes)), 0)
	return ops.Mul(values, ops.Equal(index, ops.Reshape(index, -1, 1)))
}

// erratic is the index of electrode 31, whose readings scatter far more than the others'.
const erratic = 30

// reduce finds what the voltages' change from the reference says about the
// signal, whatever the instrument's drifts and the errors of its model.
func (t *instrument) reduce(voltages ad.Value) (*vi.Marginal, error) {
	water, change, patterns := t.signal(ad.Scalar(1)).Tensor(), ops.Sub(voltages, t.voltages), voltages.Shape()[0]
	var faults vi.Prior
	model, contact := faults.Normal("model", 0, 1.5e-4, water.Size()), faults.Normal("contact", 0, 0.003, electrodes)
	gain, drive := faults.Normal("gain", 1, 1.5e-4, electrodes), faults.Normal("drive", 1, 1.5e-4, patterns, 1)
	channel, scatter := faults.Normal("channel", 0, 0.0075, electrodes-1), faults.Normal("erratic", 0, 0.025, patterns, 1)
	return vi.Marginalize(vi.Readout{
		Errors: &faults, About: water, Data: change.Tensor(), Sigma: ops.Shift(ops.Scale(ops.Abs(change), 0.004), 3e-4).Tensor(),
		Read: func(signal ad.Value, x ad.Vars) ad.Value {
			drifted := maps.Clone(t.fitted)
			drifted["gain"] = ops.Mul(drifted["gain"], gain(x))
			z := ops.Add(symmetric(ops.Add(signal, model(x))), diagonal(contact(x)))
			u := ops.Sub(ops.Mul(t.read(z, drifted), drive(x)), t.read(symmetric(ad.Const(water)), t.fitted))
			return ops.Add(u, ops.Add(ops.Mul(change, channel(x)), ops.Mul(scatter(x), ops.Gather(t.channels, 0, []int{erratic}))))
		},
	})
}
