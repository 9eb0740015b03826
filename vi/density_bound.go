package vi

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// samplerDensity is what a chain needs of a [density].
type samplerDensity interface {
	energyOrInf(gradient, x []float64) float64
	// count adds the work so far to the meter.
	count()
	release()
}

// energyTape is the model with the likelihood's energy as its one result. Its
// gradient is one program, which leaves out all that only the metric needs.
type energyTape struct {
	*target
	recorded *ad.Tape // nil if the model branches on values
	idle     par.Stock[*boundDensity]
}

func newEnergyTape(t *target) *energyTape {
	e := &energyTape{target: t}
	if t.tape != nil { // the slower density reports any error
		e.recorded, _ = ad.Record(func(x ad.Vars) ad.Value {
			terms, _ := t.trace(x)
			total := terms[0].energy()
			for _, term := range terms[1:] {
				total = ops.Add(total, term.energy())
			}
			return total
		}, t.parameters.view(t.start), ad.WithContext(t.ctx))
	}
	return e
}

// energy is the term's part of what [point.fit] returns. The commonest terms are
// written in ops, which are faster than a call for each datum.
func (t term) energy() ad.Value {
	halfSquares := func(v ad.Value) ad.Value { return ops.Scale(ops.Sum(ops.Square(v)), 0.5) }
	switch flat := t.variants[global].coordinates; {
	case t.total != nil:
		return t.total()
	case flat != nil && (t.kind == "GaussianUnknownNoise" || t.kind == "JointGaussian"):
		return ops.Add(halfSquares(flat[0]), ops.Sum(flat[1]))
	case t.kind == "Gaussian":
		return halfSquares(t.coordinates[0])
	case t.fit == nil:
		return ops.Scale(ops.Sum(ops.Slice(t.coordinates[1], 0, 0, 1, 1)), 1/totalsScale)
	}
	return t.energyByDatum()
}

// energyByDatum has a first derivative only.
func (t term) energyByDatum() ad.Value {
	data, second := t.data().Data(), t.coordinates[len(t.coordinates)-1]
	if !t.predictor.IsZero() {
		second = t.predictor
	}
	n := len(data)
	fits := (&ad.Op{ // the energies, and their slopes in t and in u
		Name:  "vi." + t.kind,
		Shape: func([][]int) ([]int, error) { return []int{3, n}, nil },
		JVP:   func(ad.Value, []ad.Value, []ad.Value) ad.Value { return ad.Value{} },
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			rows, first, second := out.Data(), args[0].Data(), args[1].Data()
			par.For(n, 1<<12, func(lo, hi int) {
				for i := lo; i < hi; i++ {
					v := t.fit(data[i], first[i], second[i])
					rows[i], rows[n+i], rows[2*n+i] = v.energy, v.dt, v.du
				}
			})
			return nil
		},
	}).Apply(t.coordinates[0], second)
	row := func(i int) ad.Value { return ops.Slice(fits, 0, i, i+1, 1) }
	energy := ops.Sum(row(0))
	for i, coordinate := range t.coordinates { // each adds 0, and its slope
		change := ops.Reshape(ops.Sub(coordinate, ad.StopGradient(coordinate)), 1, n)
		energy = ops.Add(energy, ops.Dot(row(1+i), change))
	}
	return energy
}

// borrow returns a density for one goroutine, to release.
func (e *energyTape) borrow() samplerDensity {
	if d, ok := e.idle.Take(); ok {
		return d
	}
	if e.recorded != nil {
		n := e.parameters.size()
		d := &boundDensity{energyTape: e, x: par.Apart[float64](n), gradient: par.Apart[float64](n)}
		var err error
		if d.run, err = e.recorded.BindValueAndGrad(e.parameters.view(d.gradient), e.parameters.view(d.x)); err == nil {
			return d
		}
	}
	return newDensity(e.target)
}

// boundDensity is an energyTape on vectors of its own.
type boundDensity struct {
	_ par.Gap
	*energyTape
	x, gradient []float64
	run         func() (float64, error)
	uncounted   int64 // the cores would fight over the meter
	_           par.Gap
}

// energyOrInf leaves it to the sampler to notice a gradient that is not finite.
func (d *boundDensity) energyOrInf(gradient, x []float64) float64 {
	if d.ctx.Err() != nil {
		return math.Inf(1)
	}
	d.uncounted++
	copy(d.x, x)
	energy, err := d.run()
	if energy += krylov.Dot(x, x) / 2; err != nil || !finite(energy) {
		return math.Inf(1)
	}
	vec.Add(gradient, x, d.gradient)
	return energy
}

func (d *boundDensity) count() {
	d.meter.evaluations.Add(d.uncounted)
	d.meter.replays.Add(d.uncounted)
	d.uncounted = 0
}

func (d *boundDensity) release() {
	d.count()
	d.idle.Give(d)
}

// count has nothing to do, since a density counts as it goes.
func (*density) count() {}
