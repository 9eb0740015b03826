package ops

import (
	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

func comparison(name string, a, b ad.Value, holds func(x, y float64) bool) ad.Value {
	kernel := func(dst, a, b []float64) {
		for i := range dst {
			truth := 0.0
			if holds(a[i], b[i]) {
				truth = 1
			}
			dst[i] = truth
		}
	}
	op := &ad.Op{Name: name, JVP: noDerivative}
	return elementwise(fuse.MarkRole(op, fuse.Comparison), &fuse.Map{Binary: kernel}).Apply(a, b)
}

// Less returns 1 where a < b, and 0 elsewhere.
func Less(a, b ad.Value) ad.Value {
	return comparison("less", a, b, func(x, y float64) bool { return x < y })
}

// LessEqual returns 1 where a ≤ b, and 0 elsewhere.
func LessEqual(a, b ad.Value) ad.Value {
	return comparison("less_equal", a, b, func(x, y float64) bool { return x <= y })
}

// Greater returns 1 where a > b, and 0 elsewhere.
func Greater(a, b ad.Value) ad.Value {
	return comparison("greater", a, b, func(x, y float64) bool { return x > y })
}

// GreaterEqual returns 1 where a ≥ b, and 0 elsewhere.
func GreaterEqual(a, b ad.Value) ad.Value {
	return comparison("greater_equal", a, b, func(x, y float64) bool { return x >= y })
}

// Equal returns 1 where a = b, and 0 elsewhere.
func Equal(a, b ad.Value) ad.Value {
	return comparison("equal", a, b, func(x, y float64) bool { return x == y })
}

// NotEqual returns 1 where a ≠ b, and 0 elsewhere.
func NotEqual(a, b ad.Value) ad.Value {
	return comparison("not_equal", a, b, func(x, y float64) bool { return x != y })
}

// Maximum returns the larger of a and b, or NaN if either is NaN. At a tie,
// each gets half of the slope.
func Maximum(a, b ad.Value) ad.Value {
	return extremum("maximum", a, b, func(dst, a, b []float64) {
		for i := range dst {
			dst[i] = max(a[i], b[i])
		}
	})
}

// Minimum returns the smaller of a and b, or NaN if either is NaN. At a tie,
// each gets half of the slope.
func Minimum(a, b ad.Value) ad.Value {
	return extremum("minimum", a, b, func(dst, a, b []float64) {
		for i := range dst {
			dst[i] = min(a[i], b[i])
		}
	})
}

func extremum(name string, a, b ad.Value, kernel func(dst, a, b []float64)) ad.Value {
	share := func(out ad.Value, args []ad.Value, arg int) ad.Value {
		return Div(Equal(args[arg], out), Shift(Equal(args[1-arg], out), 1))
	}
	return elementwise(&ad.Op{Name: name, JVP: partials(share)}, &fuse.Map{Binary: kernel, KeepsZero: true}).Apply(a, b)
}

// Clip returns a, limited to the range from lo to hi.
func Clip(a, lo, hi ad.Value) ad.Value { return Minimum(Maximum(a, lo), hi) }

// Where returns a where condition is not zero, and b elsewhere. What the other
// one holds there, even NaN, reaches neither the result nor its derivatives.
func Where(condition, a, b ad.Value) ad.Value {
	op := &ad.Op{
		Name: "where",
		JVP: func(_ ad.Value, args, t []ad.Value) ad.Value {
			switch {
			case t[1].IsZero() && t[2].IsZero():
				return ad.Value{}
			case t[2].IsZero():
				return gate(args[0], t[1], true)
			case t[1].IsZero():
				return gate(args[0], t[2], false)
			}
			return Where(args[0], t[1], t[2])
		},
		Transpose: func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
			if arg == 0 {
				return ad.Value{}
			}
			return gate(args[0], cotangent, arg == 1)
		},
	}
	fuse.MarkRole(op, fuse.Choice)
	return elementwise(fuse.MarkSummands(op, 1), &fuse.Map{Ternary: vec.Select, KeepsZero: true, Cheap: true}).Apply(condition, a, b)
}

// Mask returns a where mask is not zero, and 0 elsewhere. It does not copy
// mask, which must not change afterwards.
func Mask(a ad.Value, mask *tensor.Tensor) ad.Value { return gate(ad.Const(mask), a, true) }

// gate returns a where the truth of condition is open, and 0 elsewhere.
func gate(condition, a ad.Value, open bool) ad.Value {
	op := &ad.Op{
		Name: "mask",
		JVP: func(_ ad.Value, args, t []ad.Value) ad.Value {
			if t[1].IsZero() {
				return ad.Value{}
			}
			return gate(args[0], t[1], open)
		},
		Transpose: func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
			if arg == 0 {
				return ad.Value{}
			}
			return gate(args[0], cotangent, open)
		},
	}
	kernel := func(dst, c, a []float64) { vec.Select(dst, c, fuse.Zeros(len(dst)), a) }
	role := fuse.KeepIfFalse
	if open {
		role = fuse.KeepIfTrue
		kernel = func(dst, c, a []float64) { vec.Select(dst, c, a, fuse.Zeros(len(dst))) }
	}
	return elementwise(fuse.MarkRole(op, role), &fuse.Map{Binary: kernel, KeepsZero: true, AbsorbsZero: open, Cheap: true}).Apply(condition, a)
}
