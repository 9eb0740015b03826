package ad

import (
	"errors"
	"slices"

	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/tensor"
)

// The chain rule takes 0·∞ as 0. That is right if the zero is structural, which
// is to say zero near the point too, or if a Where drops the product later on.
// To find the other cases, CheckNaN gives each node a shadow: a node of the same
// shape that holds a mark for each number.

// The marks. Where several meet, the highest wins.
const (
	// fixed numbers do not move with the model's inputs. Seeds count as fixed.
	fixed = iota
	varying
	// firstSuspect + i marks what follows from a 0·∞ in suspect i.
	firstSuspect
)

var errZeroTimesInf = errors.New("0·∞ was taken as 0, which may be wrong; " +
	"rewrite the formula, or guard it with ops.Where or ops.Mask if 0 is right")

// audit holds the shadows of one tape. A nil audit checks nothing.
type audit struct {
	shadows  map[*node]Value
	suspects []*node
}

func newAudit(inputs []Value) *audit {
	a := &audit{shadows: map[*node]Value{}}
	for _, input := range inputs {
		a.shadows[input.n] = repeated(Scalar(varying), input.n)
	}
	return a
}

// checked returns copies of results that fail if a suspect reaches them.
func (a *audit) checked(results []Value) []Value {
	if a == nil {
		return results
	}
	copies, suspects := a.shadowsOf(results), a.suspects
	op := &Op{Name: "check", Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
		copy(out.Data(), args[0].Data())
		if worst := highest(args[1].Data()); worst >= firstSuspect {
			return verbatim{suspects[int(worst)-firstSuspect].blame(errZeroTimesInf)}
		}
		return nil
	}}
	for i, v := range results {
		copies[i] = beside(v.n, op, v, copies[i])
	}
	return copies
}

// verbatim is an error from an Eval that has found the op to blame by itself.
type verbatim struct{ error }

func (a *audit) shadowsOf(values []Value) []Value {
	if a == nil {
		return nil
	}
	known := func(n *node) bool { return !a.shadows[n].IsZero() }
	for _, n := range sorted(values, known) {
		if !known(n) {
			a.shadows[n] = a.newShadow(n)
		}
	}
	return lookUp(a.shadows, values)
}

func (a *audit) newShadow(n *node) Value {
	if n.op == nil {
		return repeated(Scalar(fixed), n)
	}
	if n.isView() {
		return beside(n, n.op, lookUp(a.shadows, n.args)...)
	}
	operands := slices.Concat([]Value{{n}}, n.args, lookUp(a.shadows, n.args))
	rule := markRule{role: fuse.RoleOf(n.op), suspect: varying}
	if rule.role == fuse.ChainProduct || rule.role == fuse.ChainQuotient {
		rule.suspect = float64(firstSuspect + len(a.suspects))
		a.suspects = append(a.suspects, n)
	}
	mark := rule.forOpaque(n)
	if n.op.broadcasts() {
		mark = rule.elementwise
		for i, operand := range operands {
			operands[i] = repeated(operand, n)
		}
	}
	return beside(n, &Op{Name: n.op.Name, Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
		marked := make([]markedArray, len(n.args))
		for i := range marked {
			marked[i] = markedArray{args[1+i].Data(), args[1+len(marked)+i].Data()}
		}
		return mark(markedArray{args[0].Data(), out.Data()}, marked)
	}}, operands...)
}

// beside returns a node with the shape and the place on the tape of n.
func beside(n *node, op *Op, args ...Value) Value {
	return Value{&node{op: op, args: args, shape: n.shape, trace: n.trace, order: n.order, site: n.site, origin: n.origin}}
}

var repeatOp = fuse.Attach(&Op{Name: "broadcast"}, fuse.Broadcast{})

func repeated(v Value, like *node) Value {
	if slices.Equal(v.n.shape, like.shape) {
		return v
	}
	return beside(like, repeatOp, v)
}

func highest(marks []float64) float64 {
	if len(marks) == 0 {
		return fixed
	}
	return slices.Max(marks)
}
