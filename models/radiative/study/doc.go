// Package study makes data sets by photon transport, and validates a
// reconstructed source against simulations of phantoms that it has not seen.
//
// [Simulate] writes a data set, [SimulateBlood] one of several wavelengths, and
// [OpenDataset] opens either again. [Validate] scores a finished run.
//
// Both jobs work in a directory, and when they are interrupted, the same call
// goes on where they stopped.
package study
