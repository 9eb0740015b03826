package krylov

import (
	"cmp"
	"slices"

	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

const (
	// tile is the number of neighbouring rows that are kept or dropped together: a cache line.
	tile = 8
	// runGrain is the number of runs in one unit of parallel work.
	runGrain = 1 << 10
)

// Support lists the rows in which a positive semi-definite matrix A is not
// negligible. For a field in Fourier space, these are the long waves. A packed
// vector holds only those rows. A nil *Support keeps all.
type Support struct {
	runs       []run
	size, rows int // of a packed vector, and of a whole one
	// scratch holds pairs of whole vectors, of which the first is 0 in the dropped rows.
	scratch par.Stock[[2][]float64]
}

// run is a range of rows, and its place in a packed vector.
type run struct{ lo, hi, packed int }

// FindSupport drops the weakest rows, until their share of A's trace reaches
// the limit. The probes are independent normal vectors with the covariance A.
// It returns nil unless half of the rows go.
func FindSupport(probes [][]float64, limit float64) *Support {
	s := &Support{rows: len(probes[0])}
	traces := make([]float64, (s.rows+tile-1)/tile)
	par.For(s.rows, grain, func(lo, hi int) {
		for _, probe := range probes {
			for i := lo; i < hi; i++ {
				traces[i/tile] += probe[i] * probe[i]
			}
		}
	})
	vec.Scale(traces, traces, 1/float64(len(probes)))
	if !finite(vec.Sum(traces)) {
		return nil
	}
	sorted := slices.Clone(traces)
	slices.Sort(sorted)
	weakest := 0
	for dropped := sorted[0]; dropped <= limit && weakest+1 < len(sorted); dropped += sorted[weakest] {
		weakest++
	}
	for t, trace := range traces {
		if trace >= sorted[weakest] {
			s.add(t*tile, min(s.rows, (t+1)*tile))
		}
	}
	if 2*s.size > s.rows {
		return nil
	}
	return s
}

func (s *Support) add(lo, hi int) {
	if last := len(s.runs) - 1; last >= 0 && s.runs[last].hi == lo {
		s.runs[last].hi = hi
	} else {
		s.runs = append(s.runs, run{lo, hi, s.size})
	}
	s.size += hi - lo
}

// Size returns how many of n rows it keeps.
func (s *Support) Size(n int) int {
	if s == nil {
		return n
	}
	return s.size
}

// Place returns where row i lies in a packed vector, if it is kept.
func (s *Support) Place(i int) (int, bool) {
	if s == nil {
		return i, true
	}
	at, _ := slices.BinarySearchFunc(s.runs, i, func(r run, i int) int { return cmp.Compare(r.hi-1, i) })
	if at == len(s.runs) || i < s.runs[at].lo {
		return 0, false
	}
	return s.runs[at].packed + i - s.runs[at].lo, true
}

// Packed returns the kept rows of x: a copy, or x itself if they are all.
func (s *Support) Packed(x []float64) []float64 {
	if s == nil {
		return x
	}
	packed := make([]float64, s.size)
	s.pack(packed, x)
	return packed
}

func (s *Support) pack(packed, x []float64) {
	par.For(len(s.runs), runGrain, func(lo, hi int) {
		for _, r := range s.runs[lo:hi] {
			copy(packed[r.packed:], x[r.lo:r.hi])
		}
	})
}

// Unpack returns the rows that Packed gave to their places in x.
func (s *Support) Unpack(x, packed []float64) {
	if s == nil {
		return
	}
	par.For(len(s.runs), runGrain, func(lo, hi int) {
		for _, r := range s.runs[lo:hi] {
			copy(x[r.lo:r.hi], packed[r.packed:])
		}
	})
}

// Restrict returns the block of a in the kept rows and columns, for packed vectors.
func (s *Support) Restrict(a Operator) Operator {
	if s == nil {
		return a
	}
	return func(dst, x []float64) error {
		whole, ok := s.scratch.Take()
		if !ok {
			whole = [2][]float64{huge.Floats(s.rows), huge.Floats(s.rows)}
		}
		defer s.scratch.Give(whole)
		s.Unpack(whole[0], x)
		err := a(whole[1], whole[0])
		s.pack(dst, whole[1])
		return err
	}
}

// Extend returns the matrix that is block in the kept rows and columns, and the
// identity times rest in the others.
func (s *Support) Extend(block Operator, rest float64) Operator {
	if s == nil {
		return block
	}
	return func(dst, x []float64) error {
		rows := make([]float64, s.size)
		err := block(rows, s.Packed(x))
		Scale(dst, rest, x)
		s.Unpack(dst, rows)
		return err
	}
}
