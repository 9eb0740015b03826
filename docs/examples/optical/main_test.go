package main

import (
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/tensor"
)

// halfPlane is the fluence on the surface of uniform tissue, at a distance from
// the beam, as a Fourier integral along the surface.
func halfPlane(distance float64) complex128 {
	const (
		diffusion = 1 / (3 * (background + scattering))
		reflected = -1.440/(index*index) + 0.710/index + 0.668 + 0.0636*index
		beta      = (1 - reflected) / (2 * (1 + reflected))
		// 100 MHz, over 21.41 cm/ns.
		omegaOverC = 0.029342
		step       = 0.02
	)
	var sum complex128
	for k := step / 2; k < 200; k += step {
		decay := cmplx.Sqrt(complex(k*k+background/diffusion, omegaOverC/diffusion))
		sum += complex(math.Cos(k*distance), 0) * cmplx.Exp(-decay/scattering) / (diffusion*decay + beta)
	}
	return sum * step / math.Pi
}

func TestLightMatchesTheHalfPlane(t *testing.T) {
	source, detectors := tensor.New([]float64{1.4, 1 / scattering}, 1, 2), tensor.New([]float64{2, 0, 2.6, 0}, 2, 2)
	got := measure(ad.Const(tensor.Full(background, 81, 81)), ad.Const(source), ad.Const(detectors)).Tensor()
	for i := range 2 {
		want := cmplx.Log(halfPlane(detectors.At(i, 0) - 1.4))
		if !(math.Abs(got.At(0, i)-real(want)) < 0.005 && math.Abs(got.At(1, i)+imag(want)) < 0.002) {
			t.Errorf("detector %d: got the log amplitude %.4f and the lag %.4f, want %.4f and %.4f", i, got.At(0, i), got.At(1, i), real(want), -imag(want))
		}
	}
}

func TestInferenceFindsTheLesion(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	png := filepath.Join(t.TempDir(), "optical.png")
	truth, mean, std, err := infer(9, 4, png)
	if err != nil {
		t.Fatal(err)
	}
	peak := floats.MaxIdx(truth.Data())
	if got := mean.Data()[peak]; got < 1.8*background || math.Abs(got-truth.Data()[peak]) > 3*std.Data()[peak] {
		t.Errorf("the lesion absorbs %.3f ± %.3f, want %.3f", got, std.Data()[peak], truth.Data()[peak])
	}
	if _, err := os.Stat(png); err != nil {
		t.Error(err)
	}
}
