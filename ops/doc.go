// Package ops holds the differentiable operations that models are written in.
//
// Ops are free functions on [ad.Value]. They broadcast as NumPy does, and
// follow it at edge values: Log(0) is −Inf, Sqrt(−1) is NaN. A negative axis
// counts from the end. Comparisons return 1 or 0. Every op works in forward
// and reverse mode, to any order.
//
// [SolveLinear] and [SolveNonlinear] solve equations that are written in ops.
//
// An op returns no error. Arguments that do not fit end the trace, and the
// entry point of package ad returns an error with the op, the shapes and the
// line of the model.
package ops
