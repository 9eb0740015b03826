package study

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

const (
	referenceArray = "absorbed"
	inputsMember   = "inputs.sha256"
)

// reference returns the energy that a phantom absorbs, on the run's nodes. It
// is simulated unless a stored one has the same inputs.
func (v *validator) reference(ctx context.Context, index int, medium transport.Medium) (*tensor.Tensor, error) {
	progress := func(done, _ int) {
		if v.Progress != nil {
			v.Progress((index-1)*v.Photons+done, v.Phantoms*v.Photons)
		}
	}
	name, inputs := fmt.Sprintf("phantom_%02d", index), v.digest(index)
	path := v.path(name + ".npz")
	if stored, err := volume.ReadArchive(path); err == nil && string(stored.Files[inputsMember]) == inputs {
		if absorbed := stored.Arrays[referenceArray]; absorbed != nil && slices.Equal(absorbed.Shape(), v.mask.Shape()) {
			progress(v.Photons, v.Photons)
			return absorbed, nil
		}
	}

	light, err := transport.Simulate(ctx, medium, v.Beam, transport.Options{
		Photons: v.Photons, Seed: v.seedOf(index), Progress: progress,
		Checkpoint: v.path(name + ".checkpoint." + inputs[:12] + ".npz"),
	})
	if err != nil {
		return nil, err
	}
	absorbed := v.run.Grid().Resample(light.Absorbed)
	if err := os.MkdirAll(v.path(""), 0o777); err != nil {
		return nil, err
	}
	err = volume.WriteArchive(path, volume.Archive{
		Arrays: tensor.Set{referenceArray: absorbed},
		Files:  map[string][]byte{inputsMember: []byte(inputs)},
	})
	if err != nil {
		return nil, err
	}
	v.removeCheckpoints(name)
	return absorbed, nil
}

// removeCheckpoints also clears those of calls with other settings.
func (v *validator) removeCheckpoints(name string) {
	entries, _ := os.ReadDir(v.path(""))
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), name+".checkpoint.") {
			_ = os.Remove(v.path(entry.Name())) // one that stays only takes up room
		}
	}
}

// digest identifies what a reference depends on. The posterior is no part of
// it, so the references outlast a run that is taken further.
func (v *validator) digest(index int) string {
	hash, b := sha256.New(), v.Beam
	fmt.Fprintln(hash, validationVersion, v.run.Summary.Size, v.mask.Shape(), v.Shape, v.Photons, v.seedOf(index))
	fmt.Fprintln(hash, b.Profile, b.Center, b.Radius, b.Blur)
	if b.Image != nil {
		fmt.Fprintln(hash, b.Image.Shape(), b.Image.Data())
	}
	for _, voxel := range v.air {
		fmt.Fprintln(hash, voxel)
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}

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
		for axis, i := range grid.Unflatten(voxel, shape) {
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
