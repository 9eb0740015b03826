package transport

import (
	"math"
	"math/bits"
	"slices"
)

// The fates of light that is not absorbed.
const (
	reflected = iota
	transmitted
	escaped
	missed
	fates
)

// rouletteFactor is the factor by which a survivor's weight grows, and the
// inverse of its chance.
const rouletteFactor = 10

// tracer follows photons on one thread. A step does what all of them need, and
// the tracer what few do: changes of cell, launches, interfaces and roulette.
type tracer struct {
	swarm
	active int // lanes in use; the others are parked

	grid    *grid
	emitter *emitter
	seed    uint64
	queue   *queue
	claimed span
	ledger  ledger
	lost    [fates]uint64 // weight, in ticks
}

// run follows photons until the queue is empty or cancelled.
func (t *tracer) run() {
	for t.active = 0; t.active < lanes && t.launch(t.active); {
		t.active++
	}
	for lane := t.active; lane < lanes; lane++ {
		t.park(lane, t.grid)
	}
	for t.active > 0 && !t.queue.cancelled.Load() {
		step(&t.swarm, t.grid, t.ledger.tally.ticks, (t.active+vectorLanes-1)/vectorLanes*vectorLanes)
		t.attend()
	}
	t.ledger.flush()
}

// attend settles the tracks of the photons with an alert, and reads the medium
// in their new cells.
func (t *tracer) attend() {
	var rare [lanes]uint8
	rareCount, cells, entries := 0, t.grid.cells, t.ledger.reserve(lanes)
	count := 0
	for word, alert := range t.alert {
		for ; alert != 0; alert &= alert - 1 {
			lane := (word*64 + bits.TrailingZeros64(alert)) & (lanes - 1)
			entries[count] = entry{t.previous[lane], t.track[lane]}
			count++
			t.track[lane] = 0
			c := &cells[t.cell[lane]]
			t.absorption[lane], t.freePath[lane], t.anisotropy[lane] = c.absorption, c.freePath, c.anisotropy
			if c.index != t.index[lane] || t.weight[lane] < faintWeight {
				rare[rareCount] = uint8(lane)
				rareCount++
			}
		}
	}
	t.ledger.commit(count)
	// From the top down, so that a photon moved into a gap is already served.
	for _, lane := range slices.Backward(rare[:rareCount]) {
		if int(lane) < t.active {
			t.serve(int(lane))
		}
	}
}

// serve deals with an interface or a faint photon, and refills the lane if its
// photon is gone.
func (t *tracer) serve(lane int) {
	random := t.stream(lane)
	alive := t.grid.cells[t.cell[lane]].index == t.index[lane] || t.meetInterface(lane, &random)
	if alive && t.weight[lane] < faintWeight {
		alive = random.uniform() < 1.0/rouletteFactor
		t.weight[lane] *= rouletteFactor
	}
	t.setStream(lane, random)
	if alive || t.launch(lane) {
		return
	}
	if t.active--; lane < t.active {
		t.move(t.grid, lane, t.active)
	}
	t.park(t.active, t.grid)
}

// launch puts the next photon that gets into the box into a lane. It reports
// false if none is left.
func (t *tracer) launch(lane int) bool {
	g := t.grid
	for {
		photon, ok := t.queue.next(&t.claimed)
		if !ok {
			return false
		}
		random := newStream(t.seed, photon)
		start, hit := t.emitter.launch(g, &random)
		if !hit {
			t.lost[missed] += ticksPerUnit
			continue
		}
		t.enter(lane, g, start.cell)
		if specular, _ := fresnel(float64(g.ambient/t.index[lane]), 1); random.uniform() < specular {
			t.lost[reflected] += ticksPerUnit
			continue
		}
		for axis := range 3 {
			t.position[axis][lane], t.direction[axis][lane] = start.position[axis], start.direction[axis]
		}
		t.weight[lane] = 1
		t.setStream(lane, random)
		return true
	}
}

// meetInterface reflects or refracts a photon that has just crossed the wall
// of a cell, and reports whether it is still in the box.
func (t *tracer) meetInterface(lane int, random *stream) bool {
	g, from, to := t.grid, t.previous[lane], t.cell[lane]
	normal := 0
	for g.stride[normal] != max(to-from, from-to) {
		normal++
	}
	index := g.cells[to].index
	leaving := index == outside
	if leaving {
		index = g.ambient
	}
	ratio, u := t.index[lane]/index, t.direction[normal][lane]
	reflectance, cosRefracted := fresnel(float64(ratio), math.Abs(float64(u)))
	switch {
	case random.uniform() < reflectance:
		t.position[normal][lane] = -t.position[normal][lane]
		t.direction[normal][lane] = -u
		t.enter(lane, g, from)
	case leaving:
		t.lost[fateOf(normal, u)] += toTicks(t.weight[lane])
		return false
	default:
		for axis := range 3 {
			t.direction[axis][lane] *= ratio
		}
		t.direction[normal][lane] = flipBy(float32(cosRefracted), u)
		t.index[lane] = index
	}
	return true
}

func fateOf(axis int, direction float32) int {
	switch {
	case axis != 2:
		return escaped
	case direction < 0:
		return reflected
	}
	return transmitted
}

// fresnel returns the reflectance of unpolarised light and the cosine of the
// refracted ray, given the ratio of the index left to the index met.
func fresnel(ratio, cos float64) (reflectance, cosRefracted float64) {
	if ratio == 1 {
		return 0, cos
	}
	cos = min(cos, 1)
	sinSquared := ratio * ratio * (1 - cos*cos)
	if sinSquared >= 1 {
		return 1, 0
	}
	cosRefracted = math.Sqrt(1 - sinSquared)
	s := (ratio*cos - cosRefracted) / (ratio*cos + cosRefracted)
	p := (ratio*cosRefracted - cos) / (ratio*cosRefracted + cos)
	return (s*s + p*p) / 2, cosRefracted
}
