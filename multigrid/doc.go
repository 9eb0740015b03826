// Package multigrid solves the steady diffusion equation
//
//	−∇·(D∇ρ) + λρ = q
//
// on a regular grid of nodes in one to three dimensions, and differentiates
// its solution.
//
// [New] builds a [Solver] for one medium. It solves on tensors, or is applied
// inside a model, where it is differentiable in q. [Solve] is differentiable
// in D, λ and the boundary's values, fluxes and Robin coefficients as well.
// All take many sources at once, along one more axis in front of the grid's.
// [PointSources] and [Sensors] go between points and the grid.
//
// The environment variable TAPEGRID_KERNELS (portable, avx2 or avx512)
// overrides the choice of kernels.
package multigrid
