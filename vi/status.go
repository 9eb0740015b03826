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
	// Converged means that moving the mean gains less than the tolerance.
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
)

var statusNames = []string{"unfinished", "converged", "creeping", "stalled", "unsolved", "iteration limit", "stopped"}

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

// nearly is how many tolerances count as not much more than one.
const nearly = 4

// status is the stopping rule.
func (o *Options) status(history []Iteration) Status {
	it := history[len(history)-1]
	status := Unfinished
	switch {
	case it.Final:
		status = o.status(history[:it.Index])
	case it.Index > len(o.EarlySamples) && it.Samples == o.samplesAt(it.Index):
		status = o.settled(history[it.Index-1], it)
	}
	switch {
	case (status == Converged || status == Creeping) && (it.failed(purposePair) || it.failed(purposeLastStep)):
		if it.Final || it.StiffRank > 0 || it.Index >= o.Iterations {
			return Unsolved
		}
		return Unfinished // the next iteration's solves carry on from these
	case status == Unfinished && !it.Final && it.Index >= o.Iterations:
		return IterationLimit
	}
	return status
}

// settled says in what way an iteration has come to rest, if it has.
func (o *Options) settled(before, it Iteration) Status {
	// With few samples the mean creeps on, and only wins back what redrawing them cost.
	level := before.Samples == it.Samples && math.Abs(it.Energy-before.Energy) < o.Tolerance && it.Decrease < nearly*o.Tolerance
	switch {
	case it.Decrease >= o.Tolerance && !level:
		return Unfinished
	case it.failed(purposeSearch):
		return Stalled
	case it.Decrease >= o.Tolerance || it.Promised > nearly*o.Tolerance:
		return Creeping
	}
	return Converged
}
