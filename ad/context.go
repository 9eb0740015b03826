package ad

import "context"

// WithContext lets ctx cancel the ops of a model that may take long, in every
// replay of its tape: loops, and the iterative solves of package ops. The entry
// point then returns an error that wraps ctx.Err().
func WithContext(ctx context.Context) Option { return func(o *options) { o.context = ctx } }

// Context returns what [WithContext] gave to the tape of v, for an op whose Eval
// may take long. Without that, and for a constant, it is context.Background().
func (v Value) Context() context.Context {
	if v.IsZero() || v.n.trace == nil || v.n.trace.options.context == nil {
		return context.Background()
	}
	return v.n.trace.options.context
}
