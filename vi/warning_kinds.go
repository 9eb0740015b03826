package vi

import "strings"

// Warning is one reason to doubt a posterior. Its text may change in a later
// release, but not its kind.
type Warning struct {
	Kind WarningKind
	Text string
}

// WarningKind says what a [Warning] is about. Later releases may add kinds.
type WarningKind string

// The kinds of warning.
const (
	WarnSolve     WarningKind = "solve"     // a sample's solve did not converge
	WarnStatus    WarningKind = "status"    // the run ended before it converged
	WarnChi2      WarningKind = "chi2"      // the data's χ² is far above or below 1
	WarnNoise     WarningKind = "noise"     // an inferred noise may be far off
	WarnRounding  WarningKind = "rounding"  // float64 has too few digits
	WarnCurvature WarningKind = "curvature" // the model is too curved for the method
	WarnPrior     WarningKind = "prior"     // a parameter is far from its prior
	WarnChains    WarningKind = "chains"    // Markov chains diverged, or did not mix
)

// A checkpoint stores [Iteration.Doubts] as text, so each is written with one of
// these marks, by which its kind is known again. They are part of the format.
const (
	markChi2    = "reduced χ²"
	markNoise   = "the inferred noise may be far off"
	markRounded = "for some of"
	markNarrow  = "too narrow for float64"
	markCurved  = "the model is too curved"
)

func kindOf(doubt string) WarningKind {
	has := func(mark string) bool { return strings.Contains(doubt, mark) }
	switch {
	case has(markChi2):
		return WarnChi2
	case has(markNoise):
		return WarnNoise
	case has(markRounded), has(markNarrow):
		return WarnRounding
	case has(markCurved):
		return WarnCurvature
	}
	return WarnChains // all others are theirs
}
