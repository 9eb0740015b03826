package scene

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor"
)

// Voxels is a body of unknown absorption and its images, in cm. They stay on
// their voxels: interpolating them would blur the edges of vessels, and so
// misjudge how those shade themselves.
type Voxels struct {
	grid.Voxels
	Body []bool
	// Centre is that of the prior on μa, if one was given.
	Centre []float64
	Images []Image
	// Margin is the depth that is not fitted.
	Margin float64
	// Outline says where the body's outline comes from.
	Outline  string
	Warnings []string
}

// Image is one illumination's data, and the scattering at its wavelength.
type Image struct {
	Data, Sigma []float64
	// Clean is the data before noise was added, or nil if none was.
	Clean  []float64
	Fitted []bool
	// Mus is 0 outside the body.
	Mus, G []float64
}

// InBody is 1 there, and 0 elsewhere.
func (sc Voxels) InBody(voxel int) float64 { return indicator(sc.Body[voxel]) }

// IsFitted is 1 where the datum is, and 0 elsewhere.
func (image Image) IsFitted(voxel int) float64 { return indicator(image.Fitted[voxel]) }

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// VoxelOptions say how volumes become [Voxels]. The grid is that of the
// results, and very fine data are averaged down to it.
type VoxelOptions struct {
	Options
	// Body, unless nil, is 0 outside the body. FindBody looks for it in the images instead.
	Body     *tensor.Tensor
	FindBody bool
	// FitOutside fits the data outside the body too, where they are offset and noise alone.
	FitOutside bool
	// EvenNoise gives all voxels one deviation, unless the light has its own.
	EvenNoise bool
}

// fewVoxels are never averaged down.
const fewVoxels = 600_000

// NewVoxels takes volumes that have been checked.
func NewVoxels(v Volumes, o VoxelOptions) (sc Voxels, err error) {
	given := grid.Voxels{Shape: v.Voxels, Size: o.Grid.Size}
	sc.Voxels = given.Coarsened(max(fewVoxels, 2*o.Grid.Count()))
	if sc.Count() < given.Count() {
		sc.Warnings = []string{fmt.Sprintf("The data are much finer than the grid, so they were averaged to %d×%d×%d voxels.", sc.Shape[0], sc.Shape[1], sc.Shape[2])}
	}
	mean := func(value func(voxel int) float64) []float64 {
		if sc.Voxels == given {
			return given.Map(value)
		}
		return sc.Averaging(given.Shape).ByAxes(given.Map(value), given.Shape)
	}
	for _, light := range v.Lights {
		image := light.averaged(given, sc.Voxels, mean)
		mus := cmp.Or(light.Mus, v.Mus)
		image.Mus = mean(func(i int) float64 { return number.SixDigits(v.PerCentimetre * valueAt(mus, i)) })
		image.G = mean(func(i int) float64 { return number.SixDigits(valueAt(v.G, i)) })
		sc.Images = append(sc.Images, image)
	}
	if v.Mua != nil {
		sc.Centre = mean(func(i int) float64 { return number.SixDigits(v.PerCentimetre * valueAt(v.Mua, i)) })
	}
	if err := sc.findBody(o, mean); err != nil {
		return sc, err
	}
	inner := sc.keepMargin(o.Options)
	outside := make([]float64, sc.Count())
	if o.FitOutside {
		outside = apartFrom(sc.Voxels, sc.Map(sc.InBody))
	}
	for i := range sc.Images {
		image := &sc.Images[i]
		for voxel := range sc.Body {
			image.Fitted[voxel] = image.Fitted[voxel] && (inner[voxel] || outside[voxel] > 0)
		}
		if err := image.settleNoise(inner, o, uint64(i)); err != nil {
			return sc, err
		}
	}
	return sc, nil
}

// averaged returns the measured data on voxels that may be coarser than the given ones.
func (l Light) averaged(given, onto grid.Voxels, mean func(func(int) float64) []float64) Image {
	share := mean(func(i int) float64 { return indicator(l.measured(i)) })
	image := Image{Data: mean(only(func(i int) float64 { return l.Absorbed.Data()[i] }, l.measured)), Fitted: make([]bool, len(share))}
	if l.Sigma != nil {
		image.Sigma = mean(only(func(i int) float64 { return valueAt(l.Sigma, i) }, l.measured))
	}
	for voxel, part := range share {
		if image.Fitted[voxel] = part > 0.01; !image.Fitted[voxel] {
			continue
		}
		if image.Data[voxel] /= part; l.Sigma != nil {
			image.Sigma[voxel] /= part * math.Sqrt(max(part*float64(given.Count())/float64(onto.Count()), 1))
		}
	}
	return image
}

