package multigrid_test

import (
	"errors"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestOperatorMatchesDenseMatrix(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 9))
	for range trials(16) {
		s := irregular(rng, 10, randomShape(rng, 200)...)
		rho, want := noise(rng, s.shape), tensor.Zeros(s.shape...)
		got, err := ad.Eval(func(x ad.Vars) ad.Value {
			return multigrid.Operator(x["rho"], multigrid.Fields{}, s.Problem)
		}, tensor.Set{"rho": rho})
		if err != nil {
			t.Fatal(err)
		}
		l, free := s.dense()
		for node := range free {
			if free[node] {
				want.Data()[node] = mat.Dot(l.RowView(node), mat.NewVecDense(rho.Size(), rho.Data()))
			}
		}
		assertClose(t, "L·ρ", got[ad.Out], want, 1e-12)
	}
}

// A scalar D takes a path of its own, which must agree with a field of that value.
func TestOperatorOfScalarsMatchesThatOfFields(t *testing.T) {
	rng := rand.New(rand.NewPCG(10, 10))
	for trial := range trials(40) {
		nodes := 200.0
		if trial%7 == 6 { // enough to be shared out
			nodes = 30000
		}
		s := irregular(rng, 10, randomShape(rng, nodes)...)
		s.Mask, s.AxisDiffusion, s.Absorption = nil, nil, nil
		open := multigrid.Face{High: trial%2 == 0}
		if trial%4 > 1 {
			s.Faces[open] = multigrid.Robin(0.5)
		}
		model := func(fill func(ad.Value) ad.Value) func(ad.Vars) ad.Value {
			return func(x ad.Vars) ad.Value {
				f := multigrid.Fields{Absorption: []ad.Value{{}, fill(x["k"]), x["λ"]}[trial%3]}
				for axis := range s.shape {
					f.AxisDiffusion = append(f.AxisDiffusion, fill(ops.Shift(x["D"], float64(axis))))
				}
				if trial%5 == 0 {
					f.Diffusion, f.AxisDiffusion = f.AxisDiffusion[0], nil
				}
				if trial%4 > 1 {
					f.Flux = map[multigrid.Face]ad.Value{open: x["k"]}
				}
				if trial%4 > 2 {
					f.Robin = map[multigrid.Face]ad.Value{open: x["D"]}
				}
				return multigrid.Operator(x["rho"], f, s.Problem)
			}
		}
		at := tensor.Set{"rho": noise(rng, s.shape), "λ": noise(rng, s.shape), "D": tensor.Scalar(0.7), "k": tensor.Scalar(1.3)}
		cotangent := tensor.Set{ad.Out: noise(rng, s.shape)}
		got, gotPulled, err := ad.VJP(model(func(v ad.Value) ad.Value { return v }), at, cotangent)
		want, wantPulled, wantErr := ad.VJP(model(func(v ad.Value) ad.Value { return ops.BroadcastTo(v, s.shape...) }), at, cotangent)
		if err := errors.Join(err, wantErr); err != nil {
			t.Fatal(err)
		}
		assertClose(t, "L·ρ", got[ad.Out], want[ad.Out], 1e-12)
		for name := range at {
			assertClose(t, "the cotangent of "+name, gotPulled[name], wantPulled[name], 1e-10)
		}
	}
}

func TestOperatorOfScalarsDifferentiatesToSecondOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 11))
	p := multigrid.Problem{Spacing: []float64{0.5}, Faces: map[multigrid.Face]multigrid.Boundary{{}: multigrid.Robin(2), {Axis: 1, High: true}: multigrid.Neumann()}}
	at := tensor.Set{"rho": noise(rng, []int{4, 40}), "D": tensor.Scalar(0.7), "λ": tensor.Scalar(1.3)}
	err := ad.Check(func(x ad.Vars) ad.Value {
		return multigrid.Operator(x["rho"], multigrid.Fields{Diffusion: x["D"], Absorption: x["λ"]}, p)
	}, at, ad.CheckOptions{})
	if err != nil {
		t.Error(err)
	}
}
