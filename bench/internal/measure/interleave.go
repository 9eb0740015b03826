package measure

import (
	"slices"
	"time"
)

// A host's speed drifts by tens of percent within a minute. So the sides of a
// comparison take turns, and each meets every mood of the machine.

// Side runs one side of a comparison for a few repeats. It returns a result for
// each of its settings or pieces of work.
type Side func() ([]Result, error)

// One makes a side of work that has a single result.
func One(run func() (Result, error)) Side {
	return func() ([]Result, error) {
		r, err := run()
		return []Result{r}, err
	}
}

// Interleave runs the sides in turn, and returns each side's results with the
// times of all rounds. A peak is the highest, and other figures are the first
// round's. Results are matched by their settings, and in order among equal ones.
func Interleave(rounds int, sides ...Side) ([][]Result, error) {
	all := make([][]Result, len(sides))
	for range rounds {
		for i, side := range sides {
			results, err := side()
			if err != nil {
				return nil, err
			}
			all[i] = merge(all[i], results)
		}
	}
	return all, nil
}

func merge(earlier, later []Result) []Result {
	later = slices.Clone(later)
	for i := range earlier {
		r := &earlier[i]
		if j := slices.IndexFunc(later, func(l Result) bool { return l.Setting == r.Setting }); j >= 0 {
			r.Seconds, r.Setup = slices.Concat(r.Seconds, later[j].Seconds), slices.Concat(r.Setup, later[j].Setup)
			r.PeakBytes = max(r.PeakBytes, later[j].PeakBytes)
			later = slices.Delete(later, j, j+1)
		}
	}
	return append(earlier, later...)
}

// Alternate times pieces of work of this process in turn. In each round a piece
// is called once to warm the caches, and then for 20 ms, of which it gets the mean.
func Alternate(rounds int, works ...func() error) ([]Times, error) {
	const turn = 20 * time.Millisecond
	times := make([]Times, len(works))
	for range rounds {
		for i, work := range works {
			if err := work(); err != nil {
				return nil, err
			}
			seconds, err := Mean(turn, work)
			if err != nil {
				return nil, err
			}
			times[i] = append(times[i], seconds)
		}
	}
	return times, nil
}

// Mean calls work until some time has passed, and returns the seconds for each call.
func Mean(least time.Duration, work func() error) (seconds float64, err error) {
	calls, start := 0, time.Now()
	for ; err == nil && (calls == 0 || time.Since(start) < least); calls++ {
		err = work()
	}
	return time.Since(start).Seconds() / float64(calls), err
}
