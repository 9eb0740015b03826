package diagnostics

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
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
}

func newRanking(n int) *ranking {
	r := &ranking{score: make([]float64, max(2*n-1, 0))}
	for i := range r.score {
		r.score[i] = mathext.NormalQuantile((1 + float64(i)/2 - 0.375) / (float64(n) + 0.25))
	}
	return r
}

func (r *ranking) sort(values []float64, places []int) {
	r.all = r.all[:0]
	for i, value := range values {
		r.all = append(r.all, draw{value, places[i]})
	}
	slices.SortFunc(r.all, func(a, b draw) int {
		switch {
		case a.value < b.value:
			return -1
		case a.value > b.value:
			return 1
		}
		return 0
	})
	r.placed = slices.DeleteFunc(append(r.placed[:0], r.all...), func(d draw) bool { return d.place < 0 })
}

// quantile interpolates linearly. It rounds as ArviZ's does, since that
// decides on which side of it tied draws fall.
func (r *ranking) quantile(probability float64) float64 {
	rank, share := math.Modf(float64(float64(len(r.all))*probability) + (1 - probability))
	return float64((1-share)*r.all[int(rank)-1].value) + float64(share*r.all[int(rank)].value)
}

// scores writes the normal score of each draw to its place.
func (r *ranking) scores(dst []float64) { r.assign(dst, r.placed) }

// foldedScores does so for the distances from the median.
func (r *ranking) foldedScores(dst []float64) {
	n := len(r.placed)
	below, above := n/2-1, n/2
	median := (r.placed[below].value + r.placed[above].value) / 2
	r.folded = r.folded[:0]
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
