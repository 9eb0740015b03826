package results

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// distance returns |a − b| / |b|.
func distance(a, b *tensor.Tensor) float64 {
	return floats.Distance(a.Data(), b.Data(), 2) / floats.Norm(b.Data(), 2)
}

// column is a scene of 2×2×n nodes with μa = 0.1, μs′ = 10 and data of 1 ± 0.01.
func column(n int) scene.Scene {
	full := func(value float64) *tensor.Tensor { return tensor.Full(value, 2, 2, n) }
	voxels := scene.Volumes{
		Voxels: [3]int{2, 2, n}, Lights: []scene.Light{{Absorbed: full(1), Sigma: full(0.01)}},
		Mua: tensor.Scalar(0.1), Mus: tensor.Scalar(10), G: tensor.Scalar(0), PerCentimetre: 1,
	}
	return must(scene.New(voxels, scene.Options{Grid: grid.Grid{Nodes: voxels.Voxels, Size: [3]float64{1, 1, 1}}, Margin: -1}))
}

func TestResponseStdIsThatOfTheDensePosterior(t *testing.T) {
	const nodes, parameters = 200, 120
	sc, random := column(nodes/4), rand.New(rand.NewPCG(1, 2))
	// The columns fall off, so that the data inform about 70 directions.
	jacobian := tensor.FromFunc(func(i []int) float64 { return random.NormFloat64() * math.Exp(-float64(i[1])/10) }, nodes, parameters)
	m := model.Model{Prior: &vi.Prior{}, Absorbed: func(field ad.Value) []ad.Value {
		return []ad.Value{ops.Reshape(ops.MatMul(ad.Const(jacobian), field), 2, 2, nodes/4)}
	}}
	m.Field = m.Prior.Normal("x", 0, 1, parameters, 1)
	posterior := must(vi.Run(t.Context(), m.Prior, m.Likelihood(sc.Observations), vi.Options{Samples: 34}))
	m.Name = "x"
	_, std, err := moments(t.Context(), sc, m, posterior, Options{Linearised: true, MovingSamples: posterior.Len()}, func(tensor.Set) {})
	got := must(std, err)["response"]

	j := mat.NewDense(nodes, parameters, jacobian.Data())
	var metric, solved mat.Dense
	metric.Mul(j.T(), j)
	metric.Scale(1e4, &metric)
	for k := range parameters {
		metric.Set(k, k, metric.At(k, k)+1)
	}
	if err := solved.Solve(&metric, j.T()); err != nil {
		t.Fatal(err)
	}
	want := tensor.Zeros(got.Shape()...)
	for node := range want.Data() {
		want.Data()[node] = math.Sqrt(mat.Dot(j.RowView(node), solved.ColView(node)))
	}
	// Seventeen pairs alone would be off by 17%, and give a third of the variance.
	if d := distance(got, want); !(d < 0.09) {
		t.Errorf("the deviation is %.3f off the dense one", d)
	}
}
