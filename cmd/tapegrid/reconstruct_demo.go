package main

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/study"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// The run without --data.
var (
	demoVoxels      = [3]int{128, 64, 64}
	demoNodes       = [3]int{97, 49, 49}
	demoPhotons     = 2_000_000
	demoWavelengths = []float64{700, 750, 800, 850}
)

// demonstrate reconstructs the vessel phantom from a simulation, which it
// keeps in the run's directory for validate.
func (f *reconstructFlags) demonstrate(cmd *cobra.Command, options radiative.Options, p *progress) (run *radiative.Run, err error) {
	dir, err := filename.Abs(filepath.Join(f.out, "dataset"))
	if err != nil {
		return nil, err
	}
	if _, absent := os.Stat(f.out); absent != nil && options.Cluster.Rank() == 0 {
		defer func() {
			// A run that failed before it saved anything takes the simulation with it.
			if entries, _ := os.ReadDir(f.out); err != nil && cmd.Context().Err() == nil && len(entries) <= 1 {
				_ = os.RemoveAll(dir)
				_ = os.Remove(f.out)
			}
		}()
	}
	// The seed gives every rank, and a resumed run, the same data, so only the first to simulate them saves them.
	target := dir
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || options.Cluster.Rank() > 0 {
		target = ""
	}
	s := study.Simulation{
		Medium: phantom.Vessels(demoVoxels), Beam: phantom.Beam(), Photons: demoPhotons,
		Progress: func(done, total int) { p.Step("simulating the vessel phantom, photons", done, total) },
	}
	options.AddNoise, options.Inputs = true, map[string]string{"data": filename.Encode(filepath.Join(dir, "absorbed.npy"))}
	if options.Grid == [3]int{} && options.Preset == "" {
		options.Grid = demoNodes
	}
	var data radiative.Dataset
	if options.Infer == radiative.InferOxygenation {
		options.Inputs["data"] = filename.Encode(dir)
		data, err = f.bloodDemo(cmd.Context(), target, s)
	} else {
		data, err = sourceDemo(cmd.Context(), target, s)
	}
	if err != nil {
		return nil, err
	}
	if f.format.Extension() != ".npy" {
		options.Overlay = &volume.Volume{Data: data.Illuminations[0].Absorbed, Spacing: data.Spacing[:], Unit: volume.Centimetre}
	}
	return radiative.Reconstruct(cmd.Context(), data, options)
}

// sourceDemo simulates the phantom, and saves it unless dir is empty.
func sourceDemo(ctx context.Context, dir string, s study.Simulation) (data radiative.Dataset, err error) {
	var result *transport.Result
	if dir != "" {
		_, result, err = study.Simulate(ctx, dir, s)
	} else {
		result, err = transport.Simulate(ctx, s.Medium, s.Beam, transport.Options{Photons: s.Photons, Progress: s.Progress})
	}
	if err != nil {
		return data, err
	}
	m := s.Medium
	return radiative.Dataset{Illuminations: []radiative.Illumination{{Absorbed: result.Absorbed}}, Mua: m.Mua, Mus: m.Mus, G: m.G, Spacing: m.Spacing}, nil
}

// bloodDemo is sourceDemo at several wavelengths, on voxels as large as the demonstration's cells.
func (f *reconstructFlags) bloodDemo(ctx context.Context, dir string, s study.Simulation) (data radiative.Dataset, err error) {
	voxels, wavelengths := [3]int{demoNodes[0] - 1, demoNodes[1] - 1, demoNodes[2] - 1}, demoWavelengths
	if f.light.wavelengths != nil {
		wavelengths = f.light.wavelengths
	}
	blood := phantom.VesselBlood(voxels)
	s.Medium, s.Photons = phantom.Vessels(voxels), s.Photons/2
	_, results, err := study.SimulateBlood(ctx, dir, s, blood, wavelengths)
	data = radiative.Dataset{Mus: s.Medium.Mus, G: s.Medium.G, Spacing: s.Medium.Spacing, Regions: blood.Regions}
	for i, result := range results {
		data.Illuminations = append(data.Illuminations, radiative.Illumination{Absorbed: result.Absorbed, Wavelength: wavelengths[i], Beam: &s.Beam})
	}
	return data, err
}
