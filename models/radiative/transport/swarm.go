package transport

const (
	// lanes is the number of photons that one thread has in flight. Each pass
	// of a step runs over all of them, which hides the latency of arithmetic
	// and of memory.
	lanes = 256

	// vectorLanes is the number of lanes that the passes take at a time.
	vectorLanes = 8

	// A step ends after an optical depth of deepestStep in absorption, which
	// keeps the attenuation series exact. leastAbsorption keeps it finite.
	deepestStep     = 0.5
	leastAbsorption = 0.01

	// A track is also settled when a random number exceeds settleAbove, once in
	// 500 steps, so that it never grows too long for float32 to add a step to it.
	settleAbove = 0.996

	// A photon below faintWeight plays Russian roulette.
	faintWeight = 1e-4
)

// swarm holds the photons in flight, one array per quantity.
type swarm struct {
	position  [3][lanes]float32 // from the centre of the cell
	direction [3][lanes]float32
	weight    [lanes]float32
	track     [lanes]float32 // weighted path length in the cell, not yet tallied
	cell      [lanes]int32
	random    [4][lanes]uint32

	// The medium at each photon.
	absorption, freePath, anisotropy, index [lanes]float32

	// The random numbers of this step.
	depth   [lanes]float32 // exponential: free paths to the next scattering
	polar   [lanes]float32 // uniform in (−1, 1)
	azimuth [lanes]float32 // uniform in (−1, 1)

	// The outcome of this step.
	turn     [lanes]float32 // anisotropy of the scattering; 1 goes straight on
	previous [lanes]int32   // the cell that the step lay in

	// alert has a bit for each photon that the tracer must attend to: it has
	// crossed a wall, has grown faint, or is due to settle its track.
	alert [lanes / 64]uint64
}

func (s *swarm) stream(lane int) stream {
	return stream{s.random[0][lane], s.random[1][lane], s.random[2][lane], s.random[3][lane]}
}

func (s *swarm) setStream(lane int, r stream) {
	s.random[0][lane], s.random[1][lane], s.random[2][lane], s.random[3][lane] = r.a, r.b, r.c, r.d
}

// enter puts a photon into a cell of the medium.
func (s *swarm) enter(lane int, g *grid, number int32) {
	c := g.cells[number]
	s.cell[lane] = number
	s.absorption[lane], s.freePath[lane] = c.absorption, c.freePath
	s.anisotropy[lane], s.index[lane] = c.anisotropy, c.index
}

// move hands a photon to another lane.
func (s *swarm) move(g *grid, to, from int) {
	for axis := range 3 {
		s.position[axis][to] = s.position[axis][from]
		s.direction[axis][to] = s.direction[axis][from]
	}
	s.weight[to], s.track[to] = s.weight[from], s.track[from]
	s.setStream(to, s.stream(from))
	s.enter(to, g, s.cell[from])
}

// park makes a lane harmless: it stays in a valid cell and adds nothing.
func (s *swarm) park(lane int, g *grid) {
	for axis := range 3 {
		s.position[axis][lane], s.direction[axis][lane] = 0, 0
	}
	s.weight[lane], s.track[lane] = 0, 0
	s.enter(lane, g, g.cellAt(0, 0, 0))
}
