package multigrid_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func rows(columns int, values ...float64) ad.Value {
	return ad.Const(tensor.New(values, len(values)/columns, columns))
}

// Sensors are exact for a linear field, and sources keep its total and its
// first moments, anywhere in the body.
func TestPointsAreExactForLinearFields(t *testing.T) {
	for seed := range trials(24) {
		rng := rand.New(rand.NewPCG(35, seed))
		shape := [][]int{{7}, {6, 9}, {7, 6, 8}}[seed%3]
		p, slope := box(rng, 1, shape...).Problem, noise(rng, []int{len(shape)}).Data()
		linear := func(index []float64) float64 { return 3 + floats.Dot(index, slope) }
		// A corner of the box is cut away.
		inside := func(index []float64) bool { return seed%2 == 0 || floats.Min(index) <= 2.5 }
		p.Mask = tensor.Zeros(shape...)
		field := tensor.FromFunc(func(i []int) float64 {
			index := make([]float64, len(i))
			for axis := range i {
				index[axis] = float64(i[axis])
			}
			if !inside(index) {
				return math.NaN()
			}
			p.Mask.SetAt(1, i...)
			return linear(index)
		}, shape...)
		var points, want []float64
		for len(want) < 60 {
			index := make([]float64, len(shape))
			for axis, n := range shape {
				index[axis] = []float64{0, float64(n - 1), 2.5, 2 + rng.Float64(), rng.Float64() * float64(n-1)}[rng.IntN(5)]
			}
			if inside(index) {
				want = append(want, linear(index))
				points = append(points, floats.MulTo(index, index, p.Spacing)...)
			}
		}
		got := evaluated(t, func() ad.Value { return multigrid.Sensors(ad.Const(field), rows(len(shape), points...), p) })
		assertClose(t, "readings", got, tensor.Vector(want...), 1e-13)

		strengths := noise(rng, []int{len(want)})
		q := evaluated(t, func() ad.Value {
			return multigrid.PointSources(ad.Const(strengths), rows(len(shape), points...), shape, p)
		})
		var total, moment float64
		for node, volume := range volumes(shape).Data() {
			if released := q.Data()[node] * volume * floats.Prod(p.Spacing); released != 0 {
				total, moment = total+released, moment+released*field.Data()[node]
			}
		}
		if !(math.Abs(total-floats.Sum(strengths.Data())) < 1e-12 && math.Abs(moment-floats.Dot(strengths.Data(), want)) < 1e-11) {
			t.Errorf("seed %d: the total is %v and the moment %v", seed, total, moment)
		}
	}
}

// A source on an insulated face gives twice the free field exp(−r)/(4πr), which
// the other faces are held at.
func TestPointSourceOnAFaceConvergesAtSecondOrder(t *testing.T) {
	miss := func(n int) (worst float64) {
		// Both lie a third of a cell from a node, on either grid.
		h, source, sensor := 1/float64(n), []float64{1.0 / 3, 2.0 / 3, 0}, []float64{2.0 / 3, 1.0 / 3, 1.0 / 3}
		exact := func(at ...float64) float64 {
			r := floats.Distance(at, source, 2)
			return math.Exp(-r) / (2 * math.Pi * r)
		}
		shape := []int{n + 1, n + 1, n + 1}
		p := multigrid.Problem{Spacing: []float64{h}, Diffusion: tensor.Full(1, shape...), Absorption: tensor.Full(1, shape...),
			Faces:  map[multigrid.Face]multigrid.Boundary{{Axis: 2}: multigrid.Neumann()},
			Values: tensor.FromFunc(func(i []int) float64 { return exact(h*float64(i[0]), h*float64(i[1]), h*float64(i[2])) }, shape...)}
		got := evaluated(t, func() ad.Value {
			q := multigrid.PointSources(ad.Scalar(1), rows(3, source...), shape, p)
			return multigrid.Sensors(multigrid.Solve(q, multigrid.Fields{}, p, multigrid.Options{Tolerance: 1e-10}), rows(3, sensor...), p)
		})
		return math.Abs(got.Item()/exact(sensor...) - 1)
	}
	if coarse, fine := miss(10), miss(40); fine > 1e-3 || coarse/fine < 13 {
		t.Errorf("on a grid four times as fine, the error falls from %.3g to %.3g", coarse, fine)
	}
}

func TestDerivativesOfPoints(t *testing.T) {
	rng := rand.New(rand.NewPCG(36, 36))
	p := multigrid.Problem{Spacing: []float64{0.5, 2}, Mask: tensor.Full(1, 4, 5)}
	p.Mask.SetAt(0, 1, 1)
	at := tensor.Set{"fields": noise(rng, []int{2, 4, 5}), "strengths": noise(rng, []int{2, 3}), "points": rows(2, 0.1, 0.7, 0.8, 2.6, 1.4, 7.5).Tensor()}
	err := ad.Check(func(x ad.Vars) ad.Vars {
		q := multigrid.PointSources(x["strengths"], x["points"], []int{4, 5}, p)
		return ad.Vars{"q": q, "readings": multigrid.Sensors(ops.Add(x["fields"], q), x["points"], p)}
	}, at, ad.CheckOptions{})
	if err != nil {
		t.Error(err)
	}
}

func TestBadPointsAreNamed(t *testing.T) {
	p, field := multigrid.Problem{Spacing: []float64{0.1}, Mask: tensor.Full(1, 4, 5)}, ad.Const(tensor.Zeros(4, 5))
	p.Mask.SetAt(0, 1, 1)
	for want, points := range map[string]ad.Value{
		"point 1: [0.31 0] lies outside the grid, whose axis 0 runs from 0 to 0.3;": rows(2, 0.3, 0.4, 0.31, 0),
		"[0 NaN] lies outside":              rows(2, 0, math.NaN()),
		"[0.14 0.06] lies outside the mask": rows(2, 0.14, 0.06),
		"3 coordinates each":                rows(3, 0, 0, 0),
		"need a row for each point":         ad.Const(tensor.Vector(0, 0)),
	} {
		assertError(t, failure(func() ad.Value { return multigrid.Sensors(field, points, p) }), want)
		assertError(t, failure(func() ad.Value { return multigrid.PointSources(ad.Scalar(1), points, field.Shape(), p) }), want)
	}
	assertError(t, failure(func() ad.Value { return multigrid.PointSources(field, rows(2, 0, 0), field.Shape(), p) }), "there are 1 points")
}