// findBody keeps what scatters and lies within the outline.
func (sc *Voxels) findBody(o VoxelOptions, mean func(func(int) float64) []float64) error {
	var outline []float64
	switch sc.Outline = "where mus is above 0"; {
	case o.Body != nil:
		sc.Outline = "the given mask"
		outline = mean(func(i int) float64 { return indicator(math.Abs(valueAt(o.Body, i)) > 0) })
	case o.FindBody:
		if sc.Outline, outline = "found in the images", findOutline(sc.Voxels, sc.Images); outline == nil {
			sc.Outline = "the box, as the images show none"
			sc.Warnings = append(sc.Warnings, "The images show no outline against their surroundings, so the body is taken to fill the box. If it does not, give a mask of it.")
		}
	}
	sc.Body = make([]bool, sc.Count())
	clear := clearBelow(o.Grid)
	for voxel := range sc.Body {
		sc.Body[voxel] = outline == nil || outline[voxel] >= 0.5
		for _, image := range sc.Images {
			sc.Body[voxel] = sc.Body[voxel] && reduced(image.Mus[voxel], image.G[voxel]) > clear
		}
		if sc.Body[voxel] && sc.Centre != nil && sc.Centre[voxel] == 0 {
			return errors.New("mua is the centre of a prior on log mua, so it cannot be 0 in the body; give a typical positive value")
		}
		for i := 0; i < len(sc.Images) && !sc.Body[voxel]; i++ {
			sc.Images[i].Mus[voxel] = 0
		}
	}
	if !slices.Contains(sc.Body, true) {
		return errors.New("the medium is all air: nowhere would light be scattered within the box; check mus, g, their unit and the body's mask")
	}
	return nil
}

// keepMargin returns the voxels whose centres lie at least the margin inside the body.
func (sc *Voxels) keepMargin(o Options) []bool {
	h, strides := sc.Spacing(), sc.Strides()
	sc.Margin = max(cmp.Or(o.Margin, defaultMargin), 0)
	if o.Margin == 0 {
		low, high, _ := bounds(tensor.New(sc.Map(sc.InBody), sc.Shape[:]...))
		for _, axis := range sc.Axes() {
			sc.Margin = min(sc.Margin, number.Round(marginShare*h[axis]*float64(high[axis]-low[axis]), 3))
		}
	}
	inner := slices.Clone(sc.Body)
	for _, axis := range sc.Axes() {
		skip := int(math.Ceil(sc.Margin/h[axis] - 0.5 - 1e-4))
		sc.Each(func(voxel int, at [3]int) {
			inner[voxel] = inner[voxel] && min(at[axis], sc.Shape[axis]-1-at[axis]) >= skip
			for step := -skip; inner[voxel] && step <= skip; step++ {
				inner[voxel] = sc.Body[voxel+step*strides[axis]]
			}
		})
	}
	return inner
}

// settleNoise fills in the deviations that were not given, and adds noise if asked to.
func (image *Image) settleNoise(inner []bool, o VoxelOptions, stream uint64) error {
	largest, inside := 0.0, math.Inf(-1)
	for voxel, value := range image.Data {
		if largest = max(largest, value); inner[voxel] && image.Fitted[voxel] {
			inside = max(inside, value)
		}
	}
	switch {
	case math.IsInf(inside, -1):
		return errors.New("no measured voxel lies inside the body and its margin; check the masks, the spacing and its unit, or lower the margin")
	case inside <= 0:
		return errors.New("the data hold no positive value inside the body; check the masks, mus and g")
	}
	if image.Sigma == nil {
		image.Sigma = make([]float64, len(image.Data))
		for voxel, value := range image.Data {
			if image.Sigma[voxel] = noiseFloor * largest; !o.EvenNoise || o.AddNoise {
				image.Sigma[voxel] = max(relativeNoise*value, noiseFloor*largest)
			}
		}
	}
	widest := slices.Max(image.Sigma)
	for voxel, sigma := range image.Sigma {
		image.Sigma[voxel] = cmp.Or(sigma, widest) // where nothing was measured, any positive value will do
	}
	if o.AddNoise {
		noise := rand.New(rand.NewPCG(o.Seed, stream))
		image.Clean = slices.Clone(image.Data)
		for voxel, sigma := range image.Sigma {
			image.Data[voxel] += sigma * noise.NormFloat64()
		}
	}
	return nil
}
