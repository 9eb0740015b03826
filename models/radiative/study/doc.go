// Package study makes data sets by photon transport, and validates a
// reconstructed source against simulations of phantoms that it has not seen.
//
// Both jobs work in a directory, and when they are interrupted, the same call
// goes on where they stopped.
package study
