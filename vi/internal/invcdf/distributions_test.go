package invcdf

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

var inf = math.Inf(1)

type distribution struct {
	family    string
	arguments []float64
}

func of(family string, arguments ...float64) distribution { return distribution{family, arguments} }

var distributions = []distribution{
	of("gamma", 0.001, 0.001), of("gamma", 0.01, 1), of("gamma", 0.5, 2), of("gamma", 1, 1), of("gamma", 7.3, 1e-3), of("gamma", 400, 3), of("gamma", 1e6, 1),
	of("inverse gamma", 0.01, 1), of("inverse gamma", 3, 2), of("inverse gamma", 1e6, 5),
	of("beta", 0.01, 0.01), of("beta", 0.5, 3), of("beta", 1, 1), of("beta", 5, 2), of("beta", 80, 0.3),
	of("beta", 0.01, 1e6), of("beta", 1e6, 0.01), of("beta", 1e6, 1e6), of("beta", 30, 1e6),
	of("half-Cauchy", 2.5), of("Cauchy"),
	of("truncated", 0, 2, 0, inf), of("truncated", 1, 0.5, 0, 3), of("truncated", 0, 1, -inf, -40), of("truncated", 30, 1, 0, inf),
	of("truncated", -1e6, 1, 0, inf), of("truncated", 0, 1, 50, 50.01), of("truncated", 3, 1, 0, 1e-12),
	of("truncated", 2, 1, -1e9, 1e3), of("truncated", 5, 3, -inf, inf), of("truncated", -2, 1, -inf, 0),
}

func (d distribution) large() bool {
	return d.family != "truncated" && slices.Contains(d.arguments, 1e6)
}

func (d distribution) transform() Transform {
	switch a := d.arguments; d.family {
	case "gamma":
		return Gamma(a[0], a[1])
	case "inverse gamma":
		return InverseGamma(a[0], a[1])
	case "beta":
		return Beta(a[0], a[1])
	case "half-Cauchy":
		return HalfCauchy(a[0])
	case "truncated":
		return TruncatedNormal(a[0], a[1], a[2], a[3])
	}
	return Cauchy()
}

