package transport

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

const (
	checkpointVersion = 1
	stateMember       = "state.json"
	trackMember       = "track"

	// A checkpoint is saved this often, or less often if saving would take
	// more than a twentieth of the time.
	checkpointInterval = 10 * time.Second
)

// checkpointState is the part of a checkpoint beside the array of tracks.
type checkpointState struct {
	FormatVersion int            `json:"format_version"`
	Inputs        string         `json:"inputs_sha256"`
	Photons       int64          `json:"photons"`
	Lost          [fates]float64 `json:"lost"`
}

// checkpoint keeps a simulation's sums in a file. Without a path it does nothing.
type checkpoint struct {
	sim    *simulation
	path   string
	inputs func() string
	saved  int64 // photons in the file
	due    time.Time
}

func newCheckpoint(s *simulation) *checkpoint {
	return &checkpoint{
		sim:    s,
		path:   s.options.Checkpoint,
		inputs: sync.OnceValue(s.digest),
		due:    time.Now().Add(checkpointInterval),
	}
}

func (c *checkpoint) load() error {
	if c.path == "" {
		return nil
	}
	archive, err := volume.ReadArchive(c.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = c.restore(archive)
	}
	if err != nil {
		return fmt.Errorf("cannot go on from the checkpoint %s: %w; remove it to start afresh", c.path, err)
	}
	return nil
}

func (c *checkpoint) restore(archive volume.Archive) error {
	var state checkpointState
	err := json.Unmarshal(archive.Files[stateMember], &state)
	track := archive.Arrays[trackMember]
	switch {
	case state.FormatVersion > checkpointVersion:
		return fmt.Errorf("it has format version %d, and this tapegrid reads only up to %d", state.FormatVersion, checkpointVersion)
	case err != nil || state.FormatVersion < 1 || state.Photons < 0 || track == nil:
		return errors.New("it is not a checkpoint of a simulation")
	case state.Inputs != c.inputs() || track.Size() != len(c.sim.track):
		return errors.New("it belongs to another medium, beam or seed")
	case state.Photons > int64(c.sim.options.Photons):
		return fmt.Errorf("it holds %d photons, more than the %d asked for", state.Photons, c.sim.options.Photons)
	}
	c.sim.photons, c.sim.lost, c.saved = state.Photons, state.Lost, state.Photons
	copy(c.sim.track, track.Data())
	c.sim.report(state.Photons)
	return nil
}

func (c *checkpoint) save() error {
	if c.path == "" || c.sim.photons == c.saved {
		return nil
	}
	start := time.Now()
	state, err := json.Marshal(checkpointState{checkpointVersion, c.inputs(), c.sim.photons, c.sim.lost})
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(c.path), 0o777); err != nil {
		return err
	}
	err = volume.WriteArchive(c.path, volume.Archive{
		Arrays: tensor.Set{trackMember: tensor.New(c.sim.track, c.sim.grid.shape[:]...)},
		Files:  map[string][]byte{stateMember: state},
	})
	if err != nil {
		return err
	}
	c.saved, c.due = c.sim.photons, time.Now().Add(max(checkpointInterval, 20*time.Since(start)))
	return nil
}

// digest identifies everything that a photon's path depends on.
func (s *simulation) digest() string {
	hash, b := sha256.New(), s.beam
	fmt.Fprintln(hash, s.grid.shape, s.grid.spacing, s.grid.ambient, s.options.Seed, b.Profile, b.Center, b.Radius, b.Blur)
	if b.Width != 0 {
		fmt.Fprintln(hash, b.Width, b.Axis)
	}
	if b.Image != nil {
		fmt.Fprintln(hash, b.Image.Shape(), b.Image.Data())
	}
	var bytes []byte
	voxel := 0
	for chunk := range slices.Chunk(s.grid.cells, 4096) {
		bytes = bytes[:0]
		for _, c := range chunk {
			if c.index != outside { // the medium as given, before any voxel counts as clear
				c = s.grid.cellOf(s.medium, voxel)
				voxel++
			}
			for _, x := range [...]float32{c.absorption, c.freePath, c.anisotropy, c.index} {
				bytes = binary.LittleEndian.AppendUint32(bytes, math.Float32bits(x))
			}
		}
		hash.Write(bytes)
	}
	return hex.EncodeToString(hash.Sum(nil))
}
