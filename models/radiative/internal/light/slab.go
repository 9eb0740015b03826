package light

import (
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
)

const (
	// beyondLight is how far a slice is continued past its lit width, in cm.
	// Little light comes back from further.
	beyondLight = 1.5
	// thinnestLayer bounds the work for a narrow light, in cm.
	thinnestLayer = 0.12
	// endless is the thickness of a slab that is lit all along, in cm.
	endless = 200
)

// slab is the body in which the light spreads: the voxels themselves, or for a
// slice, layers of copies of it.
type slab struct {
	grid.Voxels
	beam transport.Beam
	// The slice is layer offset along axis, and its voxels come in runs of this length.
	axis, offset, run int
	sliced            bool
	leak              float64
}

func newSlab(v grid.Voxels, beam *transport.Beam) slab {
	s, axis := slab{Voxels: v}, slices.Index(v.Shape[:], 1)
	if beam == nil {
		return s
	}
	if s.beam = *beam; axis < 0 {
		return s
	}
	s.axis, s.run, s.sliced = axis, v.Strides()[axis], true
	width := beam.Width
	if beam.Profile != transport.Even {
		width = max(2*(math.Abs(beam.Center[axis]-v.Size[axis]/2)+beam.Radius[axis]+beam.Blur), thinnestLayer)
	}
	if beam.Profile == transport.Gaussian {
		width += 2 * beam.Radius[axis]
	}
	if width == 0 {
		s.Size[axis], s.beam.Width, s.beam.Axis = endless, endless, axis
		return s
	}
	layer := max(width/3, thinnestLayer)
	s.offset = int(math.Ceil((width/2+beyondLight)/layer - 0.5))
	s.Shape[axis], s.Size[axis] = 2*s.offset+1, float64(2*s.offset+1)*layer
	s.leak = number.Square(math.Pi / (width + beyondLight))
	if beam.Profile == transport.Even {
		s.beam.Axis = axis
	} else {
		s.beam.Center[axis] += (s.Size[axis] - v.Size[axis]) / 2
	}
	return s
}

// inSlice returns the voxel of which one of the slab is a copy.
func (s *slab) inSlice(voxel int) int {
	if !s.sliced {
		return voxel
	}
	return voxel/(s.run*s.Shape[s.axis])*s.run + voxel%s.run
}

// middle cuts the slice out of a field on the slab.
func (s *slab) middle(field []float64) (slice []float64) {
	if !s.sliced {
		return field
	}
	for first := s.offset * s.run; first < len(field); first += s.run * s.Shape[s.axis] {
		slice = append(slice, field[first:first+s.run]...)
	}
	return slice
}
