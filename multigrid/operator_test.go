package multigrid_test

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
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
