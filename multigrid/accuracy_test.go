package multigrid_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

// manufactured returns the largest error on the unit box for D = exp(Σx),
// λ = 1 + Σx and ρ = Π wave(x), where wave″ = −k²·wave.
func manufactured(t *testing.T, axes, n int, k float64, wave, slope func(float64) float64, p multigrid.Problem, o multigrid.Options) float64 {
	shape, h := []int{n, n, n}[:axes], 1/float64(n-1)
	field := func(f func(sum, rho, gradient float64) float64) *tensor.Tensor {
		return tensor.FromFunc(func(index []int) float64 {
			sum, rho, gradient := 0.0, 1.0, 0.0
			for _, i := range index {
				x := float64(i) * h
				sum, rho, gradient = sum+x, rho*wave(x), gradient*wave(x)+rho*slope(x)
			}
			return f(sum, rho, gradient)
		}, shape...)
	}
	exact := field(func(_, rho, _ float64) float64 { return rho })
	p.Spacing, p.Values = []float64{h}, exact
	p.Diffusion = field(func(sum, _, _ float64) float64 { return math.Exp(sum) })
	p.Absorption = field(func(sum, _, _ float64) float64 { return 1 + sum })
	q := field(func(sum, rho, gradient float64) float64 {
		return math.Exp(sum)*(float64(axes)*k*k*rho-gradient) + (1+sum)*rho
	})
	got, _ := run(t, mustNew(t, p, o), q, false)
	return floats.Distance(got.Data(), exact.Data(), math.Inf(1))
}

func TestConvergesAtSecondOrder(t *testing.T) {
	const k = math.Pi
	shifted := func(phase float64) (wave, slope func(float64) float64) {
		return func(x float64) float64 { return math.Cos(k*x + phase) }, func(x float64) float64 { return -k * math.Sin(k*x+phase) }
	}
	for axes := 1; axes <= 3; axes++ {
		for name, c := range map[string]struct {
			phase    float64
			boundary multigrid.Boundary
		}{"Dirichlet": {0.7, multigrid.Dirichlet()}, "Neumann": {0, multigrid.Neumann()}} {
			wave, slope := shifted(c.phase)
			p := multigrid.Problem{Boundary: c.boundary}
			coarse := manufactured(t, axes, 9, k, wave, slope, p, multigrid.Options{})
			fine := manufactured(t, axes, 17, k, wave, slope, p, multigrid.Options{})
			if order := math.Log2(coarse / fine); math.Abs(order-2) > 0.1 {
				t.Errorf("%s in %dD: order %.2f", name, axes, order)
			}
		}
	}

	// D ∂ρ/∂n + βρ = 0 holds for cos(x − 1/2) with β = D·tan(1/2).
	robin := multigrid.Problem{Faces: map[multigrid.Face]multigrid.Boundary{
		{}: multigrid.Robin(math.Tan(0.5)), {High: true}: multigrid.Robin(math.E * math.Tan(0.5))}}
	wave, slope := func(x float64) float64 { return math.Cos(x - 0.5) }, func(x float64) float64 { return -math.Sin(x - 0.5) }
	o := multigrid.Options{Tolerance: 1e-11}
	if order := math.Log2(manufactured(t, 1, 20, 1, wave, slope, robin, o) / manufactured(t, 1, 39, 1, wave, slope, robin, o)); math.Abs(order-2) > 0.1 {
		t.Errorf("Robin: order %.2f", order)
	}
}

func TestPointSourceUnderRobinSurface(t *testing.T) {
	if testing.Short() {
		t.Skip("needs a large grid")
	}
	const d, mua, n, h, centre, sourceLayer = 1.0 / 30, 0.1, 1.37, 0.05, 60, 4
	reflected := -1.440/(n*n) + 0.710/n + 0.668 + 0.0636*n
	extrapolation := 2 * d * (1 + reflected) / (1 - reflected)
	green := func(r, z float64) float64 {
		distance := math.Hypot(r, z)
		return math.Exp(-math.Sqrt(mua/d)*distance) / (4 * math.Pi * d * distance)
	}
	// The exact solution: the source, its mirror image, and a line of sinks beyond that.
	exact := func(r, z, depth float64) float64 {
		line := quad.Fixed(func(l float64) float64 { return math.Exp(-l) * green(r, z+depth+l*extrapolation) }, 0, 40, 200, nil, 0)
		return green(r, z-depth) + green(r, z+depth) - 2*line
	}
	shape := []int{2*centre + 1, 2*centre + 1, 60}
	q := tensor.Zeros(shape...)
	q.SetAt(1/(h*h*h), centre, centre, sourceLayer)
	p := multigrid.Problem{Spacing: []float64{h}, Diffusion: tensor.Full(d, shape...), Absorption: tensor.Full(mua, shape...),
		Boundary: multigrid.TissueSurface(n)}

	// The surface is the box's face, or lies between the layers 1 and 2 of a mask.
	for _, surface := range []float64{0, 1.5} {
		if surface > 0 {
			p.Mask = tensor.FromFunc(func(index []int) float64 { return float64(index[2] / 2) }, shape...)
		}
		rho, _ := run(t, mustNew(t, p, multigrid.Options{Tolerance: 1e-9}), q, false)
		worst := 0.0
		for i := range 30 {
			for k := int(math.Ceil(surface)); k < 30; k++ {
				r, z, depth := float64(i)*h, (float64(k)-surface)*h, (sourceLayer-surface)*h
				if math.Hypot(r, z-depth) >= 8*h {
					worst = max(worst, math.Abs(rho.At(centre+i, centre, k)/exact(r, z, depth)-1))
				}
			}
		}
		if t.Logf("surface at layer %v: largest error %.2f%%", surface, 100*worst); worst > 0.03 {
			t.Fail()
		}
	}
}

