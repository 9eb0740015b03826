package radiative

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

func TestResponseStdIsThatOfTheDensePosterior(t *testing.T) {
	skipIfShort(t)
	j := &job{Options: quick(), data: smallScene().dataset(t)}
	j.Grid, j.Samples = [3]int{8, 7, 7}, 32
	must(j.run(t.Context()))
	m := must(j.sourceModel(t.Context()))
	posterior := must(vi.Run(t.Context(), m.prior, j.likelihood(m), vi.Options{Samples: 32}))
	got := must(j.responseStd(t.Context(), m, posterior))["response"]

	linear := must(ad.Linearize(func(theta ad.Vars) ad.Vars { return m.responses(m.field(theta)) }, posterior.Mean))
	o, n := j.observations[0], len(flatten(posterior.Mean))
	jacobian, whitened, column := mat.NewDense(got.Size(), n, nil), mat.NewDense(got.Size(), n, nil), linear.Value().ZerosLike()
	for k := range n {
		unit := make([]float64, n)
		unit[k] = 1
		succeed(t, linear.Apply(column, unflattenSet(unit, posterior.Mean)))
		for node, slope := range column["response"].Data() {
			jacobian.Set(node, k, slope)
			whitened.Set(node, k, slope*o.mask.Data()[node]/o.sigma.Data()[node])
		}
	}
	var metric, solved mat.Dense
	metric.Mul(whitened.T(), whitened)
	for k := range n {
		metric.Set(k, k, metric.At(k, k)+1)
	}
	succeed(t, solved.Solve(&metric, jacobian.T()))
	want := tensor.Zeros(got.Shape()...)
	for node := range want.Data() {
		want.Data()[node] = math.Sqrt(mat.Dot(jacobian.RowView(node), solved.ColView(node)))
	}
	// Sixteen pairs alone would be off by 18%.
	if d := distance(got, want); !(d < 0.06) {
		t.Errorf("the deviation is %.3f off the dense one", d)
	}
}
