package transport

import "sync/atomic"

// claimSize is the number of photons that a tracer takes at a time.
const claimSize = 256

// span is the photons numbered from first up to, but not including, end.
type span struct{ first, end int64 }

// queue deals photon numbers out to the tracers.
type queue struct {
	cancelled atomic.Bool
	_         [64]byte // every step reads the flag: keep it off the counter's cache line
	dealt     atomic.Int64
	end       int64
}

// next takes a photon from a tracer's claim, which it renews when it is spent.
func (q *queue) next(claimed *span) (photon int64, ok bool) {
	if claimed.first >= claimed.end {
		first := q.dealt.Add(claimSize) - claimSize
		if first >= q.end {
			return 0, false
		}
		*claimed = span{first, min(first+claimSize, q.end)}
	}
	claimed.first++
	return claimed.first - 1, true
}