func problemOf(c *cases.Case) multigrid.Problem {
	p := multigrid.Problem{Spacing: c.Spacing, Diffusion: c.Diffusion, AxisDiffusion: c.AxisDiffusion, Absorption: c.Absorption, Mask: c.Mask}
	if c.RefractiveIndex != 0 {
		p.Boundary = multigrid.TissueSurface(c.RefractiveIndex)
	}
	return p
}

// iterations solves to 1e-8 and checks the residual on a separate discretisation.
func iterations(t *testing.T, c *cases.Case, q *tensor.Tensor, most int) int {
	t.Helper()
	const tolerance = 1e-8
	rho, stats := run(t, mustNew(t, problemOf(c), iterating(tolerance)), q, false)
	residual := c.System().Residual(rho, q)
	t.Logf("%v nodes: %d iterations, residual %.2g", c.Shape(), stats.Iterations, residual)
	if stats.Iterations > most || !(residual <= tolerance) {
		t.Errorf("want at most %d iterations and a residual of %g", most, tolerance)
	}
	return stats.Iterations
}

func TestIterationsOnVessels(t *testing.T) {
	for _, shape := range [][]int{{65, 33, 33}, {129, 65, 65}, {257, 129, 129}, {137, 65, 61}} {
		c := cases.Vessels(shape...)
		iterations(t, c, c.Source(), 10)
		if testing.Short() {
			return
		}
	}
}

func TestIterationsOnPublicMedia(t *testing.T) {
	if testing.Short() {
		t.Skip("needs large grids")
	}
	for _, medium := range []struct {
		read func(string) (*cases.Case, error)
		most int
	}{{cases.Colin27, 30}, {cases.SPE10, 100}} {
		c, err := medium.read(refdata.Path(t, ""))
		if err != nil {
			t.Fatal(err)
		}
		iterations(t, c, c.Source(), medium.most)
	}
}

func TestIterationsWithLargeJumps(t *testing.T) {
	const n = 24
	for _, contrast := range []float64{1e7, 1e-7} {
		inside := func(index []int) bool {
			return math.Hypot(math.Hypot(float64(index[0]-9), float64(index[1]-12)), float64(index[2]-14)) < 4
		}
		c := &cases.Case{Spacing: []float64{1, 1, 1}, Diffusion: tensor.FromFunc(func(index []int) float64 {
			if inside(index) {
				return contrast
			}
			return 1
		}, n, n, n)}
		iterations(t, c, noise(rand.New(rand.NewPCG(1, 2)), c.Shape()), 20)
	}

	rng := rand.New(rand.NewPCG(3, 4))
	blocks := randomField(rng, []int{n, n, n}, func(u float64) float64 { return math.Pow(1e4, u) })
	c := &cases.Case{Spacing: []float64{1, 1, 1}, Diffusion: tensor.FromFunc(func(index []int) float64 {
		return blocks.At(index[0]/3, index[1]/3, index[2]/3)
	}, n, n, n)}
	iterations(t, c, tensor.Full(1, n, n, n), 20)
}

func TestIterationsOnLongCells(t *testing.T) {
	const n = 30
	count := func(spacing []float64, d ...float64) int {
		c := &cases.Case{Spacing: spacing}
		for _, d := range d {
			c.AxisDiffusion = append(c.AxisDiffusion, tensor.Full(d, n, n, n))
		}
		return iterations(t, c, tensor.Full(1, n, n, n), 10)
	}
	cubes := count([]float64{1, 1, 1}, 1, 1, 1)
	for axis := range 3 {
		t.Run(fmt.Sprint("axis ", axis), func(t *testing.T) {
			long, d := []float64{1, 1, 1}, []float64{1, 1, 1}
			long[axis], d[axis] = 12, 144
			if got := max(count(long, 1, 1, 1), count([]float64{1, 1, 1}, d...)); got > cubes+1 {
				t.Errorf("%d iterations, against %d on cubes", got, cubes)
			}
		})
	}
}

func TestCycleContractsAtEverySize(t *testing.T) {
	for _, shape := range [][]int{{513}, {65, 65}, {100, 61}, {17, 17, 17}, {30, 23, 20}} {
		p := multigrid.Problem{Spacing: []float64{0.1}, Diffusion: tensor.Full(1, shape...)}
		q := noise(rand.New(rand.NewPCG(5, 6)), shape)
		_, stats := run(t, mustNew(t, p, multigrid.Options{Cycles: 8}), q, false)
		if factor := math.Pow(stats.Residual, 1.0/8); factor > 0.12 {
			t.Errorf("shape %v: a cycle leaves %.2f of the residual", shape, factor)
		}
	}
}
