package bench

import (
	"maps"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/bench/internal/peers"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

var priorGrid = radiative.Grid{Nodes: [3]int{129, 65, 65}, Size: [3]float64{7.5, 3.5, 3.5}}

// priorProblem is the radiative prior at a sample of its parameters. Its value
// is the inner product of the source with a field of weights.
type priorProblem struct {
	prior           *radiative.SourcePrior
	weights         *tensor.Tensor
	tape            *ad.Tape
	at, value, grad tensor.Set
}

func newPriorProblem(b *testing.B) *priorProblem {
	p := &priorProblem{prior: radiative.NewSourcePrior(priorGrid, radiative.PaperPriors()), weights: whiteNoise(1, priorGrid.Nodes[:])}
	var err error
	if p.at, err = p.prior.Sample(1); err != nil {
		b.Fatal(err)
	}
	p.tape, err = ad.Record(func(theta ad.Vars) ad.Value { return ops.Dot(p.prior.Source(theta), ad.Const(p.weights)) }, p.at)
	if err != nil {
		b.Fatal(err)
	}
	p.value, p.grad = p.tape.NewOutputs(), p.at.ZerosLike()
	return p
}

func (p *priorProblem) evaluate() error { return p.tape.Eval(p.value, p.at) }

func (p *priorProblem) differentiate() error {
	_, err := p.tape.ValueAndGrad(p.grad, p.at)
	return err
}

// BenchmarkPrior times the prior in all 12 of its parameters. The gradient
// includes the value; J and JT replay the Jacobian of the source field.
func BenchmarkPrior(b *testing.B) {
	p := newPriorProblem(b)
	linear, err := ad.Linearize(p.prior.Source, p.at)
	if err != nil {
		b.Fatal(err)
	}
	field := linear.Value().Clone()
	b.Run("work=value", timed(p.evaluate))
	b.Run("work=gradient", timed(p.differentiate))
	b.Run("work=J", timed(func() error { return linear.Apply(field, p.at) }))
	b.Run("work=JT", timed(func() error { return linear.ApplyTranspose(p.grad, field) }))
}

// BenchmarkPriorAgainstJAX checks that jitted JAX finds the same value and
// gradient, and reports its median times and their ratios to ours.
func BenchmarkPriorAgainstJAX(b *testing.B) {
	const repeats = 30
	python, p := refdata.Python(b), newPriorProblem(b)
	results, answers := priorInJAX(b, python, p, repeats)
	for i, work := range []func() error{p.evaluate, p.differentiate} {
		times, err := measure.Effort{Repeats: repeats}.Time(work)
		if err != nil {
			b.Fatal(err)
		}
		name, theirs := []string{"value", "gradient"}[i], results[i].Seconds.Median()
		b.ReportMetric(1e3*times.Median(), name+"-ms")
		b.ReportMetric(1e3*theirs, name+"-jax-ms")
		b.ReportMetric(theirs/times.Median(), name+"-speedup")
	}
	b.ReportMetric(0, "ns/op")
	requireAgreement(b, "the value", p.value[ad.Out], answers["value"])
	for name, slope := range p.grad {
		requireAgreement(b, "the gradient in "+name, slope, answers[name])
	}
}

func priorInJAX(b *testing.B, python string, p *priorProblem, repeats int) ([]measure.Result, tensor.Set) {
	w, err := peers.NewWorkspace()
	if err != nil {
		b.Fatal(err)
	}
	defer w.Close()
	arrays := maps.Clone(p.at)
	arrays["weights"], arrays["size"] = p.weights, tensor.Vector(priorGrid.Size[:]...)
	for name, prior := range radiative.PaperPriors() {
		arrays["prior of "+name] = tensor.Vector(prior.Mean, prior.Std)
	}
	if err := volume.WriteArchive(w.Path("problem.npz"), volume.Archive{Arrays: arrays}); err != nil {
		b.Fatal(err)
	}
	results, err := w.Python(b.Context(), python, "time_prior.py", w.Path("problem.npz"), w.Path("answers.npz"), repeats)
	if err != nil {
		b.Fatal(err)
	}
	answers, err := volume.ReadArchive(w.Path("answers.npz"))
	if err != nil {
		b.Fatal(err)
	}
	return results, answers.Arrays
}
