package transport

import (
	"math"
	"slices"

	voxels "github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/surface"
)

// evenLight launches photons from the surface of what scatters.
type evenLight struct {
	faces      []surface.Face
	cumulative []float64 // running sum of their areas
	bandAxis   int
}

func newEvenLight(m Medium, b Beam) *evenLight {
	scatters := func(voxel int) bool { return m.Mus.Data()[voxel] > 0 }
	box := voxels.Voxels{Shape: [3]int(m.Mua.Shape()), Size: m.Size()}
	e := &evenLight{faces: surface.Lit(box, scatters, surface.Band{Axis: b.Axis, Width: b.Width}), bandAxis: b.Axis}
	total := 0.0
	for _, face := range e.faces {
		total += face.Area
		e.cumulative = append(e.cumulative, total)
	}
	return e
}

// draw returns a point of the surface, and a direction by Lambert's law.
func (e *evenLight) draw(g *grid, random *stream) (start launchPoint) {
	i, _ := slices.BinarySearch(e.cumulative, random.uniform()*e.cumulative[len(e.cumulative)-1])
	face := e.faces[i]
	at := voxels.Unflatten(face.Voxel, g.shape)
	start.cell = g.cellAt(at[0], at[1], at[2])
	for axis := range 3 {
		position := random.uniform() - 0.5
		switch axis {
		case face.Axis:
			position = 0.5 * float64(face.Side)
		case e.bandAxis:
			position = face.From + (position+0.5)*(face.To-face.From)
		}
		start.position[axis] = float32(2*position) * g.halfWidth[axis]
	}
	// The normal plus a point on the unit sphere has a cosine distribution about it.
	z := 2*random.uniform() - 1
	x, y := random.onCircle(math.Sqrt(1 - z*z))
	x, y, z = x+face.Inward[0], y+face.Inward[1], z+face.Inward[2]
	length := math.Sqrt(x*x + y*y + z*z)
	start.direction = [3]float32{float32(x / length), float32(y / length), float32(z / length)}
	return start
}
