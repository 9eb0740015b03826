package ops

import (
	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// chain is the product of the chain rule, in which zero times anything is
// zero. So a branch that Where did not take, whose cotangent is zero, adds
// nothing to a gradient even if its slope is infinite or NaN.
func chain(a, b ad.Value) ad.Value {
	op := &ad.Op{Name: "chain", Transpose: transposeProduct}
	return elementwise(fuse.MarkRole(op, fuse.ChainProduct), chainMap).Apply(a, b)
}

func transposeProduct(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
	return chain(cotangent, args[1-arg])
}

// negated is Neg for tangents.
func negated(tangent ad.Value) ad.Value { return chain(tangent, ad.Scalar(-1)) }

var chainMap = &fuse.Map{Arithmetic: fuse.Product, KeepsZero: true, AbsorbsZero: true, Cheap: true}

// chainOver is a/b, but zero where a is, for the same reason as [chain].
func chainOver(a, b ad.Value) ad.Value {
	op := &ad.Op{Name: "chain_over", JVP: quotientRule, Transpose: transposeQuotient}
	return elementwise(fuse.MarkRole(op, fuse.ChainQuotient), &fuse.Map{Binary: vec.DivZero, KeepsZero: true}).Apply(a, b)
}

func quotientRule(out ad.Value, args, tangents []ad.Value) ad.Value {
	top := tangents[0]
	if !tangents[1].IsZero() {
		top = addTangents(top, negated(chain(tangents[1], out)))
	}
	return chainOver(top, args[1])
}

func transposeQuotient(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
	if arg == 1 {
		return ad.Value{}
	}
	return chainOver(cotangent, args[1])
}
