package fuse

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// Bound is a program with its arrays and a workspace of its own, for one
// goroutine. On small arrays, finding an operand costs more than the arithmetic,
// so each instruction of a loop of one block finds its operands only once.
type Bound struct {
	workspace workspace
	actions   []action
}

type action = func() error

// Bind fixes the arrays that p works on. The results are those of
// [Program.Run], up to rounding.
func (p *Program) Bind(inputs, outputs [][]float64) *Bound {
	b := &Bound{}
	w := &b.workspace
	p.prepare(w, inputs, outputs)
	for _, s := range p.stages {
		l, isLoop := s.(*loop)
		switch c, isCall := s.(*call); {
		case isLoop && l.blocks == 1:
			b.actions = append(b.actions, l.bind(w)...)
		case isCall:
			b.actions = append(b.actions, c.bind(w))
		case isLoop && l.blocks <= l.grain:
			b.actions = append(b.actions, func() error { return l.run(w) })
		default:
			b.actions = append(b.actions, func() error {
				p.hire(w) // the number of cores may have changed
				return s.run(w)
			})
		}
	}
	return b
}

// Run computes the outputs from what the inputs hold now.
func (b *Bound) Run() error {
	for _, act := range b.actions {
		if err := act(); err != nil {
			return err
		}
	}
	return nil
}

// bind is [loop.runBlock] for the only block.
func (l *loop) bind(w *workspace) (actions []action) {
	n, values := Size(l.shape), make([][]float64, len(l.code))
	for i := range l.code {
		in := &l.code[i]
		register := func() []float64 { return w.workers[0].scratch[in.register*l.blockSize:][:n] }
		switch memory := w.at(in.place); {
		case in.opcode == addUp:
			actions = append(actions, in.bindSum(memory, values[in.args[0]], l.rows))
		case in.opcode <= loadView && in.access.empty:
			values[i] = zeros[:n]
		case in.opcode == loadUniform:
			values[i] = memory[in.access.offset:]
		case in.opcode == loadPlain:
			values[i] = memory[in.access.offset:][:n]
		case in.opcode == loadView:
			values[i] = register()
			actions = append(actions, in.access.bindGather(values[i], memory))
		case in.stores:
			values[i] = memory[:n]
			actions = append(actions, in.bindMap(values[i], values))
		default:
			values[i] = register()
			actions = append(actions, in.bindMap(values[i], values))
		}
	}
	return actions
}

func (in *instruction) bindMap(dst []float64, values [][]float64) action {
	var args [3][]float64
	for i, arg := range in.args[:min(len(in.args), len(args))] {
		args[i] = values[arg]
	}
	switch a, b, c := args[0], args[1], args[2]; in.opcode {
	case mapUnary:
		return func() error { in.unary(dst, a); return nil }
	case mapBinary:
		return func() error { in.binary(dst, a, b); return nil }
	case mapTernary:
		return func() error { in.ternary(dst, a, b, c); return nil }
	case mapUniform:
		return func() error { in.uniform(dst, a, b[0]); return nil }
	}
	return in.bindFormula(dst, values)
}

func (in *instruction) bindFormula(dst []float64, values [][]float64) action {
	operand := func(i int) []float64 {
		if i < 0 {
			return ones
		}
		return values[i]
	}
	steps, scales := par.Apart[vec.Step](len(in.steps)), make([]*float64, len(in.steps))
	for i, s := range in.steps {
		steps[i], scales[i] = vec.Step{Action: s.action, A: operand(s.a), B: operand(s.b), S: s.factor, ZeroWins: s.zeroWins}, &operand(s.s)[0]
	}
	short := vec.NewShortFormula(dst, steps, scales)
	return func() error {
		if short == nil || short.Run() {
			for i, scale := range scales {
				steps[i].S = in.steps[i].factor * *scale
			}
			vec.Formula(dst, steps)
		}
		return nil
	}
}

func (in *instruction) bindSum(total, block []float64, rows int) action {
	if len(total) == 1 {
		return func() error { total[0] = vec.Sum(block); return nil }
	}
	return func() error {
		clear(total)
		accumulate(total[in.access.offset:], block, in.access.axes, rows)
		return nil
	}
}

// longestTable is the size up to which a list of places beats [gather].
const longestTable = 256

func (a *access) bindGather(dst, src []float64) action {
	switch {
	case !slices.ContainsFunc(a.axes, func(x axis) bool { return !x.whole() || x.stride != 0 }):
		return func() error { vec.Fill(dst, src[a.offset]); return nil }
	case len(dst) > longestTable:
		return func() error { gather(dst, src, a.offset, a.axes, 0, a.axes[0].length); return nil }
	}
	table, index := make([]int, len(dst)), make([]int, len(a.axes))
	for i := range table {
		rest, found := i, false
		for axis, x := range slices.Backward(a.axes) {
			rest, index[axis] = rest/x.length, rest%x.length
		}
		if table[i], found = a.locate(index); !found {
			table[i] = -1
		}
	}
	if !slices.Contains(table, -1) {
		return func() error {
			for i, from := range table[:len(dst)] {
				dst[i] = src[from]
			}
			return nil
		}
	}
	return func() error {
		for i, from := range table[:len(dst)] {
			if dst[i] = 0; from >= 0 {
				dst[i] = src[from]
			}
		}
		return nil
	}
}