func (d distribution) support() (low, high float64) {
	switch d.family {
	case "beta":
		return 0, 1
	case "truncated":
		return d.arguments[2], d.arguments[3]
	case "Cauchy":
		return -inf, inf
	}
	return 0, inf
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func (f Transform) model(in ad.Vars) ad.Value { return f(in["x"]) }

// derivatives returns the value and two derivatives at each x.
func derivatives(t *testing.T, f Transform, xs []float64) [][3]float64 {
	t.Helper()
	slope := func(f Transform) Transform {
		return func(x ad.Value) ad.Value { return ad.Grad(f.then(total).model)(ad.Vars{"x": x})["x"] }
	}
	results := make([][3]float64, len(xs))
	for order := range 3 {
		out, err := ad.Eval(f.model, tensor.Set{"x": tensor.Vector(xs...)})
		check(t, err)
		for i, y := range out[ad.Out].Data() {
			results[i][order] = y
		}
		f = slope(f)
	}
	return results
}

func total(y ad.Value) ad.Value { return ops.Sum(y) }

// wantDerivatives returns the errors. They are relative, but what passes
// through 0 is held against the slope.
func wantDerivatives(t *testing.T, name string, x float64, got, want [3]float64) (errors [3]float64) {
	t.Helper()
	sizes := [3]float64{math.Abs(want[0]), want[1], math.Abs(want[2]) + want[1]*(1+math.Abs(x))}
	if name == "Cauchy[]" && x == 0 {
		sizes[0] = want[1]
	}
	for order, size := range sizes {
		if errors[order] = math.Abs(got[order]-want[order]) / size; !(errors[order] < 1e-12) {
			t.Errorf("%s at %g: derivative %d is %v, want %v", name, x, order, got[order], want[order])
		}
	}
	return errors
}

// The wanted figures are mpmath's, from testdata/mpmath_peer.py.
func TestHardValues(t *testing.T) {
	for _, c := range []struct {
		distribution
		x, value, slope float64
	}{
		{of("gamma", 0.001, 0.001), 0.3, 4.741314139893427e-207, 2.9264379606711485e-204},
		{of("gamma", 0.01, 1), -3.1, 2.1018574367210433e-302, 7.096284751739761e-300},
		{of("gamma", 0.01, 1), 2.4, 0.3385991592800178, 1.0693292629104068},
		{of("gamma", 0.01, 1), 37, 677.9757283024729, 36.973077799795306},
		{of("gamma", 7.3, 0.001), -37, 3.559828173137744e-38, 1.805612519609578e-37},
		{of("gamma", 1e6, 1), -37, 963454.5931972846, 975.4479754480608},
		{of("gamma", 1e6, 1), 0.3, 1.0002996966091023e+06, 1000.199813049961},
		{of("inverse gamma", 0.01, 1), -37, 0.0014749790564093155, 8.043726807482434e-05},
		{of("inverse gamma", 3, 2), 37, 6.152334951683651e+99, 7.593414349897308e+100},
		{of("beta", 0.01, 0.01), 0.3, 0.9999999999979471, 2.0491170309617394e-10},
		{of("beta", 5, 2), -37, 9.906802708241875e-61, 7.336381237739228e-60},
		{of("beta", 5, 2), 37, 1, 1.1438054647958434e-149},
		{of("beta", 0.01, 1e6), 37, 0.0006777462900400261, 3.6948037720695646e-05},
		{of("beta", 1e6, 0.01), -37, 0.99932225370996, 3.6948037720695646e-05},
		{of("beta", 1e6, 1e6), 37, 0.5130792388379127, 0.00035337197237282115},
		{of("half-Cauchy", 2.5), -37, 2.2484265612860428e-299, 8.325246259789915e-298},
		{of("half-Cauchy", 2.5), 37, 2.7797216540731308e+299, 1.0292471945622636e+301},
		{of("Cauchy"), -37, -5.559443308146261e+298, 2.0584943891245272e+300},
		{of("truncated", 0, 2, 0, inf), -37, 1.4351878714793688e-299, 5.314068364454539e-298},
		{of("truncated", 0, 2, 0, inf), 37, 74.03743065366439, 1.9989903428585134},
		{of("truncated", 0, 1, -inf, -40), -37, -54.56592973256572, 0.6783457100921743},
		{of("truncated", 30, 1, 0, inf), -37, 3.885309428777118e-104, 1.4386130437612344e-102},
		{of("truncated", 30, 1, 0, inf), -29.9, 0.10162587320627811, 0.9525503741472932},
		{of("truncated", -1e6, 1, 0, inf), 0.3, 9.621028181674257e-07, 9.981659688565248e-07},
		{of("truncated", 0, 1, 50, 50.01), 0.3, 50.005571191243526, 0.003965381493305207},
		{of("truncated", 3, 1, 0, 1e-12), 0.3, 6.179114221893068e-13, 3.8138781546038914e-13},
		{of("truncated", 2, 1, -1e9, 1000), -37, -35, 1},
		{of("truncated", -2, 1, -inf, 0), 37, -1.0363425741539024e-298, 3.837264373180569e-297},
	} {
		got := derivatives(t, c.transform(), []float64{c.x})[0]
		if !(math.Abs(got[0]/c.value-1) < 3e-13 && math.Abs(got[1]/c.slope-1) < 3e-13) {
			t.Errorf("%v: got %v", c, got[:2])
		}
	}
}

func TestValuesRiseAndStayInTheirSupport(t *testing.T) {
	xs := []float64{-inf, -1e300, -1e9, -1000.5, -38, -7, -1, -1e-300, 1e-3, 2, 4.7, 39, 1e5, 1e18, inf}
	extremes := []distribution{
		of("gamma", MinShape, 1), of("gamma", MaxShape, 1e-200), of("inverse gamma", MinShape, 1e200),
		of("beta", MinShape, MinShape), of("beta", MinShape, MaxShape), of("beta", MaxShape, MaxShape),
		of("truncated", 0, 1, 1e100, inf), of("truncated", 1e100, 1, 0, 1e-100), of("truncated", 0, 1e-200, -1, 1),
	}
	if !testing.Short() {
		extremes = append(extremes, distributions...)
	}
	for _, d := range extremes {
		last, high := d.support()
		low := last
		for i, y := range derivatives(t, d.transform(), xs) {
			if !(y[0] > low && y[0] < high && y[0] >= last && y[1] >= 0 && y[1] < inf) {
				t.Errorf("%v at %g: %v after %v", d, xs[i], y, last)
			}
			last = y[0]
		}
	}
	if y := derivatives(t, Gamma(2, 1), []float64{math.NaN()})[0]; !math.IsNaN(y[0]) {
		t.Errorf("NaN became %v", y)
	}
}

func TestBothModesToThirdOrder(t *testing.T) {
	for _, d := range []distribution{
		of("gamma", 0.7, 2), of("inverse gamma", 6, 2), of("beta", 0.6, 4), of("half-Cauchy", 0.1), of("Cauchy"),
		of("truncated", 1, 0.5, 0, 3), of("truncated", 0, 1, 8, inf),
	} {
		if err := ad.Check(d.transform().model, tensor.Set{"x": tensor.Vector(-1.7, -1, 0, 0.4, 1.3)}, ad.CheckOptions{Order: 3}); err != nil {
			t.Errorf("%v: %v", d, err)
		}
	}
}

// The table is compared between its nodes, on every panel, with a closed form.
func TestExponentialDistributionEverywhere(t *testing.T) {
	var xs []float64
	for x := -37.0; x < 1e12; x += 0.0137 * (1 + max(x, 0)) {
		xs = append(xs, x)
	}
	want := derivatives(t, func(x ad.Value) ad.Value { return ops.Neg(ops.LogNormalCDF(ops.Neg(x))) }, xs)
	for i, got := range derivatives(t, Gamma(1, 1), xs) {
		wantDerivatives(t, "exponential", xs[i], got, want[i])
	}
}

func TestReplaysHaveTheSameBitsInAnyOrder(t *testing.T) {
	xs := []float64{-3, -0.5, 0.1, 1.5, 2.2, 9}
	want := derivatives(t, Beta(0.05, 3), xs)
	tape, err := ad.Record(Beta(0.05, 3).model, tensor.Set{"x": tensor.Scalar(0)})
	check(t, err)
	var group sync.WaitGroup
	for i, x := range slices.Backward(xs) {
		group.Go(func() {
			at := tensor.Set{"x": tensor.Scalar(x)}
			grad := at.ZerosLike()
			if y, err := tape.ValueAndGrad(grad, at); err != nil || y != want[i][0] || grad["x"].Item() != want[i][1] {
				t.Errorf("at %g: %v, %v, %v, want %v", x, y, grad["x"].Item(), err, want[i])
			}
		})
	}
	group.Wait()
}

func BenchmarkValueAndGradient(b *testing.B) {
	for _, size := range []int{1, 1000} {
		for _, d := range []distribution{of("exp"), of("gamma", 2, 1), of("gamma", 1e6, 1), of("beta", 0.5, 3), of("truncated", 1, 0.5, 0, 3)} {
			b.Run(fmt.Sprint(size, d), func(b *testing.B) {
				f := d.transform()
				if d.family == "exp" { // the cost of a log-normal prior
					f = ops.Exp
				}
				at := tensor.Set{"x": tensor.FromFunc(func(i []int) float64 { return 2 * math.Cos(float64(i[0])) }, size)}
				tape, err := ad.Record(f.then(total).model, at)
				check(b, err)
				grad := at.ZerosLike()
				_, err = tape.ValueAndGrad(grad, at) // fits the table
				check(b, err)
				for b.Loop() {
					if _, err := tape.ValueAndGrad(grad, at); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
