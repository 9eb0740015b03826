package main

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// An outline says whether a point lies inside a shape that fits the unit disc.
type outline func(x, y float64) bool

func between(random *rand.Rand, low, high float64) float64 { return low + (high-low)*random.Float64() }

// randomOutline returns one of eight kinds of shape, of which three are not convex.
func randomOutline(random *rand.Rand) outline {
	thin := between(random, 0, 1)
	ellipse := func(x, y, minor float64) bool { return math.Hypot(x, y/minor) < 1 }
	polygon := func(corners int) outline {
		var angles []float64
		for i := range corners {
			angles = append(angles, (float64(i)+between(random, -0.15, 0.15))*2*math.Pi/float64(corners))
		}
		angles = append(angles, angles[0]+2*math.Pi)
		return func(x, y float64) bool {
			for i := range corners {
				sin, cos := math.Sincos((angles[i] + angles[i+1]) / 2)
				if x*cos+y*sin > math.Cos((angles[i+1]-angles[i])/2) {
					return false
				}
			}
			return true
		}
	}
	return []outline{
		func(x, y float64) bool { return math.Hypot(x, y) < 0.8 },
		func(x, y float64) bool { return ellipse(x, y, 0.4+0.4*thin) },
		func(x, y float64) bool {
			return math.Abs(x) < math.Cos(0.3+0.5*thin) && math.Abs(y) < math.Sin(0.3+0.5*thin)
		},
		polygon(3),
		polygon(4 + random.IntN(2)),
		func(x, y float64) bool { return ellipse(x, y, 0.25+0.2*thin) || ellipse(y, x, 0.25+0.2*thin) },     // a cross
		func(x, y float64) bool { return max(math.Abs(x), math.Abs(y)) < 0.7 && min(x, y) < 0.3*thin-0.15 }, // an L
		func(x, y float64) bool { return math.Hypot(x, y) < 0.9 && math.Hypot(x-0.5-0.3*thin, y) > 0.65 },   // a crescent
	}[random.IntN(8)]
}

// An object has a label, a conductivity relative to the water's, and a shape.
type object struct {
	label, conductivity float64
	holds               outline
}

type phantom []object

// randomPhantom places objects of 4 to 10 cm, at least 5 mm from each other and the rim.
func randomPhantom(random *rand.Rand, count int) (objects phantom) {
	const gap = 0.045
	for tries := 0; len(objects) < count; tries++ {
		shape, size := randomOutline(random), between(random, 0.18, max(0.2, 0.45-0.0002*float64(tries)))
		cx, cy := between(random, -0.8, 0.8), between(random, -0.8, 0.8)
		sin, cos := math.Sincos(between(random, 0, 2*math.Pi))
		next := object{1, 1e-4, func(x, y float64) bool {
			x, y = (x-cx)/size, (y-cy)/size
			return x*x+y*y < 1 && shape(x*cos+y*sin, y*cos-x*sin)
		}}
		if random.IntN(2) == 0 {
			next.label, next.conductivity = 2, math.Pow(10, between(random, 1.3, 3))
		}
		fits := true
		for i := 0; i < 40*40 && fits; i++ {
			x, y := cx+size*(float64(i/40)/19.5-1), cy+size*(float64(i%40)/19.5-1)
			for k := 0.0; k < 8 && fits && next.holds(x, y); k++ {
				nearX, nearY := x+gap*math.Cos(k*math.Pi/4), y+gap*math.Sin(k*math.Pi/4)
				fits = math.Hypot(nearX, nearY) < 1 && objects.at(nearX, nearY).label == 0
			}
		}
		if fits {
			objects = append(objects, next)
		}
	}
	return objects
}

func (p phantom) at(x, y float64) object {
	if i := slices.IndexFunc(p, func(o object) bool { return o.holds(x, y) }); i >= 0 {
		return p[i]
	}
	return object{conductivity: 1}
}

func (p phantom) labels() *tensor.Tensor {
	return tensor.FromFunc(func(i []int) float64 {
		return p.at((2*float64(i[1])+1)/pixels-1, 1-(2*float64(i[0])+1)/pixels).label
	}, pixels, pixels)
}

