package transport

import (
	"unsafe"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
)

// cell is a voxel as the kernels read it, with lengths in the grid's unit.
type cell struct {
	absorption, freePath, anisotropy, index float32
}

// outside is the refractive index of the cells around the box. No real cell
// has it, so one comparison finds both the interfaces and the way out.
const outside = -1

// A voxel is clear if its scattering has less than clearDepth across the whole
// box. Total reflection can trap the rare photon that it would scatter, for as
// long as all the others take together, and that one would swamp the fluence.
const (
	clearDepth  = 1e-5
	endlessPath = 1e30
)

// grid is a medium wrapped in one layer of outside cells.
type grid struct {
	cells     []cell
	halfWidth [3]float32
	stride    [3]int32

	shape   [3]int
	spacing [3]float64 // cm
	unit    float64    // cm
	ambient float32
}

func paddedCount(shape []int) float64 {
	return (float64(shape[0]) + 2) * (float64(shape[1]) + 2) * (float64(shape[2]) + 2)
}

// onHugePages makes an array that photons reach at random, without a miss in
// the translation buffer for each of them.
func onHugePages[T cell | uint64](n int) []T {
	s := make([]T, n)
	huge.Advise(unsafe.Slice((*float32)(unsafe.Pointer(&s[0])), n*int(unsafe.Sizeof(s[0]))/4))
	return s
}

func newGrid(m Medium) *grid {
	g := &grid{shape: [3]int(m.Mua.Shape()), spacing: m.Spacing, unit: m.unit(), ambient: 1}
	if m.N != nil && m.Ambient != 0 {
		g.ambient = float32(m.Ambient)
	}
	for axis, h := range m.Spacing {
		g.halfWidth[axis] = float32(h / g.unit / 2)
	}
	g.stride = [3]int32{int32((g.shape[1] + 2) * (g.shape[2] + 2)), int32(g.shape[2] + 2), 1}
	g.cells = onHugePages[cell](int(paddedCount(g.shape[:])))
	for i := range g.cells {
		g.cells[i].index = outside
	}
	size := m.Size()
	clearBelow := clearDepth / floats.Norm(size[:], 2)
	g.forRows(func(voxel, padded, length int) {
		for k := range length {
			c := g.cellOf(m, voxel+k)
			if m.Mus.Data()[voxel+k] < clearBelow {
				// One depth in 3e7 rounds to 0 and scatters even here, so that goes straight on.
				c.freePath, c.anisotropy = endlessPath, 1
			}
			g.cells[padded+k] = c
		}
	})
	return g
}

func (g *grid) cellOf(m Medium, voxel int) cell {
	c := cell{
		absorption: float32(m.Mua.Data()[voxel] * g.unit),
		freePath:   float32(min(1/max(m.Mus.Data()[voxel]*g.unit, 0), endlessPath)),
		anisotropy: float32(m.G.Data()[voxel]),
		index:      1,
	}
	if m.N != nil {
		c.index = float32(m.N.Data()[voxel])
	}
	return c
}

// cellAt returns the number of the cell that holds voxel (i, j, k).
func (g *grid) cellAt(i, j, k int) int32 {
	return int32(i+1)*g.stride[0] + int32(j+1)*g.stride[1] + int32(k+1)
}

// forRows visits the rows along z in parallel, and gives the start of each in
// the medium's arrays and among the cells.
func (g *grid) forRows(visit func(voxel, padded, length int)) {
	length := g.shape[2]
	par.For(g.shape[0]*g.shape[1], 1+16384/length, func(lo, hi int) {
		for row := lo; row < hi; row++ {
			visit(row*length, int(g.cellAt(row/g.shape[1], row%g.shape[1], 0)), length)
		}
	})
}

// entryPoint finds a point of the face z = 0, given in cm, among the cells.
func (g *grid) entryPoint(point [2]float64) (number int32, position [3]float32, hit bool) {
	var voxel [2]int
	for axis, x := range point {
		x /= g.spacing[axis]
		if !(x >= 0 && x < float64(g.shape[axis])) {
			return 0, position, false
		}
		voxel[axis] = int(x)
		position[axis] = float32(2*(x-float64(voxel[axis]))-1) * g.halfWidth[axis]
	}
	position[2] = -g.halfWidth[2]
	return g.cellAt(voxel[0], voxel[1], 0), position, true
}
