package absorbers

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
)

// illuminate solves for each light in the present map. With photons it renews transport's correction.
func (f *fit) illuminate(ctx context.Context, photons int) (err error) {
	scattering := f.values[Scattering].Item()
	if photons > 0 {
		f.corrections, f.corrected = nil, nil
	}
	for l, source := range f.Lights {
		mua, fine := f.mua(f.amounts, l), &f.lights[l]
		if fine.Diffusion, err = source.Diffuse(ctx, mua, scattering); err != nil {
			return err
		}
		if photons > 0 {
			// All lights take the same paths, so that their noise cancels between wavelengths. No simulation starts from this seed by chance.
			correction, err := source.Correct(ctx, mua, fine.Fluence, scattering, f.labels, transport.Options{Photons: photons, Seed: f.Seed ^ 0x636f7272656374})
			if err != nil {
				return err
			}
			f.corrections, f.corrected = append(f.corrections, correction), append(f.corrected, fine.Fluence)
		}
	}
	f.updateView()
	return nil
}

// findExponents solves with more scattering and less absorption.
func (f *fit) findExponents(ctx context.Context) error {
	const step = 1.1
	for l, source := range f.Lights {
		mua, fine := f.mua(f.amounts, l), &f.lights[l]
		floats.Scale(1/step, mua)
		raised, err := source.Diffuse(ctx, mua, f.values[Scattering].Item()*step)
		if err != nil {
			return err
		}
		fine.exponent = f.Scene.Map(func(i int) float64 {
			return min(max(math.Log((raised.Fluence[i]+1e-300)/(fine.Fluence[i]+1e-300))/math.Log(step), -2), 2)
		})
	}
	return nil
}

const (
	// diffusionError is the relative one of a fluence that transport has not corrected.
	diffusionError = 0.05
	// staleShare of the change in the fluence since a correction is taken as that correction's error.
	staleShare = 0.25
)

func (f *fit) fluenceVariance(l int) []float64 {
	return f.Scene.Map(func(i int) float64 {
		if f.corrections == nil || !f.Scene.Body[i] {
			return diffusionError * diffusionError
		}
		return f.corrections[l].Variance[i] + number.Square(staleShare*math.Log(f.lights[l].Fluence[i]/f.corrected[l][i]))
	})
}

// updateView brings the view up to the lights and the parameters.
func (f *fit) updateView() {
	f.view = view{noise: 1}
	if f.InferNoise {
		f.noise = f.values[Noise].Item()
	}
	for l, fine := range f.lights {
		gain := f.values[key("gain", l)].Item()
		if f.hasBeams() {
			gain *= f.VoxelVolume
		}
		f.response, f.offset = append(f.response, f.Scene.Map(func(i int) float64 {
			if f.corrections == nil {
				return gain * fine.Fluence[i]
			}
			return gain * fine.Fluence[i] * f.corrections[l].Ratio[i]
		})), append(f.offset, f.offsetOnVoxels(f.values, l))
	}
}

func (f *fit) fluences() (all [][]float64) {
	for _, l := range f.lights {
		all = append(all, l.Fluence)
	}
	return all
}

// clearWeight is that of a voxel with 3 times the noise.
const clearWeight = 9

// changeOf returns the rms change in the log of the lights' fields, where the data are clear.
func (f *fit) changeOf(before, after [][]float64) float64 {
	var sum, total float64
	for voxel, weight := range f.images[0].Weight {
		for l := 0; l < len(before) && weight > clearWeight; l++ {
			if before[l][voxel] > 0 && after[l][voxel] > 0 {
				sum, total = sum+number.Square(math.Log(after[l][voxel]/before[l][voxel])), total+1
			}
		}
	}
	return math.Sqrt(sum / max(total, 1))
}

// largestChange is like changeOf, but for the mean over the region that changed most.
func (f *fit) largestChange(before, after [][]float64) (largest float64) {
	const fewestVoxels = 30
	for l := range before {
		sums, counts := make([]float64, f.shares.Size()), make([]float64, f.shares.Size())
		for voxel, label := range f.labels {
			if f.images[0].Weight[voxel] > clearWeight && before[l][voxel] > 0 {
				sums[label], counts[label] = sums[label]+after[l][voxel]/before[l][voxel]-1, counts[label]+1
			}
		}
		for label, sum := range sums {
			largest = max(largest, math.Abs(sum)/max(counts[label], fewestVoxels))
		}
	}
	return largest
}
