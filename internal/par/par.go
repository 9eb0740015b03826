// Package par runs short loops on all cores.
//
// A pass over a grid takes tens of microseconds, about as long as waking a
// thread, so idle workers poll briefly before they sleep. Workers that are
// busy are not waited for: nested and concurrent calls run on fewer cores.
package par

import (
	"runtime"
	"sync/atomic"
)

// For calls body on the ranges [0, grain), [grain, 2·grain), … that cover
// [0, n). The ranges do not depend on the number of cores, so partial sums
// stored at lo/grain add up to the same bits on any machine.
func For(n, grain int, body func(lo, hi int)) {
	if n > 0 && n <= grain {
		body(0, n)
		return
	}
	ForWorker(n, grain, func(_, lo, hi int) { body(lo, hi) })
}

// ForWorker is For with a worker number below [Workers], for scratch space:
// no two calls of body with the same number overlap.
func ForWorker(n, grain int, body func(worker, lo, hi int)) {
	grain = max(grain, 1)
	chunks := (n + grain - 1) / grain
	if chunks <= 1 {
		if n > 0 {
			body(0, 0, n)
		}
		return
	}
	// Each member starts on its own block, so that successive loops over one
	// array find it in the same core's cache, and then helps the others.
	claimed := make([]atomic.Bool, chunks)
	dispatch(chunks, true, func(rank, size int) {
		try := func(c int) bool {
			if claimed[c].Swap(true) {
				return false
			}
			body(rank, c*grain, min(n, (c+1)*grain))
			return true
		}
		for c := rank * chunks / size; c < (rank+1)*chunks/size && try(c); c++ {
		}
		for other := 1; other < size; other++ {
			block := (rank + other) % size
			for c := (block+1)*chunks/size - 1; c >= block*chunks/size; c-- {
				try(c)
			}
		}
	})
}

// Team calls body once on each of up to limit goroutines that run at the same
// time, so they may wait for each other with [Await].
func Team(limit int, body func(rank, size int)) { dispatch(limit, false, body) }

// Workers returns the largest size of a team.
func Workers() int { return min(runtime.GOMAXPROCS(0), len(pool)+1) }
