package study

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

const (
	datasetVersion = 1
	datasetName    = "dataset.json"
	beamImageName  = "beam.npz"
	beamImageArray = "image"

	defaultPhotons = 1_000_000
)

// Simulation describes a data set to be made.
type Simulation struct {
	Medium  transport.Medium
	Beam    transport.Beam
	Photons int // 0 means a million
	Seed    uint64

	// Extension chooses the format of the volumes; "" means ".npy".
	Extension string
	// Overlay, if set, is a volume whose place in space the volumes take.
	Overlay *volume.Volume
	// Files are stored beside the volumes, by name.
	Files map[string][]byte
	// Progress is as in [transport.Options].
	Progress func(done, total int)
}

// Dataset is a data set's record of how it was made, kept in dataset.json.
// Lengths are in cm.
type Dataset struct {
	FormatVersion int            `json:"format_version"`
	Shape         [3]int         `json:"shape"`
	Spacing       [3]float64     `json:"spacing"`
	Ambient       float64        `json:"ambient_index,omitempty"`
	Beam          transport.Beam `json:"beam"`
	Photons       int            `json:"photons"`
	Seed          uint64         `json:"seed"`

	// The fractions of the launched energy, as in [transport.Result].
	Absorbed    float64 `json:"absorbed"`
	Reflected   float64 `json:"reflected"`
	Transmitted float64 `json:"transmitted"`
	Escaped     float64 `json:"escaped"`
	Missed      float64 `json:"missed"`
}

// Simulate creates the directory dir, with the volumes absorbed, fluence, mua,
// mus, g and, if the medium has one, n. It appears whole or not at all; until
// then, a long simulation keeps a checkpoint beside it.
func Simulate(ctx context.Context, dir string, s Simulation) (*Dataset, *transport.Result, error) {
	target, err := filename.Abs(dir)
	if err != nil {
		return nil, nil, err
	}
	if err := checkVacant(dir); err != nil {
		return nil, nil, err
	}
	s.Photons = cmp.Or(s.Photons, defaultPhotons)
	checkpoint := filename.WithSuffix(target, ".checkpoint.npz")
	result, err := transport.Simulate(ctx, s.Medium, s.Beam,
		transport.Options{Photons: s.Photons, Seed: s.Seed, Progress: s.Progress, Checkpoint: checkpoint})
	if err != nil {
		return nil, nil, err
	}
	record, fields := s.record(result), tensor.Set{"absorbed": result.Absorbed, "fluence": result.Fluence, "mua": s.Medium.Mua}
	if err := atomicfile.Dir(dir, func(staging string) error { return s.write(staging, record, fields) }); err != nil {
		return nil, nil, err
	}
	_ = os.Remove(checkpoint) // a short simulation has none
	return record, result, nil
}

// checkVacant finds out before the work what would stop its result from being saved.
func checkVacant(dir string) error {
	onlyLooking := errors.New("only looking")
	if err := atomicfile.Dir(dir, func(string) error { return onlyLooking }); !errors.Is(err, onlyLooking) {
		return err
	}
	return nil
}

func (s Simulation) record(results ...*transport.Result) *Dataset {
	record := &Dataset{
		FormatVersion: datasetVersion,
		Shape:         [3]int(s.Medium.Mua.Shape()),
		Spacing:       s.Medium.Spacing,
		Beam:          s.Beam,
		Photons:       s.Photons,
		Seed:          s.Seed,
	}
	for _, r := range results {
		count := float64(len(results))
		record.Absorbed += floats.Sum(r.Absorbed.Data()) / count
		record.Reflected += r.Reflected / count
		record.Transmitted += r.Transmitted / count
		record.Escaped += r.Escaped / count
		record.Missed += r.Missed / count
	}
	if s.Medium.N != nil {
		record.Ambient = max(s.Medium.Ambient, 1)
	}
	return record
}

// write saves the fields that are not nil, and the medium's scattering.
func (s Simulation) write(dir string, record *Dataset, fields tensor.Set) error {
	m := s.Medium
	if s.Overlay == nil {
		s.Overlay = &volume.Volume{Data: m.Mua, Spacing: m.Spacing[:], Unit: volume.Centimetre}
	}
	fields["mus"], fields["g"], fields["n"] = m.Mus, m.G, m.N
	for name, field := range fields {
		if field == nil {
			continue
		}
		if err := volume.Write(filepath.Join(dir, name+cmp.Or(s.Extension, ".npy")), s.Overlay.OnVoxels(field)); err != nil {
			return err
		}
	}
	if s.Beam.Image != nil {
		// An archive, because it keeps axes of length 1.
		image := volume.Archive{Arrays: tensor.Set{beamImageArray: s.Beam.Image}}
		if err := volume.WriteArchive(filepath.Join(dir, beamImageName), image); err != nil {
			return err
		}
	}
	if err := writeFiles(dir, s.Files); err != nil {
		return err
	}
	return atomicfile.WriteJSON(filepath.Join(dir, datasetName), record)
}

// OpenDataset reads the record of the data set in dir. If there is none, the
// error is [fs.ErrNotExist].
func OpenDataset(dir string) (*Dataset, error) {
	path := filepath.Join(dir, datasetName)
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	record := &Dataset{}
	if err := record.decode(content); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if record.Beam.Profile == transport.Image {
		image, err := volume.ReadArchive(filepath.Join(dir, beamImageName))
		if errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%s names an image beam, but %s is missing beside it", path, beamImageName)
		} else if err != nil {
			return nil, err
		}
		record.Beam.Image = image.Arrays[beamImageArray]
	}
	if err := record.Beam.Check(); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return record, nil
}

// decode looks at the version first, as a newer file may have any layout.
func (d *Dataset) decode(content []byte) error {
	var head struct {
		FormatVersion int `json:"format_version"`
	}
	if err := json.Unmarshal(content, &head); err != nil || head.FormatVersion < 1 {
		return errors.New("it is damaged, or tapegrid did not write it")
	}
	if head.FormatVersion > datasetVersion {
		return fmt.Errorf("it has format version %d, and this tapegrid reads only up to %d; use a newer tapegrid", head.FormatVersion, datasetVersion)
	}
	return json.Unmarshal(content, d)
}

func writeFiles(dir string, files map[string][]byte) error {
	for name, content := range files {
		if err := atomicfile.WriteBytes(filepath.Join(dir, name), content); err != nil {
			return err
		}
	}
	return nil
}
