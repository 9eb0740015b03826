package transport

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/tapegrid/tapegrid/tensor"
)

// roughMedium differs in every voxel, and has clear and black ones.
func roughMedium(seed uint64, shape [3]int) Medium {
	random := rand.New(rand.NewPCG(seed, 0))
	field := func(value func() float64) *tensor.Tensor {
		return tensor.FromFunc(func([]int) float64 { return value() }, shape[:]...)
	}
	oneOf := func(values ...float64) func() float64 {
		return func() float64 { return values[random.IntN(len(values))] }
	}
	return Medium{
		Mua:     field(oneOf(0, 0.1, 1, 3, 8, 200)),
		Mus:     field(oneOf(0, 5, 30, 100)),
		G:       field(oneOf(-1, -0.5, 0, 1e-9, 0.7, 0.99, 1)),
		N:       field(oneOf(1, 1.33, 1.33, 1.33, 1.6)),
		Spacing: [3]float64{0.05 + random.Float64()/10, 0.05 + random.Float64()/10, 0.05 + random.Float64()/10},
	}
}

func wideBeam(m Medium) Beam {
	size := m.Size()
	return Beam{Profile: Gaussian, Center: [2]float64{size[0] / 2, size[1] / 2}, Radius: [2]float64{size[0] / 3, size[1] / 3}}
}

// Both kernels take the same step from states met in a real run. Lanes beyond
// those asked for must stay as they are.
func TestStepMatchesPortableTwin(t *testing.T) {
	m := roughMedium(1, [3]int{4, 5, 6})
	tr := newSimulation(m, wideBeam(m), Options{}, 1, 1).tracers[0]
	tr.queue = &queue{end: math.MaxInt32}
	for ; tr.active < lanes; tr.active++ {
		tr.launch(tr.active)
	}
	for round := range 2 * lanes / vectorLanes {
		n := (round%(lanes/vectorLanes) + 1) * vectorLanes
		twin := tr.swarm
		stepPortable(&twin, tr.grid, n)
		step(&tr.swarm, tr.grid, tr.ledger.tally.ticks, n)
		if tr.cell != twin.cell || tr.previous != twin.previous || tr.random != twin.random || tr.alert != twin.alert {
			t.Fatalf("step %d: cells, random streams or alerts differ", round)
		}
		for lane := range lanes {
			pairs := [][2]float32{{tr.weight[lane], twin.weight[lane]}, {tr.track[lane], twin.track[lane]}}
			for axis := range 3 {
				pairs = append(pairs, [2]float32{tr.position[axis][lane], twin.position[axis][lane]})
				// sin θ is ill-conditioned where a photon turns right round.
				if math.Abs(float64(tr.direction[axis][lane]-twin.direction[axis][lane])) > 2e-3 {
					t.Fatalf("step %d, lane %d: directions differ", round, lane)
				}
			}
			for _, pair := range pairs {
				if !(math.Abs(float64(pair[0]-pair[1])) <= 2e-6) {
					t.Fatalf("step %d, lane %d: %v differ", round, lane, pair)
				}
			}
		}
		tr.attend()
	}
}

