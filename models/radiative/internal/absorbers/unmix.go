package absorbers

import "github.com/tapegrid/tapegrid/models/radiative/internal/regions"

// view is what the data would be for any amounts, if the light stayed as it is.
type view struct {
	// response is each light's datum for a unit μa, and offset is added to that.
	response, offset [][]float64
	// noise multiplies the data's deviations.
	noise float64
}

// unmixed says how far each voxel's own data would move some amounts. The
// first image is the relative change of their total, and the second, if there
// are two absorbers, the share of that total which turns into the first. The
// two have independent noise, because the first holds leak times the second.
type unmixed struct {
	images []regions.Image
	leak   []float64
}

func (p *Problem) unmix(amounts [][]float64, v view) (u unmixed) {
	count := p.Scene.Count()
	for range amounts {
		u.images = append(u.images, regions.Image{Value: make([]float64, count), Weight: make([]float64, count)})
	}
	u.leak = make([]float64, count)
	p.Scene.Each(func(voxel int, _ [3]int) {
		var aa, ab, bb, ar, br float64 // the normal equations
		for l := 0; l < len(p.Lights) && p.Scene.Body[voxel]; l++ {
			image, spectrum := &p.Scene.Images[l], p.Spectra[l]
			if !image.Fitted[voxel] {
				continue
			}
			precision := 1 / (v.noise * image.Sigma[voxel])
			response := v.response[l][voxel] * precision
			a, b := response*spectrum[0]*amounts[0][voxel], 0.0
			if len(amounts) > 1 {
				a += response * spectrum[1] * amounts[1][voxel]
				b = response * (spectrum[0] - spectrum[1]) * (amounts[0][voxel] + amounts[1][voxel])
			}
			r := (image.Data[voxel]-v.offset[l][voxel])*precision - a - response*p.Known[l]
			aa, ab, bb, ar, br = aa+a*a, ab+a*b, bb+b*b, ar+a*r, br+b*r
		}
		if aa < 1e-12 {
			return
		}
		u.images[0].Value[voxel], u.images[0].Weight[voxel], u.leak[voxel] = ar/aa, aa, ab/aa
		if rest := bb - ab*ab/aa; rest > 1e-9*bb {
			u.images[1].Value[voxel], u.images[1].Weight[voxel] = (br-ab*ar/aa)/rest, rest
		}
	})
	return u
}

// leastShare keeps an amount positive, as a share of the total that it was moved from.
const leastShare = 0.002

// moved returns the amounts of one voxel after the changes of [unmixed].
func moved(amounts [2]float64, absorbers int, changes [2]float64, leak float64) [2]float64 {
	total := amounts[0] + amounts[1]
	factor := max(1+changes[0]-leak*changes[1], 0.02)
	if absorbers == 1 {
		return [2]float64{factor * total}
	}
	share := min(max(amounts[0]/total+changes[1]/factor, leastShare), 1-leastShare)
	// A share that was clipped leaks less, and the data still fix the first image.
	factor = max((1+changes[0])/max(1+leak*(share-amounts[0]/total), 0.1), 0.02)
	return [2]float64{factor * total * share, factor * total * (1 - share)}
}

func amountsAt(amounts [][]float64, voxel int) (at [2]float64) {
	for k := range amounts {
		at[k] = amounts[k][voxel]
	}
	return at
}
