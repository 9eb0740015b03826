package absorbers

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor"
)

// commonError is the relative error of the light that all voxels share, beyond its photons' noise.
const commonError = 0.015

// shadingError times μa/μs′ is the further error of an absorber under light that
// transport has not corrected: as it shades itself, it magnifies that light's error.
const shadingError = 0.4

// toldBelow is the deviation up to which the data are said to have told a
// voxel's total, relative to itself, and its share.
var toldBelow = [2]float64{0.5, 0.2}

// storeVoxels adds the voxels' map, and the variances of its grain, to the anchor.
func (f *fit) storeVoxels() {
	arrays, v := f.model.Arrays, f.Scene.Voxels
	store := func(values []float64, name string, index int) {
		arrays[key(name, index)] = tensor.New(values, len(values))
	}
	arrays["labels"] = vectorOf(f.labels)
	light := make([]float64, v.Count())
	for l := range f.lights {
		variance, rest, scattering := f.fluenceVariance(l), arrays[key("exponent_rest", l)].Data(), f.model.Uncertainty(Scattering)
		for i, bin := range arrays["bin"].Data() {
			light[i] += (variance[i] + number.Square(rest[int(bin)]*scattering)) / float64(len(f.lights))
		}
		response := f.mua(f.amounts, l)
		for i := 0; i < len(light) && f.corrections == nil; i++ {
			if f.Scene.Body[i] {
				light[i] += number.Square(shadingError*min(response[i]/f.Lights[l].Scattering(i), 1)) / float64(len(f.lights))
			}
		}
		floats.Mul(response, f.response[l])
		store(response, "response", l)
	}
	pulses := number.Square(f.model.Held(Pulse)) / float64(len(f.Lights))
	for j, g := range f.grains {
		store(f.amounts[j], "amount", j)
		// The grain's variances are in terms of the pooled total, and are stored in those of the voxel's.
		relative := func(variance []float64) []float64 {
			return v.Map(func(i int) float64 {
				pooled, own := amountsAt(f.pooled, i), amountsAt(f.amounts, i)
				return math.Sqrt(variance[i]) * (pooled[0] + pooled[1]) / max(own[0]+own[1], 1e-300)
			})
		}
		store(relative(g.noise), "noise", j)
		store(relative(g.patch), "patch", j)
		store(v.Map(func(i int) float64 {
			if j == 0 {
				return math.Sqrt(commonError*commonError + light[i])
			}
			// The lights' errors partly cancel in a share, and the rest acts as noise does.
			return math.Sqrt(((commonError*commonError+light[i])/3 + pulses) * (f.images[0].Weight[i] + 1) / (f.images[1].Weight[i] + 1))
		}), "common", j)
	}
}
