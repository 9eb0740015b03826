// Package ad differentiates Go functions of arrays, in forward and reverse
// mode and to any order.
//
// A model is an ordinary function from named [Value]s to one Value or several,
// written in the operations of package ops. An entry point runs it once to
// record a tape, transforms the tape, and computes the result in fused loops
// on all cores.
//
//   - [Eval], [ValueAndGrad], [JVP], [VJP], [HVP], [Jacobian] and [Hessian]
//     take tensors and return tensors.
//   - [Record] and [Linearize] keep the compiled tape, for many replays.
//   - [Grad], [Pushforward], [Pullback], [Transpose], [StopGradient] and
//     [Remat] work on values, inside models, and nest.
//   - [Op] adds an operation, and [Check] tests its derivatives.
//
// There is no global state, so any number of goroutines may trace at once. A
// misused op ends the trace, and the entry point returns an [*Error].
package ad
