package ad

import (
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/fuse"
)

// How the marks of an audit pass through one op.

type markedArray struct{ values, marks []float64 }

func (a markedArray) structuralZero(i int) bool { return a.values[i] == 0 && a.marks[i] == fixed }
func (a markedArray) incidentalZero(i int) bool { return a.values[i] == 0 && a.marks[i] != fixed }
func (a markedArray) notFinite(i int) bool      { return !(math.Abs(a.values[i]) <= math.MaxFloat64) }
func (a markedArray) live(i int) bool           { return !a.structuralZero(i) }

// weights is 0 except where chosen holds. The weights differ, so as not to cancel.
func (a markedArray) weights(chosen func(i int) bool) []float64 {
	weights := make([]float64, len(a.values))
	for i := range weights {
		if chosen(i) {
			weights[i] = 2 + math.Sin(float64(i))
		}
	}
	return weights
}

type markRule struct {
	role fuse.Role
	// suspect is the mark for a 0·∞ in this op.
	suspect float64
}

// marking sets the marks of an op's result, which arrive as fixed.
type marking func(out markedArray, args []markedArray) error

func (r markRule) elementwise(out markedArray, args []markedArray) error {
	for i := range out.marks {
		out.marks[i] = r.markAt(i, args)
	}
	return nil
}

func (r markRule) markAt(i int, args []markedArray) (mark float64) {
	for _, arg := range args {
		mark = max(mark, arg.marks[i])
	}
	a, b := args[0], args[len(args)-1]
	switch r.role {
	case fuse.Comparison:
		if mark == varying {
			return fixed
		}
	case fuse.Choice, fuse.KeepIfTrue, fuse.KeepIfFalse:
		switch holds := a.values[i] != 0; {
		case a.marks[i] >= firstSuspect:
		case holds == (r.role != fuse.KeepIfFalse):
			return args[1].marks[i]
		case r.role == fuse.Choice:
			return b.marks[i]
		default:
			return fixed
		}
	case fuse.PlainProduct, fuse.ChainProduct:
		switch {
		case a.structuralZero(i) || b.structuralZero(i):
			return fixed
		case a.values[i] == 0 && b.notFinite(i), b.values[i] == 0 && a.notFinite(i):
			return max(mark, r.suspect)
		}
	case fuse.PlainQuotient, fuse.ChainQuotient:
		switch {
		case a.structuralZero(i):
			return fixed
		case a.values[i] == 0 && b.values[i] == 0:
			return max(mark, r.suspect)
		}
	}
	return mark
}

// forOpaque returns the marking of an op that is not elementwise.
func (r markRule) forOpaque(n *node) marking {
	_, sums := fuse.Summands(n.op)
	isProduct := r.role == fuse.PlainProduct || r.role == fuse.ChainProduct
	switch linear := n.op.Transpose != nil; {
	case linear && (sums || isProduct || n.op.JVP == nil || len(n.args) == 1):
		return func(out markedArray, args []markedArray) error { return r.probe(n, sums, out, args) }
	default:
		return func(out markedArray, args []markedArray) error {
			markAll(linear, out, args)
			return nil
		}
	}
}

// markAll assumes that each number of out depends on all of args. But a linear
// op's zeros are structural if no others went into it.
func markAll(linear bool, out markedArray, args []markedArray) {
	mark, keepsZeros := float64(fixed), linear
	for _, arg := range args {
		mark = max(mark, highest(arg.marks))
		for i := range arg.values {
			keepsZeros = keepsZeros && !arg.incidentalZero(i)
		}
	}
	for i, value := range out.values {
		if value != 0 || !keepsZeros {
			out.marks[i] = mark
		}
	}
}

// probe runs a linear op on the places of each mark, to see where they lead.
// The op adds its arguments if sums is set, and multiplies them otherwise.
func (r markRule) probe(n *node, sums bool, out markedArray, args []markedArray) error {
	inputs := placeholders(n.args)
	p := compile(inputs, []Value{beside(n, n.op, inputs...)}, nil, options{})
	var failure error
	spread := func(mark float64, weights ...[]float64) {
		reached := make([]float64, len(out.marks))
		if err := p.run(&fuse.Pool{}, weights, [][]float64{reached}); err != nil {
			failure = verbatim{err}
		}
		for i, weight := range reached {
			if weight != 0 {
				out.marks[i] = max(out.marks[i], mark)
			}
		}
	}
	others := make([][]float64, len(args))
	for k, arg := range args {
		others[k] = arg.weights(func(i int) bool { return !sums && arg.live(i) })
	}
	for k, arg := range args {
		for _, mark := range slices.Compact(slices.Sorted(slices.Values(arg.marks))) {
			if mark != fixed {
				weights := slices.Clone(others)
				weights[k] = arg.weights(func(i int) bool { return arg.marks[i] == mark })
				spread(mark, weights...)
			}
		}
	}
	if r.role == fuse.ChainProduct {
		a, b := args[0], args[1]
		spread(r.suspect, a.weights(a.incidentalZero), b.weights(b.notFinite))
		spread(r.suspect, a.weights(a.notFinite), b.weights(b.incidentalZero))
	}
	return failure
}
