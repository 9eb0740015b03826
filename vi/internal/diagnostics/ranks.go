package diagnostics

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/tapegrid/tapegrid/internal/vec"
)

// draw is a value with its place in the split chains, or −1 if it has none.
type draw struct {
	value float64
	place int
}

// ranking gives quantiles and normal scores from a single sort.
type ranking struct {
	all, placed, folded []draw    // each in rising order
	score               []float64 // of the ranks 1, 1½, 2, …
	ends                []int     // of the buckets in all
}

// crowdedBucket is the most draws that are sorted by insertion.
const crowdedBucket = 32

// normalScores returns the scores of a ranking of n draws.
func normalScores(n int) []float64 {
	score := make([]float64, max(2*n-1, 0))
	for i := range n {
		score[i] = mathext.NormalQuantile((1 + float64(i)/2 - 0.375) / (float64(n) + 0.25))
		score[len(score)-1-i] = -score[i]
	}
	return score
}

func (r *ranking) sort(values []float64, places []int) {
	// Counting puts the draws into buckets of equal width, most of which hold a few.
	low, high := floats.Min(values), floats.Max(values)
	scale := float64(len(values)) / (high - low)
	bucket := func(value float64) int {
		if place := (value - low) * scale; place > 0 { // not NaN, which an overflow may give
			return int(min(place, float64(len(values))))
		}
		return 0
	}
	r.all, r.ends = slices.Grow(r.all[:0], len(values))[:len(values)], append(r.ends[:0], make([]int, len(values)+2)...)
	for _, value := range values {
		r.ends[bucket(value)+1]++
	}
	for i := range r.ends[1:] {
		r.ends[i+1] += r.ends[i]
	}
	for i, value := range values {
		end := &r.ends[bucket(value)]
		r.all[*end] = draw{value, places[i]}
		*end++
	}
	first := 0
	for _, end := range r.ends {
		if end-first > crowdedBucket {
			slices.SortFunc(r.all[first:end], func(a, b draw) int { return cmp.Compare(a.value, b.value) })
		}
		first = end
	}
	for i, d := range r.all {
		for ; i > 0 && r.all[i-1].value > d.value; i-- {
			r.all[i] = r.all[i-1]
		}
		r.all[i] = d
	}
	if r.placed = r.all; 2*len(r.all)-1 > len(r.score) {
		r.placed = slices.DeleteFunc(slices.Clone(r.all), func(d draw) bool { return d.place < 0 })
	}
}

// quantile interpolates linearly. It rounds as ArviZ's does, since that
// decides on which side of it tied draws fall.
func (r *ranking) quantile(probability float64) float64 {
	rank, share := math.Modf(float64(float64(len(r.all))*probability) + (1 - probability))
	return float64((1-share)*r.all[int(rank)-1].value) + float64(share*r.all[int(rank)].value)
}

// markUpTo writes 1 to the places of the draws up to a limit, and 0 to the others.
func (r *ranking) markUpTo(dst []float64, limit float64) {
	count := sort.Search(len(r.placed), func(i int) bool { return r.placed[i].value > limit })
	few, mark := r.placed[:count], 1.0
	if 2*count > len(r.placed) {
		few, mark = r.placed[count:], 0
	}
	vec.Fill(dst, 1-mark)
	for _, d := range few {
		dst[d.place] = mark
	}
}

// scores writes the normal score of each draw to its place.
func (r *ranking) scores(dst []float64) { r.assign(dst, r.placed) }

// foldedScores does so for the distances from the median.
func (r *ranking) foldedScores(dst []float64) {
	n := len(r.placed)
	below, above := n/2-1, n/2
	median := (r.placed[below].value + r.placed[above].value) / 2
	r.folded = slices.Grow(r.folded[:0], n)
	for range n {
		var next draw
		if above == n || below >= 0 && median-r.placed[below].value <= r.placed[above].value-median {
			next, below = r.placed[below], below-1
		} else {
			next, above = r.placed[above], above+1
		}
		r.folded = append(r.folded, draw{math.Abs(next.value - median), next.place})
	}
	r.assign(dst, r.folded)
}

// assign gives tied draws the score of their average rank.
func (r *ranking) assign(dst []float64, sorted []draw) {
	for first := 0; first < len(sorted); {
		last := first
		for last+1 < len(sorted) && sorted[last+1].value == sorted[first].value {
			last++
		}
		for _, d := range sorted[first : last+1] {
			dst[d.place] = r.score[first+last]
		}
		first = last + 1
	}
}
