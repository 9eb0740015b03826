package vi

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/tensor"
)

// Options steer [Run]. The zero value runs MGVI with 8 samples.
type Options struct {
	Method Method
	// Samples is the number of posterior samples. It is even, because they
	// come in antithetic pairs. The default is 8. For [NUTS] it is any number,
	// counts the kept draws of all chains, and is 4000 by default.
	Samples int
	// EarlySamples replaces Samples in the first iterations, one count each.
	EarlySamples []int
	// FinalSamples, if not 0, is the even number of samples that are drawn
	// about the mean once the iterations have ended. They are the posterior's
	// samples, and Samples then only counts those that move the mean. [MAP]
	// ignores it, and a callback that stops the run forestalls it.
	FinalSamples int
	// Iterations limits the iterations, the early ones included. The default
	// allows 10 after the early ones. For [NUTS] it limits the fit that the
	// chains start from, by default to 3.
	Iterations int
	// Tolerance is an energy (a negative log probability), not a residual as in
	// package multigrid: moving the mean by one posterior deviation is worth 0.5.
	// The run has [Converged] once an iteration lowers the energy by less, and is
	// [Creeping] once one lowers it by under four times as much and ends within
	// Tolerance of the one before. The inner solves follow it. With n the fewer
	// of the data and the parameters, the default is the smaller of n/400 and √n/2.
	Tolerance float64
	// CGLimit limits the steps of each linear solve. The default is 200.
	CGLimit int
	// Seed fixes the samples.
	Seed uint64
	// PointEstimates names parameters that are optimised but not sampled.
	PointEstimates []string
	// Start holds standardised values to begin from; the others begin at 0.
	Start tensor.Set

	// The next five steer [NUTS], which ignores EarlySamples and FinalSamples.

	// Chains is the number of Markov chains, by default 4 on any machine.
	Chains int
	// WarmUp is the number of moves in which each chain is tuned. The default is
	// 400 for up to 256 parameters, and 200 for more.
	WarmUp int
	// TargetAcceptance, between 0 and 1, sets the step size: a higher one gives
	// shorter steps and fewer divergences. The default is 0.8, and without a
	// value, steps that are unstable are also halved.
	TargetAcceptance float64
	// Thin is the number of moves for each kept draw. The default is 1, or up to
	// 8 if the warm-up finds that chains of up to 256 parameters move slowly.
	Thin int
	// MaxDepth limits a move to 2^MaxDepth steps. The default is 10.
	MaxDepth int

	Checkpoint Checkpoint
	// Cluster shares the samples out. All ranks must call Run with the same
	// model and options. Only rank 0 uses Log, Progress and Callback.
	Cluster *Cluster

	// Log gets a line for each iteration and each sample that did not converge.
	Log io.Writer
	// Progress is called after every product with the metric and every move of a
	// chain, by one goroutine at a time.
	Progress func(Progress)
	// Callback is called after each iteration and after the final draw, once
	// the checkpoint is written. An error ends the run: cleanly, if it is [ErrStop].
	Callback func(*Posterior) error
	// Work returns a running count that the model keeps of its own work in this
	// process, such as a solver's solves. [Iteration.Work] records its advance.
	Work func() int
}

// ErrStop, returned by a callback, makes [Run] return the posterior as it is.
var ErrStop = errors.New("stopped by the callback")

// Progress says what a run is doing.
type Progress struct {
	Iteration  int // 0 while the mode is fitted
	Iterations int // the limit
	// Final says that the iterations have ended, and the final samples are drawn.
	Final    bool
	Stage    string
	Products int // with the metric, by this process in this iteration
	// Moves counts those of all chains so far, out of TotalMoves, with the
	// warm-up. Both are 0 until the chains of [NUTS] have started.
	Moves, TotalMoves int
}

const (
	defaultSamples    = 8
	defaultIterations = 10
	defaultCGLimit    = 200
)

// innerShare is the share of the energy tolerance that an inner solve may miss by.
const innerShare = 0.02

// Check finds the mistakes that need no model to see. [Run] calls it.
func (o Options) Check() error {
	if _, err := ParseMethod(o.Method.String()); err != nil {
		return err
	}
	if err := o.checkSamples(); err != nil {
		return err
	}
	if o.Iterations < 0 || o.CGLimit < 0 || !(o.Tolerance >= 0) || math.IsInf(o.Tolerance, 0) {
		return fmt.Errorf("the iterations (%d), CG limit (%d) and energy tolerance (%g) must be positive, or 0 for the default",
			o.Iterations, o.CGLimit, o.Tolerance)
	}
	if o.Checkpoint.Resume && o.Checkpoint.Path == "" {
		return errors.New("cannot resume without the path of a checkpoint")
	}
	return nil
}

func (o *Options) check(parameters layout) error {
	for _, name := range slices.Concat(o.PointEstimates, o.Start.Names()) {
		b, ok := parameters.find(name)
		if !ok {
			return fmt.Errorf("there is no parameter %q: the prior has %s", name, strings.Join(parameters.names(), ", "))
		}
		if start, ok := o.Start[name]; ok && (start == nil || !slices.Equal(start.Shape(), b.shape)) {
			return fmt.Errorf("the start of %q must have the shape %v", name, b.shape)
		}
	}
	return o.Check()
}

func (o *Options) checkSamples() error {
	const deepest, most = 30, 1 << 20 // more would overflow the counts of moves
	switch {
	case o.Method != NUTS:
		for i, count := range append([]int{o.Samples, o.FinalSamples}, o.EarlySamples...) {
			if count < 0 || count%2 != 0 || (count == 0 && i > 1) {
				return fmt.Errorf("cannot draw %d samples: they come in pairs, so choose an even number from 2 up", count)
			}
		}
	case o.Samples < 0:
		return fmt.Errorf("cannot draw %d samples: choose a number from 1 up", o.Samples)
	case min(o.Chains, o.WarmUp, o.Thin) < 0 || max(o.Chains, o.WarmUp, o.Thin) > most:
		return fmt.Errorf("the chains (%d), warm-up (%d) and thinning (%d) must be from 1 to %d, or 0 for the default", o.Chains, o.WarmUp, o.Thin, most)
	case o.MaxDepth < 0 || o.MaxDepth > deepest:
		return fmt.Errorf("the depth limit must be from 1 to %d, or 0 for the default, got %d", deepest, o.MaxDepth)
	case !(o.TargetAcceptance >= 0 && o.TargetAcceptance < 1):
		return fmt.Errorf("the target acceptance must lie between 0 and 1, such as 0.95, got %g", o.TargetAcceptance)
	case len(o.PointEstimates) > 0:
		return errors.New("NUTS samples every parameter, so it takes no point estimates: leave them out, or make them constants of the model")
	}
	return nil
}

// setDefaults takes the most directions that the data could inform.
func (o *Options) setDefaults(directions int) {
	o.Samples = cmp.Or(o.Samples, defaultSamples)
	o.Iterations = cmp.Or(o.Iterations, len(o.EarlySamples)+defaultIterations)
	o.Tolerance = cmp.Or(o.Tolerance, min(float64(directions)/400, math.Sqrt(float64(directions))/2))
	o.CGLimit = cmp.Or(o.CGLimit, defaultCGLimit)
}

// samplesAfter returns the number of samples to draw next.
func (o *Options) samplesAfter(last *Posterior) int {
	switch iteration := len(last.History); {
	case last.Status != Unfinished:
		return o.FinalSamples
	case iteration <= len(o.EarlySamples):
		return o.EarlySamples[iteration-1]
	}
	return o.Samples
}
