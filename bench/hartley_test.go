package bench

import (
	"errors"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// BenchmarkHartley sets the op beside a transform built on gonum's FFT, on the same cores.
func BenchmarkHartley(b *testing.B) {
	for _, shape := range [][]int{{128, 64, 64}, {129, 65, 65}} {
		b.Run("grid="+measure.Grid(shape), func(b *testing.B) {
			at := tensor.Set{"x": whiteNoise(1, shape)}
			tape, err := ad.Record(func(in ad.Vars) ad.Value { return ops.Hartley(in["x"]) }, at)
			if err != nil {
				b.Fatal(err)
			}
			ours, theirs, peer := tape.NewOutputs(), tensor.Zeros(shape...), newGonumHartley(shape)
			ourWork := func() error { return tape.Eval(ours, at) }
			theirWork := func() error { peer.transform(theirs.Data(), at["x"].Data()); return nil }
			if err := errors.Join(ourWork(), theirWork()); err != nil {
				b.Fatal(err)
			}
			requireAgreement(b, "the transform", ours[ad.Out], theirs)
			b.Run("fft=tapegrid", timed(ourWork))
			b.Run("fft=gonum", timed(theirWork))
		})
	}
}

func whiteNoise(seed uint64, shape []int) *tensor.Tensor {
	random := rand.New(rand.NewPCG(seed, 0))
	return tensor.FromFunc(func([]int) float64 { return random.NormFloat64() }, shape...)
}

func timed(work func() error) func(*testing.B) {
	return func(b *testing.B) { loop(b, work) }
}

func requireAgreement(b *testing.B, what string, ours, theirs *tensor.Tensor) {
	b.Helper()
	if miss := floats.Distance(ours.Data(), theirs.Data(), 2) / floats.Norm(theirs.Data(), 2); !(miss <= 1e-10) {
		b.Fatalf("%s differs from the peer's by %.3g", what, miss)
	}
}

// gonumHartley takes the real FFT of the last axis and complex FFTs of the half
// spectrum along the others, in parallel and without allocating arrays.
type gonumHartley struct {
	nx, ny, nz int
	spectrum   []complex128
	workers    []gonumPlans
}

type gonumPlans struct {
	x, y *fourier.CmplxFFT
	z    *fourier.FFT
	line []complex128
}

func newGonumHartley(shape []int) *gonumHartley {
	h := &gonumHartley{nx: shape[0], ny: shape[1], nz: shape[2]}
	h.spectrum = make([]complex128, h.nx*h.ny*(h.nz/2+1))
	for range par.Workers() {
		h.workers = append(h.workers, gonumPlans{
			fourier.NewCmplxFFT(h.nx), fourier.NewCmplxFFT(h.ny), fourier.NewFFT(h.nz), make([]complex128, max(h.nx, h.ny)),
		})
	}
	return h
}

func (h *gonumHartley) transform(dst, src []float64) {
	half := h.nz/2 + 1
	h.each(h.nx, func(plans gonumPlans, x int) {
		for row := x * h.ny; row < (x+1)*h.ny; row++ {
			plans.z.Coefficients(h.spectrum[row*half:][:half], src[row*h.nz:][:h.nz])
		}
		for z := range half {
			stridedFFT(plans.y, plans.line[:h.ny], h.spectrum[x*h.ny*half+z:], half)
		}
	})
	h.each(h.ny, func(plans gonumPlans, y int) {
		for z := range half {
			stridedFFT(plans.x, plans.line[:h.nx], h.spectrum[y*half+z:], h.ny*half)
		}
	})
	h.each(h.nx, func(_ gonumPlans, x int) {
		for y := range h.ny {
			row, opposite := x*h.ny+y, (h.nx-x)%h.nx*h.ny+(h.ny-y)%h.ny
			out := dst[row*h.nz:][:h.nz]
			for z, v := range h.spectrum[row*half:][:half] {
				out[z] = real(v) - imag(v)
			}
			for z := half; z < h.nz; z++ {
				v := h.spectrum[opposite*half+h.nz-z]
				out[z] = real(v) + imag(v)
			}
		}
	})
}

func (h *gonumHartley) each(n int, body func(plans gonumPlans, i int)) {
	par.ForWorker(n, 1, func(worker, i, _ int) { body(h.workers[worker], i) })
}

func stridedFFT(plan *fourier.CmplxFFT, line, data []complex128, stride int) {
	for j := range line {
		line[j] = data[j*stride]
	}
	for k, v := range plan.Coefficients(line, line) {
		data[k*stride] = v
	}
}
