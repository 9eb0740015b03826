package octant

import (
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

const (
	// grain is the number of modes that is worth a core's while.
	grain = 1 << 14
	// largestPlane is the most modes of a sheet that count as one plane.
	largestPlane = 1 << 13
)

// grid sees a field as planes of rows.
type grid struct {
	shape                 []int
	planes, rows, columns int
	scratch               par.Stock[[]float64]
}

func newGrid(shape []int) *grid {
	g := &grid{shape: shape, planes: 1, rows: 1, columns: shape[len(shape)-1]}
	switch {
	case len(shape) == 3:
		g.planes, g.rows = shape[0], shape[1]
	case len(shape) == 2 && shape[0]*shape[1] > largestPlane:
		g.planes = shape[0]
	case len(shape) == 2:
		g.rows = shape[0]
	}
	return g
}

func (g *grid) area() int { return g.rows * g.columns }

func (g *grid) plane(field []float64, i int) []float64 { return field[i*g.area():][:g.area()] }

func (g *grid) planeOfFactors(factors []float64, i int) []float64 {
	area := (g.rows/2 + 1) * (g.columns/2 + 1)
	return factors[i*area:][:area]
}

// eachPlane visits the planes of the factors, with those of a field that they
// serve, and with room for so many of the latter.
func (g *grid) eachPlane(spare int, visit func(served [2]int, count int, room []float64)) {
	par.For(g.planes/2+1, grain/(2*g.area()), func(lo, hi int) {
		room, _ := g.scratch.Take()
		if len(room) < spare*g.area() {
			room = make([]float64, spare*g.area())
		}
		for i := lo; i < hi; i++ {
			count := 2
			if i == 0 || 2*i == g.planes {
				count = 1
			}
			visit([2]int{i, g.planes - i}, count, room)
		}
		g.scratch.Give(room)
	})
}

// multiply sets dst to the sum of the products of pairs of factors and a field.
func (g *grid) multiply(dst []float64, pairs []*tensor.Tensor) {
	g.eachPlane(len(pairs)/2, func(served [2]int, count int, room []float64) {
		for k := range len(pairs) / 2 {
			g.mirror(g.plane(room, k), g.planeOfFactors(pairs[2*k].Data(), served[0]))
		}
		var stepRoom [3]vec.Step
		for _, i := range served[:count] {
			steps := append(stepRoom[:0], vec.Step{Action: vec.Start, A: g.plane(room, 0)}, vec.Step{Action: vec.Times, A: g.plane(pairs[1].Data(), i)})
			for k := 1; k < len(pairs)/2; k++ {
				steps = append(steps, vec.Step{Action: vec.PlusTimes, A: g.plane(room, k), B: g.plane(pairs[2*k+1].Data(), i)})
			}
			vec.Formula(g.plane(dst, i), steps)
		}
	})
}

// mirror spreads a plane of factors over one of modes.
func (g *grid) mirror(plane, factors []float64) {
	rows, columns := g.rows/2+1, g.columns/2+1
	vec.CopyRows(plane, factors, rows, columns, g.columns, columns)
	for j := range rows {
		row := plane[j*g.columns:][:g.columns]
		for k := columns; k < len(row); k++ {
			row[k] = row[len(row)-k]
		}
		if opposite := g.rows - j; j > 0 && opposite > j {
			copy(plane[opposite*g.columns:], row)
		}
	}
}

// sumProducts is the transpose of multiply in the factors.
func (g *grid) sumProducts(factors, a, b []float64) {
	g.eachPlane(1, func(served [2]int, count int, room []float64) {
		steps := [3]vec.Step{{Action: vec.Start, A: g.plane(a, served[0])}, {Action: vec.Times, A: g.plane(b, served[0])}}
		if count == 2 {
			steps[2] = vec.Step{Action: vec.PlusTimes, A: g.plane(a, served[1]), B: g.plane(b, served[1])}
		}
		vec.Formula(g.plane(room, 0), steps[:1+count])
		g.fold(g.planeOfFactors(factors, served[0]), g.plane(room, 0))
	})
}

// fold is the transpose of mirror, and spoils the plane.
func (g *grid) fold(factors, plane []float64) {
	rows, columns := g.rows/2+1, g.columns/2+1
	for j := range rows {
		row := plane[j*g.columns:][:g.columns]
		if opposite := g.rows - j; j > 0 && opposite > j {
			vec.Add(row, row, plane[opposite*g.columns:])
		}
		for k := columns; k < len(row); k++ {
			row[len(row)-k] += row[k]
		}
	}
	vec.CopyRows(factors, plane, rows, columns, columns, g.columns)
}
