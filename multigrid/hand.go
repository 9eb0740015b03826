package multigrid

import (
	"context"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// handOps wraps the tuned solver in ops, through the interface that any user has.
type handOps struct {
	*domain
	options Options
	// use lends work the backend for some coefficients.
	use func(key fingerprint, coefficients []*tensor.Tensor, work func(backend) error) error
}

// keyed is coefficients with their fingerprint. That is an op of its own, so a
// solve and all its derivatives take it once.
type keyed struct {
	coefficients
	key ad.Value
}

func (c coefficients) keyed() keyed {
	var varying []ad.Value
	for _, v := range c.values {
		if !v.IsConst() {
			varying = append(varying, ad.StopGradient(v))
		}
	}
	if varying == nil {
		return keyed{c, ad.Const(tensor.Zeros(len(fingerprint{})))}
	}
	return keyed{c, fingerprintOp.Apply(varying...)}
}

// args ends an op's arguments: the key, then the coefficients.
func (k keyed) args(before ...ad.Value) []ad.Value { return append(append(before, k.key), k.values...) }

// from undoes args, given what it added.
func (k keyed) from(args []ad.Value) keyed { return keyed{k.with(args[1:]), args[0]} }

// apply takes one source or a batch.
func (h handOps) apply(q ad.Value, c keyed) ad.Value {
	if h.options.Tolerance == 0 || h.options.Method != VCycles {
		return h.solve(q, ad.Scalar(0), c, false)
	}
	return h.oneByOne(func(q ad.Value) ad.Value {
		rho, _ := h.unpack(h.counted(q, c))
		return rho
	})(q)
}

// solve is the op ρ = S(q), or its transpose. If cycles is not 0 it overrides
// the options.
func (h handOps) solve(q, cycles ad.Value, c keyed, transposed bool) ad.Value {
	op := &ad.Op{
		Name:  opName,
		Shape: func(args [][]int) ([]int, error) { return args[0], nil },
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			o := h.options
			if cycles := int(args[1].Item()); cycles > 0 {
				o = o.withCycles(cycles)
			}
			_, err := h.run(out.Data(), args[0], args[2:], transposed, o)
			return err
		},
		JVP: func(rho ad.Value, args, tangents []ad.Value) ad.Value {
			c := c.from(args[2:])
			return h.solve(h.sourceOfChange(rho, tangents[0], c.coefficients, tangents[3:], transposed), args[1], c, transposed)
		},
		Transpose: func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
			if arg != 0 {
				return ad.Value{}
			}
			return h.solve(cotangent, args[1], c.from(args[2:]), !transposed)
		},
	}
	if transposed {
		op.Name += " transpose"
	}
	// A change of D or λ mostly cancels in what is observed, and a rough solve's
	// error would not. On a floating body its trial would see only the mean.
	if h.options.Method == ConjugateGradients && len(c.values) == 0 && h.floating == nil {
		op.RoughEval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
			return h.runRoughly(out.Data(), args[0], transposed)
		}
		fuse.MarkInPlace(op)
	}
	return fuse.MarkOverwrites(op).Apply(c.args(q, cycles)...)
}

// counted cycles to the tolerance and returns ρ, flattened, followed by the
// number of cycles, which its derivatives then replay.
func (h handOps) counted(q ad.Value, c keyed) ad.Value {
	size := h.size
	op := &ad.Op{
		Name:  opName,
		Shape: func([][]int) ([]int, error) { return []int{size + 1}, nil },
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			stats, err := h.run(out.Data()[:size], args[0], args[1:], false, h.options)
			out.Data()[size] = float64(stats.Iterations)
			return err
		},
		JVP: func(out ad.Value, args, tangents []ad.Value) ad.Value {
			rho, cycles := h.unpack(out)
			c := c.from(args[1:])
			change := h.solve(h.sourceOfChange(rho, tangents[0], c.coefficients, tangents[2:], false), cycles, c, false)
			return ops.Pad(ops.Reshape(change, size), 0, 0, 1)
		},
		Transpose: func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
			if arg != 0 {
				return ad.Value{}
			}
			cotangent, _ = h.unpack(cotangent)
			return h.solve(cotangent, ad.Scalar(0), c.from(args[1:]), true)
		},
	}
	return op.Apply(c.args(q)...)
}

func (h handOps) unpack(v ad.Value) (rho, cycles ad.Value) {
	size := h.size
	return ops.Reshape(ops.Slice(v, 0, 0, size, 1), h.shape...), ad.StopGradient(ops.Slice(v, 0, size, size+1, 1))
}

// run takes the numbers of [keyed.args].
func (h handOps) run(dst []float64, q *tensor.Tensor, args []*tensor.Tensor, transposed bool, o Options) (stats Stats, err error) {
	err = h.use(fingerprint(args[0].Data()), args[1:], func(b backend) (err error) {
		stats, err = h.grid.solve(context.Background(), b, dst, q.Data(), transposed, o)
		return err
	})
	return stats, err
}

// runRoughly is run with a cycle or two in place of the iteration, where the
// medium allows it.
func (h handOps) runRoughly(dst []float64, q *tensor.Tensor, transposed bool) error {
	return h.use(fingerprint{}, nil, func(b backend) (err error) {
		sources := q.Size() / h.size
		if f, ok := b.(*factorised); ok && !f.isDirect(sources) {
			if b, err = f.iterative(); err != nil {
				return err
			}
		}
		krylov, rough := b.(*cycle.Krylov)
		if !rough || !krylov.SolvesRoughly() {
			_, err = h.grid.solve(context.Background(), b, dst, q.Data(), transposed, h.options)
			return err
		}
		for i := range sources {
			rho, source := dst[i*h.size:][:h.size], q.Data()[i*h.size:][:h.size]
			if cycles := krylov.Rough(rho, source, transposed); cycles > 0 {
				h.options.report(Stats{Iterations: cycles})
			} else if _, err := h.grid.solve(context.Background(), b, rho, source, transposed, h.options); err != nil {
				return ofSource(i, sources, err)
			}
		}
		return nil
	})
}
