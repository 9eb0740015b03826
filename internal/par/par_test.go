package par

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

func TestForCoversEachIndexOnce(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	var callers sync.WaitGroup
	for grain := 1; grain < 9; grain++ {
		callers.Go(func() {
			for n := range 70 {
				visits := make([]int, n)
				For(n, grain, func(lo, hi int) {
					if lo%grain != 0 || hi != min(n, lo+grain) {
						t.Errorf("range [%d, %d) is not a chunk of %d", lo, hi, grain)
					}
					For(hi-lo, 1, func(i, _ int) { visits[lo+i]++ })
				})
				for i, v := range visits {
					if v != 1 {
						t.Errorf("n=%d grain=%d: index %d visited %d times", n, grain, i, v)
					}
				}
			}
		})
	}
	callers.Wait()
}

func TestTeamMembersRunTogether(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	var arrived atomic.Int32
	Team(5, func(_, size int) {
		arrived.Add(1)
		Await(&arrived, int32(size))
	})
	if got := arrived.Load(); got != 3 {
		t.Errorf("%d members, want 3", got)
	}
}

func TestPanicReachesTheCaller(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	defer func() {
		if got := recover(); got != "from the worker" {
			t.Errorf("recovered %v", got)
		}
	}()
	Team(2, func(rank, _ int) {
		if rank == 1 {
			panic("from the worker")
		}
	})
}
