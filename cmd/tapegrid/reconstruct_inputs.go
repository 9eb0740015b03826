package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/study"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// readDataset reads the user's volumes, and notes in options where they lie.
func (f *reconstructFlags) readDataset(options *radiative.Options, p *progress) (data radiative.Dataset, err error) {
	in := f.volumes.newReader(p)
	data.Illuminations = make([]radiative.Illumination, len(f.data))
	for i := range f.data {
		if err := f.readIllumination(in, i, &data.Illuminations[i]); err != nil {
			return data, err
		}
	}
	medium, err := f.medium.read(in)
	if err != nil {
		return data, err
	}
	data.Mua, data.Mus, data.G = medium.Mua, medium.Mus, medium.G
	if medium.N != nil && options.Boundary == "robin" && options.RefractiveIndex == 0 {
		p.Warnf("the table's refractive indices are not used; set that of the surface with --refractive-index")
	}
	spacing, err := in.Spacing()
	if err != nil {
		return data, err
	}
	copy(data.Spacing[:], spacing)
	if f.format.Extension() != ".npy" {
		options.Overlay = in.Reference()
	}
	options.Inputs, err = f.inputs()
	return data, err
}

func (f *reconstructFlags) readIllumination(in *volumeReader, i int, light *radiative.Illumination) (err error) {
	if light.Absorbed, err = in.File("data", f.data[i]); err != nil {
		return err
	}
	if shape := light.Absorbed.Shape(); len(shape) != 3 {
		return fmt.Errorf("--data %s has shape %s; give a volume with three axes (x, y, z)", f.data[i], joinNumbers(shape, "×"))
	}
	if len(f.sigma) > 0 {
		if light.Sigma, err = in.Field("sigma", f.sigma[min(i, len(f.sigma)-1)]); err != nil {
			return err
		}
	}
	if len(f.mask) > 0 {
		if light.Mask, err = in.File("mask", f.mask[min(i, len(f.mask)-1)]); err != nil {
			return err
		}
	}
	light.SourceScale = f.sourceScale
	if len(f.sourceFrom) > 0 {
		if light.SourceFrom, err = radiative.Open(f.sourceFrom[i]); err != nil {
			return fmt.Errorf("--source-from: %w", err)
		}
	}
	if len(f.source) > 0 {
		source, err := readVolume(f.source[i], false, in.progress) // it may lie on nodes, and so have a shape of its own
		if err != nil {
			return fmt.Errorf("--source: %w", err)
		}
		light.Source = source.Data
	}
	return nil
}

// inputs returns the full path, or the number, of each input: "data", "data2", ….
func (f *reconstructFlags) inputs() (map[string]string, error) {
	dir, err := realDir(".")
	inputs := map[string]string{}
	for flag, values := range map[string][]string{
		"data": f.data, "sigma": f.sigma, "mask": f.mask, "source": f.source, "source-from": f.sourceFrom,
		"mua": {f.medium.mua}, "mus": {f.medium.mus}, "g": {f.medium.g}, "labels": {f.medium.labels}, "table": {f.medium.table},
	} {
		for i, value := range values {
			name := flag
			if i > 0 {
				name = fmt.Sprint(flag, i+1)
			}
			if _, isNumber := parseNumber(value); isNumber && !slices.Contains(alwaysPaths, flag) {
				inputs[name] = value
			} else if value != "" {
				inputs[name] = filename.Encode(anchor(dir, value))
			}
		}
	}
	return inputs, err
}

// The run without --data.
var (
	demoVoxels  = [3]int{128, 64, 64}
	demoNodes   = [3]int{97, 49, 49}
	demoPhotons = 2_000_000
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
	medium := phantom.Vessels(demoVoxels)
	absorbed, err := demoData(cmd.Context(), dir, medium, options, p)
	if err != nil {
		return nil, err
	}
	options.AddNoise, options.Inputs = true, map[string]string{"data": filename.Encode(filepath.Join(dir, "absorbed.npy"))}
	if options.Grid == [3]int{} && options.Preset == "" {
		options.Grid = demoNodes
	}
	if f.format.Extension() != ".npy" {
		options.Overlay = &volume.Volume{Data: absorbed, Spacing: medium.Spacing[:], Unit: volume.Centimetre}
	}
	return radiative.Reconstruct(cmd.Context(), radiative.Dataset{
		Illuminations: []radiative.Illumination{{Absorbed: absorbed}},
		Mua:           medium.Mua, Mus: medium.Mus, G: medium.G, Spacing: medium.Spacing,
	}, options)
}

// demoData simulates the phantom. The seed gives every rank, and a resumed
// run, the same data, so only the first to simulate them saves them.
func demoData(ctx context.Context, dir string, medium transport.Medium, options radiative.Options, p *progress) (*tensor.Tensor, error) {
	show := func(done, total int) { p.Step("simulating the vessel phantom, photons", done, total) }
	var result *transport.Result
	_, err := os.Stat(dir)
	if errors.Is(err, fs.ErrNotExist) && options.Cluster.Rank() == 0 {
		_, result, err = study.Simulate(ctx, dir, study.Simulation{Medium: medium, Beam: phantom.Beam(), Photons: demoPhotons, Progress: show})
	} else {
		result, err = transport.Simulate(ctx, medium, phantom.Beam(), transport.Options{Photons: demoPhotons, Progress: show})
	}
	if err != nil {
		return nil, err
	}
	return result.Absorbed, nil
}
