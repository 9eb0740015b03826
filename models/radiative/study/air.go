package study

import (
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative"
)

// airVoxels lists the voxels, of a shape that fills the run's box, that lie
// mostly in the run's air. A source belongs to the surface that the light met,
// so the phantoms must have that surface too.
func airVoxels(run *radiative.Run, shape [3]int) ([]int, error) {
	diffusion, err := run.Field("diffusion") // 0 in air
	if err != nil || !slices.Contains(diffusion.Data(), 0) {
		return nil, err
	}
	nodes := run.Summary.Grid
	var air []int
	for voxel := range shape[0] * shape[1] * shape[2] {
		var below [3]int
		var weights [3][2]float64
		for axis, i := range [3]int{voxel / (shape[1] * shape[2]), voxel / shape[2] % shape[1], voxel % shape[2]} {
			at := (float64(i) + 0.5) / float64(shape[axis]) * float64(nodes[axis]-1)
			below[axis] = int(at)
			weights[axis] = [2]float64{float64(below[axis]+1) - at, at - float64(below[axis])}
		}
		body := 0.0
		for corner := range 8 {
			i, j, k := corner>>2, corner>>1&1, corner&1
			if diffusion.Data()[((below[0]+i)*nodes[1]+below[1]+j)*nodes[2]+below[2]+k] != 0 {
				body += weights[0][i] * weights[1][j] * weights[2][k]
			}
		}
		if body < 0.5+1e-9 { // nodes on the surface count as body, so half is air
			air = append(air, voxel)
		}
	}
	return air, nil
}
