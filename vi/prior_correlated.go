package vi

import (
	"math"
	"slices"
	"sort"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// CorrelatedField describes a Gaussian field whose spectrum follows no formula:
// log power against log |k| is a line plus an integrated Wiener process, as in
// NIFTy.re.
//
// The quantities are scalars. One that is nil is declared with its default,
// under the field's name and its own, as in "rock_slope". The defaults suit a
// field that varies by about 1, such as a logarithm.
type CorrelatedField struct {
	// Shape, Spacing and Padding are as in [Matern].
	Shape   []int
	Spacing []float64
	Padding []int
	// Offset and OffsetStd are the mean and the deviation of the field's
	// average over the padded grid. OffsetStd is Fixed(1) by default.
	Offset    float64
	OffsetStd Quantity
	// Fluctuations is the deviation of the field about that average. The
	// default is log-normal, 1 ± 0.5.
	Fluctuations Quantity
	// Slope is the fall of log power over log |k|, from the lowest wavenumber
	// to the highest. The default is normal: 2 more than the number of axes, ± 1.
	Slope Quantity
	// Flexibility is the deviation by which the local slope wanders while |k|
	// grows by a factor of e. The default is log-normal, 1 ± 0.5. Fixed(0)
	// leaves a power law.
	Flexibility Quantity
	// Asperity adds roughness, and so allows peaks: over that range, a random
	// walk of the variance Asperity·Flexibility². It must not be negative.
	// The default is log-normal, 0.2 ± 0.1.
	Asperity Quantity
}

// Spectrum is the power spectrum of a [CorrelatedField].
type Spectrum struct {
	// Wavenumbers are the distinct |k| > 0 of the padded grid, rising, in
	// cycles per unit of length. Modes counts the Fourier modes at each.
	Wavenumbers []float64
	Modes       []int
	// Power is the spectral density at each: the variance that one mode gives
	// the field, times the volume of the padded grid.
	Power Quantity
}

// CorrelatedField declares a field and its spectrum. The field's standardised
// parameter has the padded shape. That of the Wiener process is name+"_spectrum".
func (p *Prior) CorrelatedField(name string, field CorrelatedField) (Quantity, Spectrum) {
	grid := p.fieldGrid(name, field.Shape, field.Spacing, field.Padding)
	p.require(finite(field.Offset), name, "needs a finite Offset, got %g", field.Offset)
	if p.err != nil {
		return p.failed("CorrelatedField"), Spectrum{Power: p.failed("CorrelatedField")}
	}
	field = field.withDefaults(p, name)
	p.declare(name, grid.padded, "correlated field", grid.spacing, grid.padding, field.Offset)
	shells := newModeShells(newModes(grid.padded, grid.spacing))
	if steps := len(shells.wavenumbers) - 1; steps > 0 {
		p.declare(name+"_spectrum", []int{steps, 2}, "integrated Wiener process")
	}
	amplitude := func(x ad.Vars) ad.Value {
		var logPower ad.Value
		if len(shells.wavenumbers) > 1 {
			logPower = shells.logPower(x[name+"_spectrum"], field.Slope(x), field.Flexibility(x), field.Asperity(x))
		} else {
			logPower = ad.Const(tensor.Vector(0))
		}
		return ops.Mul(field.Fluctuations(x), shells.unitAmplitude(logPower))
	}
	volume := 1.0
	for axis, n := range grid.padded {
		volume *= float64(n) * grid.spacing[axis]
	}
	values := func(x ad.Vars) ad.Value {
		return ops.Shift(grid.synthesize(shells.spread(field.OffsetStd(x), amplitude(x)), x[name]), field.Offset)
	}
	power := func(x ad.Vars) ad.Value { return ops.Scale(ops.Square(amplitude(x)), volume) }
	return values, Spectrum{slices.Clone(shells.wavenumbers), slices.Clone(shells.counts), power}
}

func (f CorrelatedField) withDefaults(p *Prior, name string) CorrelatedField {
	if f.OffsetStd == nil {
		f.OffsetStd = Fixed(1)
	}
	if f.Fluctuations == nil {
		f.Fluctuations = p.LogNormal(name+"_fluctuations", 1, 0.5)
	}
	if f.Slope == nil {
		axes := len(slices.DeleteFunc(slices.Clone(f.Shape), func(n int) bool { return n == 1 }))
		f.Slope = p.Normal(name+"_slope", float64(axes+2), 1)
	}
	if f.Flexibility == nil {
		f.Flexibility = p.LogNormal(name+"_flexibility", 1, 0.5)
	}
	if f.Asperity == nil {
		f.Asperity = p.LogNormal(name+"_asperity", 0.2, 0.1)
	}
	for _, q := range []*Quantity{&f.OffsetStd, &f.Fluctuations, &f.Slope, &f.Flexibility, &f.Asperity} {
		given := *q
		*q = func(x ad.Vars) ad.Value { return ops.Reshape(given(x)) } // an array would broadcast over |k|
	}
	return f
}

// modeShells groups the modes by |k|.
type modeShells struct {
	modes       modes
	wavenumbers []float64 // without 0
	counts      []int
	shell       []int // of each entry of modes: 0 for k = 0, else 1 + its place in wavenumbers
}

func newModeShells(m modes) modeShells {
	lengths := slices.Clone(m.squared.Data())
	for i, squared := range lengths {
		lengths[i] = math.Sqrt(squared)
	}
	sorted := slices.Sorted(slices.Values(lengths))
	rounding := 1e-12 * sorted[len(sorted)-1]
	s := modeShells{modes: m, shell: make([]int, len(lengths))}
	for i := 1; i < len(sorted); i++ {
		if i == len(sorted)-1 || sorted[i+1]-sorted[i] > rounding {
			s.wavenumbers = append(s.wavenumbers, sorted[i])
		}
	}
	s.counts = make([]int, len(s.wavenumbers))
	for entry := 1; entry < len(lengths); entry++ {
		place := sort.SearchFloat64s(s.wavenumbers, lengths[entry])
		s.shell[entry] = 1 + place
		s.counts[place] += int(m.count.Data()[entry])
	}
	return s
}

// logPower is 0 at the lowest wavenumber. Each row of noise drives one step of
// the process: its second value changes the slope, and its first adds what
// that leaves open of the change in height.
func (s modeShells) logPower(noise, slope, flexibility, asperity ad.Value) ad.Value {
	k := s.wavenumbers
	logK := ad.Const(tensor.FromFunc(func(i []int) float64 { return math.Log(k[i[0]] / k[0]) }, len(k)))
	step := ad.Const(tensor.FromFunc(func(i []int) float64 { return math.Log(k[i[0]+1] / k[i[0]]) }, len(k)-1))
	kick := func(column int) ad.Value {
		return ops.Mul(ops.Sqrt(step), ops.Reshape(ops.Slice(noise, 1, column, column+1, 1), -1))
	}
	bend := kick(1)
	meanSlope := ops.Sub(ops.CumSum(bend, 0), ops.Scale(bend, 0.5))
	jitter := ops.Mul(kick(0), ops.Sqrt(ops.Add(ops.Scale(ops.Square(step), 1.0/12), asperity)))
	rise := ops.Mul(flexibility, ops.Add(ops.Mul(step, meanSlope), jitter))
	// The process's own mean slope is taken out, so that slope keeps its meaning.
	drift := ops.Scale(ops.Sum(rise), 1/math.Log(k[len(k)-1]/k[0]))
	return ops.Sub(ops.Pad(ops.CumSum(rise, 0), 0, 1, 0), ops.Mul(ops.Add(slope, drift), logK))
}

// unitAmplitude returns amplitudes whose squares add up to 1 over all modes.
func (s modeShells) unitAmplitude(logPower ad.Value) ad.Value {
	logCounts := tensor.FromFunc(func(i []int) float64 { return math.Log(float64(s.counts[i[0]])) }, len(s.counts))
	return ops.Exp(ops.Scale(ops.Sub(logPower, ops.LogSumExp(ops.Add(logPower, ad.Const(logCounts)))), 0.5))
}

// spread gives every mode the amplitude of its shell.
func (s modeShells) spread(atZero, amplitude ad.Value) ad.Value {
	entries := ops.Gather(ops.Concatenate(0, ops.Reshape(atZero, 1), amplitude), 0, s.shell)
	return ops.Reshape(entries, s.modes.squared.Shape()...)
}
