package fuse

import "github.com/tapegrid/tapegrid/internal/vec"

// A run of sums and products becomes one vec.Formula, which keeps the running
// value in the processor's registers.

// formulaBudget bounds the operands of one formula, all of which are live at
// once. One that must first be copied into a register counts copyCost times.
const (
	formulaBudget = 20
	copyCost      = 5
)

// formulaStep is a vec.Step whose operands are instructions, or −1.
type formulaStep struct {
	action   vec.Action
	a, b, s  int
	factor   float64 // the step's S, times what s yields
	zeroWins bool
}

// arithmetic returns the map of a sum, difference or product.
func (t *term) arithmetic() *Map {
	if m, ok := t.rule.(*Map); ok && m.Arithmetic != 0 {
		return m
	}
	return nil
}

// private reports whether t is arithmetic that only its one reader needs.
func (t *term) private() bool { return t.arithmetic() != nil && t.readers == 1 && t.store == nil }

// simpleProduct reports whether a sum can take t in as one step.
func (t *term) simpleProduct() bool {
	return t.private() && t.arithmetic().Arithmetic == Product && !t.args[0].private() && !t.args[1].private()
}

func (l *loop) formula(t *term) instruction {
	in := instruction{opcode: mapFormula, steps: l.steps(t, formulaBudget)}
	for _, step := range in.steps {
		for _, operand := range []int{step.a, step.b, step.s} {
			if operand >= 0 {
				in.args = append(in.args, operand)
			}
		}
	}
	l.longestFormula = max(l.longestFormula, len(in.steps))
	return in
}

// steps goes on from one argument of t, and takes the other as an operand.
func (l *loop) steps(t *term, budget int) []formulaStep {
	m := t.arithmetic()
	running, other := t.args[0], t.args[1]
	swapped := l.eagerness(other) > l.eagerness(running)
	if swapped {
		running, other = other, running
	}
	operands := []*term{other}
	if m.Arithmetic != Product && other.private() && other.arithmetic().Arithmetic == Product {
		operands = other.args
	}
	for _, operand := range operands {
		budget -= l.cost(operand)
	}
	var steps []formulaStep
	if running.private() && budget > 0 {
		steps = l.steps(running, budget)
	} else {
		steps = []formulaStep{{action: vec.Start, a: l.operand(running), b: -1, s: -1}}
	}
	negate := formulaStep{action: vec.Scaled, a: -1, b: -1, s: -1, factor: -1}
	switch {
	case m.Arithmetic == Product:
		return append(steps, l.times(other, m.AbsorbsZero))
	case m.Arithmetic == Addition:
		return append(steps, l.plus(other, 1))
	case swapped:
		return append(steps, negate, l.plus(other, 1))
	}
	return append(steps, l.plus(other, -1))
}

// eagerness ranks the arguments for the part of the running value.
func (l *loop) eagerness(t *term) int {
	switch {
	case l.isUniform(t):
		return 0
	case t.simpleProduct():
		return 1
	case t.private():
		return 3
	}
	return 2
}

func (l *loop) cost(t *term) int {
	if t.value == 0 && t.from != nil && !l.isUniform(t) && !l.load(t).dense {
		return copyCost
	}
	return 1
}

func (l *loop) times(t *term, zeroWins bool) formulaStep {
	if l.isUniform(t) {
		return formulaStep{action: vec.Scaled, a: -1, b: -1, s: l.single(t), factor: 1, zeroWins: zeroWins}
	}
	return formulaStep{action: vec.Times, a: l.operand(t), b: -1, s: -1, zeroWins: zeroWins}
}

// plus adds sign·t. A missing first operand stands for ones.
func (l *loop) plus(t *term, sign float64) formulaStep {
	step := formulaStep{action: vec.PlusScaled, a: -1, b: -1, s: -1, factor: sign}
	if l.isUniform(t) {
		step.s = l.single(t)
		return step
	}
	if t.private() && t.arithmetic().Arithmetic == Product {
		for i, factor := range t.args {
			if l.isUniform(factor) {
				step.a, step.s, step.zeroWins = l.operand(t.args[1-i]), l.single(factor), t.arithmetic().AbsorbsZero
				return step
			}
		}
		if sign > 0 {
			step.action, step.zeroWins = vec.PlusTimes, t.arithmetic().AbsorbsZero
			step.a, step.b = l.operand(t.args[0]), l.operand(t.args[1])
			return step
		}
	}
	step.a = l.operand(t)
	return step
}

func (in *instruction) runFormula(dst []float64, k *worker) {
	steps := k.steps[:len(in.steps)]
	for i := range steps {
		from, to := &in.steps[i], &steps[i]
		to.Action, to.A, to.S, to.ZeroWins = from.action, ones, from.factor, from.zeroWins
		if from.a >= 0 {
			to.A = k.values[from.a]
		}
		if from.b >= 0 {
			to.B = k.values[from.b]
		}
		if from.s >= 0 {
			to.S *= k.values[from.s][0]
		}
	}
	vec.Formula(dst, steps)
}
