package cases

import (
	"fmt"
	"path/filepath"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// colin27Tissues gives each label's coefficients per mm, as MCX lists them.
// Labels 0 and 6 are air.
var colin27Tissues = map[float64]optics{
	1: {0.019, 7.8182, 0.89}, // scalp
	2: {0.019, 7.8182, 0.89}, // skull
	3: {0.0004, 0.009, 0.89}, // cerebrospinal fluid
	4: {0.02, 9, 0.89},       // grey matter
	5: {0.08, 40.9, 0.84},    // white matter
}

// Colin27 reads the Colin27 head from the folder of reference data: 181×217×181
// nodes, in mm, in air. Outside the mask D is 1 and λ is 0, and neither counts.
func Colin27(dataDir string) (*Case, error) {
	labels, err := volume.Read(filepath.Join(dataDir, "tissue", "colin27_v3.mat"))
	if err != nil {
		return nil, fmt.Errorf("reading the Colin27 head: %w", err)
	}
	shape := labels.Data.Shape()
	c := &Case{
		Spacing:   []float64{1, 1, 1},
		Diffusion: tensor.Full(1, shape...), Absorption: tensor.Zeros(shape...), Mask: tensor.Zeros(shape...),
		RefractiveIndex: 1.37,
		source:          []bump{{0.5, 0.06}, {0.5, 0.05}, {0.85, 0.06}}, // under the crown
	}
	for i, label := range labels.Data.Data() {
		if tissue, ok := colin27Tissues[label]; ok {
			c.Diffusion.Data()[i], c.Absorption.Data()[i], c.Mask.Data()[i] = tissue.diffusion(), tissue.mua, 1
		}
	}
	return c, nil
}

// SPE10 reads model 2 of the tenth SPE comparative solution project from the
// folder of reference data: 60×220×85 nodes, in feet, with the permeability as
// D, λ = 0 and a Dirichlet boundary.
func SPE10(dataDir string) (*Case, error) {
	var k [2]*tensor.Tensor
	for i, name := range []string{"spe10_model2_kx.npy", "spe10_model2_kz.npy"} {
		v, err := volume.Read(filepath.Join(dataDir, "spe10", name))
		if err != nil {
			return nil, fmt.Errorf("reading SPE10: %w", err)
		}
		k[i] = v.Data
	}
	return &Case{
		Spacing:       []float64{20, 10, 2},
		AxisDiffusion: []*tensor.Tensor{k[0], k[0], k[1]},
		source:        []bump{{0.5, 0.2}, {0.5, 0.2}, {0.5, 0.2}},
	}, nil
}