// A simulator is an instrument with the faults of the measured one, on a mesh
// with 12 times the nodes of the one that inverts.
type simulator struct {
	recording // of water
	mesh      *mesh
	faults    ad.Vars
}

func scatter(random *rand.Rand, mean, std float64, shape ...int) ad.Value {
	return ad.Const(tensor.FromFunc(func([]int) float64 { return mean + std*random.NormFloat64() }, shape...))
}

// challengePatterns returns the challenge's currents and channels.
func challengePatterns() recording {
	var currents []float64
	drive := func(source, sink int) {
		row := make([]float64, electrodes)
		row[source], row[sink] = 1.47, -1.47
		currents = append(currents, row...)
	}
	for source := 0; source < electrodes; source += 2 {
		drive(source, (source+2)%electrodes)
	}
	for sink := 0; sink < electrodes; sink += 8 {
		for source := 0; source < electrodes; source += 2 {
			if source != sink {
				drive(source, sink)
			}
		}
	}
	channels := tensor.Zeros(electrodes, electrodes-1)
	for c := range electrodes - 1 {
		channels.SetAt(1, c, c)
		channels.SetAt(-1, c+1, c)
	}
	return recording{currents: ad.Const(tensor.New(currents, len(currents)/electrodes, electrodes)), channels: ad.Const(channels)}
}

func newSimulator(random *rand.Rand) *simulator {
	s := &simulator{recording: challengePatterns(), mesh: newMesh(88, 384), faults: ad.Vars{
		"contact": ops.Exp(scatter(random, math.Log(0.002), 0.5, electrodes)), "offset": ad.Scalar(0.2),
		"drive": scatter(random, 1, 0.025, electrodes), "leak": scatter(random, 7e-4, 7e-4, electrodes),
		"gain": scatter(random, 1, 0.007, electrodes), "channel": scatter(random, 1, 0.006, electrodes-1),
	}}
	for i := range s.mesh.arc { // uneven contacts move the electrodes' centres
		s.mesh.arc[i] *= math.Exp(random.NormFloat64())
	}
	s.voltages = s.measure(random, nil, 1)
	return s
}

// measure returns the voltages of a phantom, in water of a relative conductivity.
func (s *simulator) measure(random *rand.Rand, p phantom, water float64) ad.Value {
	conductivity := make([]float64, len(s.mesh.x))
	for i := range conductivity {
		conductivity[i] = 0.72 * water * p.at(s.mesh.x[i], s.mesh.y[i]).conductivity
	}
	z := s.mesh.resistances(vector(conductivity), s.faults["contact"])
	z = ops.Add(z, diagonal(scatter(random, 0, 0.001, electrodes)))
	drifted := ad.Vars{"offset": s.faults["offset"], "leak": s.faults["leak"]}
	for _, name := range []string{"drive", "gain", "channel"} {
		drifted[name] = ops.Mul(s.faults[name], scatter(random, 1, 1e-4, s.faults[name].Shape()...))
	}
	u := s.read(z, drifted)
	if p != nil { // the measured residuals grow with the change from water
		change := ops.Sub(u, s.voltages)
		relative := ops.Add(scatter(random, 0, 0.01, electrodes-1), scatter(random, 0, 0.005, u.Shape()...))
		u = ops.Add(u, ops.Mul(change, relative))
	}
	faulty := ops.Mul(scatter(random, 0, 0.01, u.Shape()[0], 1), ops.Gather(s.channels, 0, []int{erratic}))
	return ad.Const(ops.Add(ops.Add(u, faulty), scatter(random, 0, 2.5e-4, u.Shape()...)).Tensor())
}

// atLevel returns the voltages with NaN wherever one of the first 2(level − 1)
// electrodes drives or measures.
func (r recording) atLevel(voltages ad.Value, level int) ad.Value {
	uses := func(v ad.Value, axis int) ad.Value {
		return ops.Sum(ops.Abs(ops.Slice(v, axis, 0, 2*(level-1), 1)), axis)
	}
	missing := ops.Add(ops.Reshape(uses(r.currents, 1), -1, 1), uses(r.channels, 0))
	return ad.Const(ops.Where(missing, ad.Scalar(math.NaN()), voltages).Tensor())
}
