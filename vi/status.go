package vi

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Status says why the iterations of a run ended.
type Status int

const (
	// Unfinished is the status while a run goes on, and after an error or a cancellation.
	Unfinished Status = iota
	// Converged means that moving the mean lowers the energy by less than [Options.Tolerance],
	// or that Markov chains have made all their draws and passed their checks.
	Converged
	// Creeping means that the mean still moves, but the energy hardly falls.
	Creeping
	// Stalled means that the energy would not fall where its gradient says it should.
	Stalled
	// Unsolved means that the mean stood still, but a linear solve did not converge.
	Unsolved
	// IterationLimit means that [Options.Iterations] were used up.
	IterationLimit
	// Stopped means that the callback returned [ErrStop].
	Stopped
	// Unmixed means that all draws were made, but the chains failed a check.
	// [Posterior.Warnings] says which.
	Unmixed
)

var statusNames = []string{"unfinished", "converged", "creeping", "stalled", "unsolved", "iteration limit", "stopped", "unmixed"}

func (s Status) String() string {
	if s < 0 || int(s) >= len(statusNames) {
		return fmt.Sprintf("Status(%d)", int(s))
	}
	return statusNames[s]
}

// MarshalText returns the status's name.
func (s Status) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a status's name.
func (s *Status) UnmarshalText(name []byte) error {
	i := slices.Index(statusNames, string(name))
	if i < 0 {
		return fmt.Errorf("unknown status %q: it must be one of %s", name, strings.Join(statusNames, ", "))
	}
	*s = Status(i)
	return nil
}

// An energy under toleranceFactor tolerances is not clearly above one.
const toleranceFactor = 4

// status is the stopping rule of the methods that move a mean.
func (o *Options) status(history []Iteration) Status {
	it := history[len(history)-1]
	status := Unfinished
	switch {
	case it.Final:
		status = o.status(history[:it.Index])
	case it.Index > len(o.EarlySamples) && (it.Samples == 0 || it.Samples == o.Samples):
		status = o.settled(history[it.Index-1], it)
	}
	switch {
	case (status == Converged || status == Creeping) && (anyFailed(it.Solves, purposePair) || anyFailed(it.Solves, purposeLastStep)):
		if it.Final || it.StiffRank > 0 || it.Index >= o.Iterations {
			return Unsolved
		}
		return Unfinished // the next iteration's solves carry on from these
	case status == Unfinished && !it.Final && it.Index >= o.Iterations:
		return IterationLimit
	}
	return status
}

// settled returns the status that the energies of two iterations call for.
func (o *Options) settled(before, it Iteration) Status {
	// With few samples the mean creeps on, and only wins back what redrawing them cost.
	level := before.Samples == it.Samples && math.Abs(it.Energy-before.Energy) < o.Tolerance && it.Decrease < toleranceFactor*o.Tolerance
	switch {
	case it.Decrease >= o.Tolerance && !level:
		return Unfinished
	case anyFailed(it.Solves, purposeSearch):
		return Stalled
	case it.Decrease >= o.Tolerance || it.Promised > toleranceFactor*o.Tolerance:
		return Creeping
	}
	return Converged
}
