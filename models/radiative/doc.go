// Package radiative infers a light source, an absorption map or blood oxygenation
// from images of absorbed energy, under the diffusion approximation
//
//	−∇·(D∇ρ) + μa ρ = q,   D = 1/(3(μa + (1−g)μs)),   data = μa ρ + noise.
//
// Where the light is a known beam, photon transport corrects that approximation.
//
// [Reconstruct] does the whole job and [Open] reads its results again.
// [SourcePrior] and [Response] are the two halves of the paper's model, for
// use in models of your own. The axes are x, y and z, with z as depth.
package radiative
