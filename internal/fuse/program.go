package fuse

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
)

// Program is a compiled graph. Several goroutines may run it at once.
type Program struct {
	stages          []stage
	arena           int
	scratch, values int // what one worker needs
}

type stage interface{ run(w *workspace) error }

// Compile plans how to compute outputs from inputs. nodes lists the whole
// graph in the order to compute it in, and cannot be compiled again.
func Compile(nodes, inputs, outputs []*Node) *Program {
	for _, n := range inputs {
		n.stored = true
	}
	for _, n := range outputs {
		n.stored = true
	}
	steps := merge(plan(nodes))
	for i, n := range inputs {
		n.buffer.external, n.buffer.index = true, i
	}
	var copies []stage
	for i, n := range outputs {
		if b := n.buffer; b.external {
			copies = append(copies, copyOut{b.place(), place{true, len(inputs) + i, b.size}})
		} else {
			b.external, b.index = true, len(inputs)+i
		}
	}
	p := &Program{}
	p.addStages(steps)
	p.stages = append(joinWavefronts(p.stages), copies...)
	return p
}

// addStages gives each buffer its place from its writer to its last reader.
func (p *Program) addStages(steps []*step) {
	for _, s := range steps {
		for _, b := range s.reads() {
			b.lastRead = s.position
		}
	}
	var arena layout
	dying := make([][]*buffer, len(steps))
	for _, s := range steps {
		for _, b := range s.writes() {
			if b.external {
				continue
			}
			ending := dying[s.position]
			if i := slices.IndexFunc(ending, func(old *buffer) bool { return s.mayOverwrite(old, b) }); i >= 0 {
				b.index, b.inPlace = ending[i].index, true
				dying[s.position] = slices.Delete(ending, i, i+1)
			} else {
				b.index = arena.take(b.size)
			}
			last := max(b.lastRead, s.position)
			dying[last] = append(dying[last], b)
		}
		if s.call != nil {
			p.stages = append(p.stages, newCall(s.call))
		} else {
			l := newLoop(s, &arena)
			p.scratch, p.values = max(p.scratch, l.registers*l.blockSize), max(p.values, len(l.code))
			p.stages = append(p.stages, l)
		}
		for _, b := range dying[s.position] {
			arena.release(b.index, b.size)
		}
	}
	p.arena = arena.size
}

// mayOverwrite reports whether s can store b over a buffer that it reads last. For
// large arrays that saves fetching other memory only to write it.
func (s *step) mayOverwrite(old, b *buffer) bool {
	if old.size != b.size || b.size < leastStream || old.writer == s {
		return false
	}
	if n := s.call; n != nil {
		return n.InPlace && old == n.Args[0].buffer && !slices.ContainsFunc(n.Args[1:], func(arg *Node) bool { return arg.buffer == old })
	}
	for load := range s.loads {
		if shift, steady := load.access.shiftIn(s.shape); load.from.buffer == old && !load.plain() && (shift != 0 || !steady) {
			return false
		}
	}
	return b.term != nil
}

func (s *step) reads() (buffers []*buffer) {
	if s.call != nil {
		for _, arg := range s.call.Args {
			buffers = append(buffers, arg.buffer)
		}
	}
	for load := range s.loads {
		buffers = append(buffers, load.from.buffer)
	}
	return buffers
}

// writes returns what s stores, after dropping what only s itself reads.
func (s *step) writes() (buffers []*buffer) {
	if s.call != nil {
		return []*buffer{s.call.buffer}
	}
	for _, t := range s.terms {
		if b := t.store; b != nil && (b.external || b.lastRead > s.position || b.term == nil) {
			buffers = append(buffers, b)
		} else {
			t.store = nil
		}
	}
	return buffers
}

// Run computes the outputs, which must overlap neither inputs nor each other.
func (p *Program) Run(pool *Pool, inputs, outputs [][]float64) error {
	w := pool.get()
	defer pool.put(w)
	p.prepare(w, inputs, outputs)
	for _, s := range p.stages {
		if err := s.run(w); err != nil {
			return err
		}
	}
	return nil
}

func (p *Program) prepare(w *workspace, inputs, outputs [][]float64) {
	if len(w.arena) < p.arena {
		w.arena = nil // so that a collection now can free it
		w.arena = par.Apart[float64](p.arena)
		huge.Advise(w.arena)
	}
	w.externals = append(append(w.externals[:0], inputs...), outputs...)
	p.hire(w)
}

// hire gives w a worker for each core.
func (p *Program) hire(w *workspace) {
	for range par.Workers() - len(w.workers) {
		w.workers = append(w.workers, &worker{})
	}
	for _, worker := range w.workers {
		worker.scratch, worker.values = grow(worker.scratch, p.scratch), grow(worker.values, p.values)
	}
}

// streamGrain is the share of one core in a pass that only moves memory.
const streamGrain = 1 << 15

type call struct {
	prepare    func(out []float64, args [][]float64) func() error
	out        place
	args       []place
	overwrites bool
}

func newCall(n *Node) *call {
	c := &call{prepare: n.Call, out: n.buffer.place(), overwrites: n.Overwrites}
	for _, arg := range n.Args {
		c.args = append(c.args, arg.buffer.place())
	}
	return c
}

func (c *call) run(w *workspace) error { return c.bind(w)() }

func (c *call) bind(w *workspace) action {
	args := make([][]float64, len(c.args))
	for i, p := range c.args {
		args[i] = w.at(p)
	}
	out := w.at(c.out)
	compute := c.prepare(out, args)
	if c.overwrites {
		return compute
	}
	return func() error {
		if len(out) <= streamGrain {
			clear(out)
		} else {
			par.For(len(out), streamGrain, func(lo, hi int) { clear(out[lo:hi]) })
		}
		return compute()
	}
}

// copyOut fills an output that is also an input or another output.
type copyOut struct{ from, to place }

func (c copyOut) run(w *workspace) error {
	from, to := w.at(c.from), w.at(c.to)
	par.For(len(to), streamGrain, func(lo, hi int) { copy(to[lo:hi], from[lo:hi]) })
	return nil
}
