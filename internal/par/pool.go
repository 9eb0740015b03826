package par

import (
	"runtime"
	"sync/atomic"
	"time"
)

// pollFor is how long a goroutine polls before it gives up its thread.
const pollFor = 100 * time.Microsecond

const (
	free int32 = iota
	hired
	offered
	running
	finished
)

type worker struct {
	state      atomic.Int32
	asleep     atomic.Bool
	wake       chan struct{}
	body       func(rank, size int)
	rank, size int
	panicked   any
	_          Gap
}

var pool = make([]worker, max(runtime.NumCPU(), 8)-1)

// dispatch runs body on the caller and on free workers. If the work is
// optional, a worker that has not begun when the caller is done is let go.
func dispatch(limit int, optional bool, body func(rank, size int)) {
	var store [8]*worker
	crew := store[:0]
	if limit > 1 {
		for i := range Workers() - 1 {
			if len(crew)+1 < limit && pool[i].state.CompareAndSwap(free, hired) {
				crew = append(crew, &pool[i])
			}
		}
	}
	for i, w := range crew {
		w.offer(body, i+1, len(crew)+1)
	}
	defer func() {
		var panicked any
		for _, w := range crew {
			if !optional || !w.state.CompareAndSwap(offered, hired) {
				Await(&w.state, finished)
			}
			if w.panicked != nil {
				panicked = w.panicked
			}
			w.body, w.panicked = nil, nil
			w.state.Store(free)
		}
		if panicked != nil {
			panic(panicked)
		}
	}()
	body(0, len(crew)+1)
}

func (w *worker) offer(body func(rank, size int), rank, size int) {
	if w.wake == nil {
		w.wake = make(chan struct{}, 1)
		go w.serve()
	}
	w.body, w.rank, w.size = body, rank, size
	w.state.Store(offered)
	if w.asleep.Swap(false) {
		w.wake <- struct{}{}
	}
}

func (w *worker) serve() {
	for {
		if poll(func() bool { return w.state.Load() == offered }) {
			if w.state.CompareAndSwap(offered, running) {
				w.run()
			}
			continue
		}
		w.asleep.Store(true)
		if w.state.Load() != offered || !w.asleep.Swap(false) {
			<-w.wake
		}
	}
}

// run hands a panic to the caller, whose entry point may turn it into an error.
func (w *worker) run() {
	defer func() {
		w.panicked = recover()
		w.state.Store(finished)
	}()
	w.body(w.rank, w.size)
}

// Await returns once counter has reached value.
func Await(counter *atomic.Int32, value int32) {
	reached := func() bool { return counter.Load() >= value }
	for patience := 0; !reached() && !poll(reached); patience++ {
		if patience > 2 {
			time.Sleep(pollFor)
		}
	}
}

func poll(ready func() bool) bool {
	var start time.Time
	for {
		for range 2000 {
			if ready() {
				return true
			}
		}
		if start.IsZero() {
			start = time.Now()
		} else if time.Since(start) > pollFor {
			return false
		}
		runtime.Gosched()
	}
}
