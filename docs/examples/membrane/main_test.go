package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/refdata"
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

func published(t *testing.T, name string, count int) *tensor.Tensor {
	return must(readNumbers(refdata.Path(t, "aristoff-bangerth/"+name), count))
}

func TestTheTenPublishedVectors(t *testing.T) {
	data := published(t, "z_hat.txt", sensors*sensors)
	for i := range 10 {
		logTheta := ops.Log(ad.Const(published(t, fmt.Sprintf("testing/input.%d.txt", i), blocks*blocks)))
		want := published(t, fmt.Sprintf("testing/output.%d.z.txt", i), sensors*sensors)
		miss := floats.Distance(predict(logTheta).Tensor().Data(), want.Data(), math.Inf(1))
		got, wantLog := logLikelihood(logTheta, data).Tensor().Item(), published(t, fmt.Sprintf("testing/output.%d.loglikelihood.txt", i), 1).Item()
		if t.Logf("vector %d: deflections off by %.2g, log-likelihood by %.2g of its size", i, miss, got/wantLog-1); !(miss < 1e-9 && math.Abs(got/wantLog-1) < 1e-9) {
			t.Fail()
		}
	}
}

// stiffBlock returns ln θ of 0 but in one block.
func stiffBlock(k int, logTheta float64) *tensor.Tensor {
	t := tensor.Zeros(blocks * blocks)
	t.SetAt(logTheta, k)
	return t
}

// The identity holds for each block with the others fixed, where a quadrature can check it.
func TestWithoutTailKeepsTheMeanAndCutsTheVariance(t *testing.T) {
	const k = 27
	data := predict(ad.Const(stiffBlock(k, 2))).Tensor()
	tape := must(ad.Record(func(in ad.Vars) ad.Vars {
		return ad.Vars{"θ": withoutTail(in["t"], data), "fit": logLikelihood(in["t"], data)}
	}, tensor.Set{"t": stiffBlock(k, 0)}))
	out := tape.NewOutputs()
	var plain, controlled, plainSquares, controlledSquares float64
	for at := -6.0; at < 24; at += 0.25 {
		if err := tape.Eval(out, tensor.Set{"t": stiffBlock(k, at)}); err != nil {
			t.Fatal(err)
		}
		weight, value := math.Exp(out["fit"].Item()-(at-priorMean)*(at-priorMean)/(2*priorStd*priorStd)), out["θ"].At(k)
		plain, plainSquares = plain+weight*math.Exp(at), plainSquares+weight*math.Exp(2*at)
		controlled, controlledSquares = controlled+weight*value, controlledSquares+weight*value*value
	}
	if !(math.Abs(controlled/plain-1) < 1e-5 && controlledSquares < plainSquares/10) {
		t.Errorf("the mean changes by a factor of %v, and the mean square by %v", controlled/plain, controlledSquares/plainSquares)
	}
}

func TestWithMirrorNeedsSymmetricData(t *testing.T) {
	for block, want := range map[int]float64{9: 0.5, 10: 1} {
		data := predict(ad.Const(stiffBlock(block, 1))).Tensor()
		if got := withMirror(ad.Const(stiffBlock(1, 1)), data).Tensor().At(1); got != want {
			t.Errorf("with block %d stiff, got %v, want %v", block, got, want)
		}
	}
}

func TestAShortRunFindsThePublishedMeans(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes 40,000 gradients")
	}
	summary := must(infer(t.Context(), published(t, "z_hat.txt", sensors*sensors), vi.Options{Method: vi.NUTS, Samples: 1000, Chains: 2, WarmUp: 200, Thin: 1, TargetAcceptance: 0.8}))
	for k, want := range map[int]float64{2: 0.97738, 9: 0.0937215, 27: 369.35, 63: 1.59984} {
		if row := summary.Rows[k]; !(math.Abs(row.Mean-want) < 4*row.MeanError && row.MeanError < want/10) {
			t.Errorf("θ[%d] = %v ± %v, want %v", k, row.Mean, row.MeanError, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	good := strings.Repeat("0.5\n", sensors*sensors)
	for _, c := range []struct{ data, out, want string }{
		{"", "means.npy", "TAPEGRID_DATA"},
		{"NaN" + good[3:], "means.npy", "not a finite number"},
		{good, "absent/means.npy", "a folder that exists"},
		{good, "means.txt", "an .npy file"},
		{good, "means.npy", "allow more with -time"},
	} {
		folder := t.TempDir()
		must(0, os.Mkdir(filepath.Join(folder, "aristoff-bangerth"), 0o700))
		must(0, os.WriteFile(filepath.Join(folder, "aristoff-bangerth", "z_hat.txt"), []byte(c.data), 0o600))
		if err := run(folder, filepath.Join(folder, c.out), 1000, 1, -time.Second); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func BenchmarkGradient(b *testing.B) {
	data, at, grad := tensor.Full(0.5, sensors*sensors), tensor.Set{"t": stiffBlock(0, 0)}, tensor.Set{"t": stiffBlock(0, 0)}
	tape := must(ad.Record(func(in ad.Vars) ad.Value { return logLikelihood(in["t"], data) }, at))
	for b.Loop() {
		must(tape.ValueAndGrad(grad, at))
	}
}