// The Legendre moments of the Henyey-Greenstein distribution are the powers of
// g, and no azimuth is preferred, whichever way the photon came.
func TestScatteringMoments(t *testing.T) {
	const side = 1 << 20 // so large that every step ends in a scattering
	steps := 400
	if testing.Short() {
		steps = 10
	}
	for _, g := range []float64{-0.6, 0, 0.5, 0.9} {
		for _, from := range [][3]float32{{0, 0, 1}, {0, 0, -1}, {1, 0, 0}, {-0.36, 0.48, -0.8}} {
			box := newGrid(Medium{
				Mua: tensor.Zeros(1, 1, 1), Mus: tensor.Full(1, 1, 1, 1), G: tensor.Full(g, 1, 1, 1),
				Spacing: [3]float64{side, side, side},
			})
			s := &swarm{}
			for lane := range lanes {
				s.setStream(lane, newStream(3, int64(lane)))
			}
			var second, lengths []float64
			var mean [3]float64
			for range steps {
				for lane := range lanes {
					s.park(lane, box)
					s.weight[lane] = 1
					s.direction[0][lane], s.direction[1][lane], s.direction[2][lane] = from[0], from[1], from[2]
				}
				step(s, box, []uint64{0}, lanes)
				for lane := range lanes {
					cos := 0.0
					for axis := range 3 {
						cos += float64(s.direction[axis][lane] * from[axis])
						mean[axis] += float64(s.direction[axis][lane]) / float64(steps*lanes)
					}
					second, lengths = append(second, 1.5*cos*cos-0.5), append(lengths, side*float64(s.track[lane]))
				}
			}
			limit := 4 / math.Sqrt(float64(len(second)))
			for name, gap := range map[string]float64{
				"mean x": mean[0] - g*float64(from[0]), "mean y": mean[1] - g*float64(from[1]), "mean z": mean[2] - g*float64(from[2]),
				"second moment":  stat.Mean(second, nil) - g*g,
				"mean free path": stat.Mean(lengths, nil) - 1,
			} {
				if !(math.Abs(gap) <= limit) {
					t.Errorf("g %g from %v: %s is off by %g", g, from, name, gap)
				}
			}
		}
	}
}

func TestNegativeLog(t *testing.T) {
	for u := float32(1); u >= 0x1p-31; u *= 0.9993 {
		if got, want := float64(negativeLog(u)), -math.Log(float64(u)); !(math.Abs(got-want) <= 4e-7*want) {
			t.Fatalf("−log %g = %g, want %g", u, got, want)
		}
	}
}

func TestFresnelAtKnownAngles(t *testing.T) {
	brewster := math.Cos(math.Atan(1.5))
	for _, c := range []struct{ ratio, cos, want float64 }{
		{1 / 1.5, 1, 0.04}, {1.5, 1, 0.04}, {1 / 1.5, 0, 1}, {1, 0, 0},
		{1.5, math.Sqrt(5.0/9) - 1e-9, 1},   // just beyond the critical angle
		{1 / 1.5, brewster, 25.0 / 169 / 2}, // only one polarisation is reflected
	} {
		if got, _ := fresnel(c.ratio, c.cos); !(math.Abs(got-c.want) <= 1e-12) {
			t.Errorf("fresnel(%g, %g) = %g, want %g", c.ratio, c.cos, got, c.want)
		}
	}
}

// The beam crosses glass along z alone, so the fluence is known. A photon that
// scattered would be trapped, and add to it for 3e7 steps.
func TestNearlyClearGlassActsAsClear(t *testing.T) {
	shape := []int{1, 1, 400}
	for _, coefficient := range []float64{0, 1e-8, 2e-6} {
		glass := Medium{
			Mua: tensor.Full(coefficient, shape...), Mus: tensor.Full(coefficient, shape...), G: tensor.Zeros(shape...),
			N: tensor.Full(1.5, shape...), Spacing: [3]float64{1, 1, 0.01},
		}
		g := newGrid(glass)
		var s swarm
		s.enter(0, g, g.cellAt(0, 0, 7))
		s.direction[2][0], s.depth[0], s.polar[0] = 1, 0, -0.5
		advance(&s, g, 1)
		scatter(&s, 1)
		if s.direction[2][0] != 1 {
			t.Errorf("μs = %g: a depth of 0 turns the photon to a cosine of %g", coefficient, s.direction[2][0])
		}
		r, err := Simulate(t.Context(), glass, Beam{Profile: Pencil, Center: [2]float64{0.5, 0.5}}, Options{Photons: 2000})
		if err != nil {
			t.Fatal(err)
		}
		// 0.96·(1 + 0.04 + 0.04² + …) = 1
		if got := r.Fluence.At(0, 0, 200); math.Abs(got-1) > 0.03 || r.Escaped != 0 {
			t.Errorf("μs = %g: fluence %g, escaped %g; want 1 and 0", coefficient, got, r.Escaped)
		}
	}
}
