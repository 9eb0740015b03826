package vi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// Evidence is a lower bound on log p(data), the logarithm of the probability
// that a model gives to its data before it has seen them.
type Evidence struct {
	// LowerBound includes every normalising constant, so it compares any two
	// models of the same data. It is exact for a linear model with normal noise.
	LowerBound float64
	// StandardError is that of the sampling. It does not tell how far the bound
	// lies under the evidence.
	StandardError float64
	// Warnings are the reasons to doubt the figure, besides the posterior's own.
	Warnings []string
}

func (e Evidence) String() string { return fmt.Sprintf("%.2f ± %.2f", e.LowerBound, e.StandardError) }

// evidenceSamples is the fewest samples that a bound takes by default.
const evidenceSamples = 32

// EvidenceBound returns the evidence lower bound (ELBO) of a posterior that MGVI
// or geoVI found for this prior and model. Give it the options of that run.
//
// It draws new samples about the mean: as many as [Options.FinalSamples] if that
// is set, and otherwise [Options.Samples], but at least 32. With point estimates
// it bounds the evidence given their values.
func EvidenceBound(ctx context.Context, prior *Prior, model Model, posterior *Posterior, options Options) (Evidence, error) {
	if posterior == nil || posterior.residuals.count() == 0 {
		return Evidence{}, errors.New("the evidence bound needs the samples of MGVI or geoVI: run one of those")
	}
	options.Method, options.Checkpoint = GeoVI, Checkpoint{}
	if posterior.residuals.mirrored {
		options.Method = MGVI
	}
	r, err := newRun(ctx, prior, model, options)
	if err == nil && !slices.EqualFunc(r.parameters, posterior.parameters, func(a, b block) bool { return a.name == b.name && slices.Equal(a.shape, b.shape) }) {
		err = fmt.Errorf("the posterior's parameters %q are not the prior's %q, or have other shapes: give the prior of its run", posterior.parameters.names(), r.parameters.names())
	}
	if err = options.Cluster.agree(err); err != nil {
		return Evidence{}, err
	}
	r.stiffness = stiffnessAfter(posterior.History)
	b := &bound{sampler: newSampler(r.target, &r.Options, state{mean: posterior.mean})}
	b.seed = ^b.seed // the mean was fitted to the run's own samples, which would flatter it
	evidence, err := b.estimate(max(4, cmp.Or(r.FinalSamples, max(r.Samples, evidenceSamples))), r.Method == GeoVI)
	if err != nil {
		return Evidence{}, fmt.Errorf("the evidence bound: %w", err)
	}
	return evidence, nil
}

// bound averages log p(data, x) − log q(x) over the samples x of the approximation q.
// With the linear residual r of a sample and the energy E, that is
//
//	rᵀMr/2 − E(x) − log det(M)/2.
//
// The first term averages to half the number of parameters, but as it stands it
// cancels the noise of the second. geoVI's bending is taken to keep the volume on
// average, as in its paper: a probe of the change is noisier than the change is large.
type bound struct {
	*sampler
	linear, drawn residuals
	logDet        *krylov.LogDet
}

func (b *bound) estimate(count int, curved bool) (e Evidence, err error) {
	b.linear, err = b.drawPairs(count)
	if b.drawn = b.linear; err == nil && curved {
		b.drawn, err = b.bend(b.linear)
	}
	if err != nil {
		return e, err
	}
	b.meter.enter("bounding the evidence")
	if err := b.meter.replicated(b.learnLogDet); err != nil {
		return e, err
	}
	pairs, err := b.solveEach("determinant", upTo(count/2), 1, b.pair)
	if err != nil {
		return e, err
	}
	mean, std := stat.MeanStdDev(slices.Concat(pairs...), nil)
	for _, term := range b.terms {
		if term.constant != nil {
			mean -= term.constant()
		}
	}
	for _, held := range b.held {
		mean += held.meanSquare(b.last.mean) * float64(held.size()) / 2
	}
	e = Evidence{LowerBound: mean, StandardError: std / math.Sqrt(float64(len(pairs)))}
	if failed := failedSolves(b.solves); failed != "" {
		e.Warnings = append(e.Warnings, fmt.Sprintf("the solve did not converge for %s, so the bound may be wrong", failed))
	}
	return e, nil
}

func (b *bound) learnLogDet() (err error) {
	const fewest, values, operations = 32, 1 << 24, 1 << 31 // of the columns: 135 MB and some seconds
	n := b.parameters.size()
	rank := max(fewest, b.stiffness.rank, min(values/n, int(math.Sqrt(operations/float64(n)))))
	b.logDet, err = krylov.NewLogDet(b.centre.fisher(b.centre, b.held), n, rank, func(probe []float64, i int) {
		fillNormal(probe, 0, fmt.Sprint("determinant ", i))
		b.held.clear(probe)
	})
	return err
}

// pair stores the estimate from one pair in out, without the likelihood's constants.
func (b *bound) pair(pair int, out []float64) (result krylov.Result, err error) {
	x, image, r := b.parameters.zeros(), b.coordinates.zeros(), b.linear.vectors[pair]
	if err := b.rightHandSide(x, pair); err != nil {
		return result, err
	}
	logDet, result, err := b.logDet.Estimate(x, b.stop.Limit)
	if err = cmp.Or(err, b.centre.jvp(image, r)); err != nil {
		return result, err
	}
	out[0] = (krylov.Dot(r, r) + krylov.Dot(image, image) - logDet) / 2
	for i := 2 * pair; i < 2*pair+2; i++ {
		pt, err := b.at(b.drawn.displace(x, b.last.mean, i))
		if err != nil {
			return result, err
		}
		energy, err := pt.fit(make([]float64, fitSize*len(b.terms)), image)
		if pt.release(); err != nil {
			return result, err
		}
		out[0] -= (energy + krylov.Dot(x, x)/2) / 2
	}
	return result, nil
}
