package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
)

// SimulateBlood is [Simulate] at several wavelengths, in nm, with the blood's
// absorption in place of the medium's. The directory gets absorbed_700,
// fluence_700, mua_700 and so on, and blood, so2 and regions. The record's
// fractions are means over the wavelengths. An empty dir writes nothing.
func SimulateBlood(ctx context.Context, dir string, s Simulation, blood phantom.Blood, wavelengths []float64) (*Dataset, []*transport.Result, error) {
	if len(wavelengths) == 0 || len(slices.Compact(slices.Sorted(slices.Values(wavelengths)))) < len(wavelengths) {
		return nil, nil, errors.New("give one or more wavelengths, each once")
	}
	fields := tensor.Set{"blood": blood.Fraction, "so2": blood.Saturation, "regions": blood.Regions}
	for _, nm := range wavelengths {
		mua, err := blood.Mua(nm)
		if err != nil {
			return nil, nil, err
		}
		fields[fmt.Sprint("mua_", nm)] = mua
	}
	target, err := filename.Abs(dir)
	if err == nil && dir != "" {
		err = checkVacant(dir)
	}
	if err != nil {
		return nil, nil, err
	}
	s.Photons = cmp.Or(s.Photons, defaultPhotons)
	var results []*transport.Result
	var checkpoints []string
	for i, nm := range wavelengths {
		// Each wavelength has its own photons, as each pulse does.
		o := transport.Options{Photons: s.Photons, Seed: s.Seed + uint64(i)<<32}
		if s.Progress != nil {
			o.Progress = func(done, total int) { s.Progress(i*total+done, len(wavelengths)*total) }
		}
		if dir != "" {
			o.Checkpoint = filename.WithSuffix(target, fmt.Sprintf(".checkpoint_%v.npz", nm))
		}
		s.Medium.Mua = fields[fmt.Sprint("mua_", nm)]
		result, err := transport.Simulate(ctx, s.Medium, s.Beam, o)
		if err != nil {
			return nil, nil, err
		}
		results, checkpoints = append(results, result), append(checkpoints, o.Checkpoint)
		fields[fmt.Sprint("absorbed_", nm)], fields[fmt.Sprint("fluence_", nm)] = result.Absorbed, result.Fluence
	}
	record := s.record(results...)
	if dir == "" {
		return record, results, nil
	}
	if err := atomicfile.Dir(dir, func(staging string) error { return s.write(staging, record, fields) }); err != nil {
		return nil, nil, err
	}
	for _, checkpoint := range checkpoints {
		_ = os.Remove(checkpoint) // a short simulation has none
	}
	return record, results, nil
}
