package diagnostics

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/fft"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// directLags is the lag up to which dot products are cheaper than a transform.
const directLags = 64

// halves are the halves of the chains, end to end. Each counts as a chain.
type halves struct {
	count, length int
	values, ones  []float64
	plan          *fft.Plan // made when first needed
}

func newHalves(count, length int) *halves {
	return &halves{count: count, length: length, values: make([]float64, count*length), ones: slices.Repeat([]float64{1}, length)}
}

// centre takes each chain's mean out of it. It returns the variance within the
// chains, and the estimate of the whole variance that adds the one between them.
func (h *halves) centre() (within, whole float64) {
	means := make([]float64, 0, h.count)
	for chain := range slices.Chunk(h.values, h.length) {
		first := chain[0] // taken out first, so that equal values leave nothing
		vec.Axpy(chain, -first, h.ones, chain)
		rest := vec.Sum(chain) / float64(h.length)
		vec.Axpy(chain, -rest, h.ones, chain)
		within, means = within+vec.Dot(chain, chain), append(means, first+rest)
	}
	floats.AddConst(-mean(means), means)
	between := floats.Dot(means, means) / float64(h.count-1)
	return within / float64(h.count*(h.length-1)), within/float64(len(h.values)) + between
}

func rHat(within, whole float64) float64 { return math.Sqrt(whole / within) }

// effectiveSize sums the autocorrelations of centred chains by Geyer's initial monotone
// sequence: in pairs, while these are positive, and none above the last.
func (h *halves) effectiveSize(within, whole float64) float64 {
	n := float64(len(h.values))
	if whole == 0 {
		return n
	}
	covariance := h.autocovariance()
	correlation := func(lag int) float64 { return 1 - (within-covariance(lag))/whole }
	time, pair := -1.0, math.Inf(1)
	even, odd := 1.0, correlation(1)
	for lag := 2; lag < h.length-2 && even+odd > 0; lag += 2 {
		pair = min(pair, even+odd)
		time += 2 * pair
		even, odd = correlation(lag), correlation(lag+1)
	}
	if even > 0 || even+odd >= 0 { // half of the next pair steadies the sum for antithetic chains
		time += even
	}
	return n / max(time, 1/math.Log10(n))
}

// autocovariance returns that of the centred chains by lag, on average.
func (h *halves) autocovariance() func(lag int) float64 {
	var products []float64
	return func(lag int) float64 {
		sum := 0.0
		if lag < directLags {
			for chain := range slices.Chunk(h.values, h.length) {
				sum += vec.Dot(chain[lag:], chain[:h.length-lag])
			}
		} else {
			if products == nil {
				products = h.laggedProducts()
			}
			sum = products[lag]
		}
		return sum / float64(len(h.values))
	}
}

// laggedProducts returns Σ xᵢ·xᵢ₊ₖ over all chains for every k, from their power spectrum.
func (h *halves) laggedProducts() []float64 {
	n := fft.NextFast(2 * h.length)
	if h.plan == nil {
		h.plan = fft.NewPlan([]int{n}, []int{0})
	}
	padded, modes, power := make([]float64, n), make([]float64, n), make([]float64, n)
	for chain := range slices.Chunk(h.values, h.length) {
		copy(padded, chain)
		h.plan.Hartley(modes, padded)
		for k, mode := range modes {
			share := mode * mode / float64(2*n)
			power[k] += share
			power[(n-k)%n] += share
		}
	}
	h.plan.Hartley(modes, power)
	return modes
}
