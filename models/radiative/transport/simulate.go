package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/tensor"
)

// Options control a simulation.
type Options struct {
	Photons int    // 0 means a million
	Seed    uint64 // results of different seeds are independent

	// Progress, if set, is called a few times a second, and at the end, with
	// the number of photons launched. Calls do not overlap.
	Progress func(done, total int)

	// Checkpoint, if set, names an .npz file in which a long or cancelled
	// simulation keeps its state. If the file exists, the simulation goes on
	// from it, to the same bits as an unbroken one. The caller removes it once
	// the result is safe.
	Checkpoint string
}

// Result says where the light went, per unit of launched energy. The sum of
// Absorbed and the four fractions is 1, but for the noise of Russian roulette.
type Result struct {
	Absorbed *tensor.Tensor // fraction absorbed in each voxel
	Fluence  *tensor.Tensor // mean over each voxel, 1/cm²

	Reflected   float64 // left through the face z = 0, specular reflection included
	Transmitted float64 // left through the opposite face
	Escaped     float64 // left through the four sides
	Missed      float64 // passed beside the box
}

// Simulate sends the beam into the medium, on all cores.
func Simulate(ctx context.Context, m Medium, beam Beam, o Options) (*Result, error) {
	if o.Photons < 0 {
		return nil, fmt.Errorf("the number of photons is %d; it must be positive", o.Photons)
	}
	o.Photons = cmp.Or(o.Photons, 1_000_000)
	if err := cmp.Or(m.check(), beam.Check()); err != nil {
		return nil, err
	}
	if err := checkRoom([3]int(m.Mua.Shape()), 0); err != nil {
		return nil, err
	}
	threads := par.Workers()
	s := newSimulation(m, beam, o, threads, tallyCount(int(paddedCount(m.Mua.Shape())), threads))
	if even := s.tracers[0].emitter.even; even != nil && len(even.faces) == 0 {
		return nil, errors.New("even light falls on what scatters, but mus is 0 wherever it would; check mus and the lit width")
	}
	if err := s.run(ctx); err != nil {
		return nil, err
	}
	if s.lost[missed] == float64(s.photons) {
		size := m.Size()
		return nil, fmt.Errorf("the beam, centred at %v cm, misses the volume; aim it within x = 0 to %g and y = 0 to %g cm",
			beam.Center, size[0], size[1])
	}
	return s.result(m), nil
}

// CheckShape reports whether a medium of this shape can be built and simulated
// in the memory that is available.
func CheckShape(shape [3]int) error { return checkRoom(shape, 3*8) }

// checkRoom counts the cells, the tallies, the two results and so many more
// bytes for each voxel.
func checkRoom(shape [3]int, more int) error {
	cells, what := paddedCount(shape[:]), fmt.Sprintf("a simulation of %d×%d×%d voxels", shape[0], shape[1], shape[2])
	tallies := tallyCount(int(min(cells, tallyBudget)), par.Workers())
	if err := memory.Check(cells*float64(16+8*tallies+2*8+more), what); err != nil {
		return err
	}
	if cells > math.MaxInt32 {
		return fmt.Errorf("%s is beyond the limit of about 2^31 voxels; use fewer", what)
	}
	return nil
}

// result turns the sums into a Result, in their own memory.
func (s *simulation) result(m Medium) *Result {
	launched := float64(s.photons)
	r := &Result{
		Absorbed:    tensor.Zeros(m.Mua.Shape()...),
		Fluence:     tensor.New(s.track, m.Mua.Shape()...),
		Reflected:   s.lost[reflected] / launched,
		Transmitted: s.lost[transmitted] / launched,
		Escaped:     s.lost[escaped] / launched,
		Missed:      s.lost[missed] / launched,
	}
	volume := m.Spacing[0] * m.Spacing[1] * m.Spacing[2]
	absorbed, mua := r.Absorbed.Data(), m.Mua.Data()
	for i, track := range s.track {
		absorbed[i] = mua[i] * track / launched
		s.track[i] = track / launched / volume
	}
	return r
}
