package memory

import (
	"io/fs"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"sync"

	"golang.org/x/sys/unix"
)

// collectAt is the share of the room at which garbage is collected. The rest is
// for gaps in the heap, and for what is allocated while the collector runs.
const collectAt = 0.75

// spareThreads wait for signals and in system calls.
const spareThreads = 6

// Confine fits the whole process into its limits, so only a main function may
// call it. Garbage is collected before a limit is met, unless GOMEMLIMIT is set.
//
// A control group enforces its limit by a kill without a word. With mirrorGroup,
// that limit becomes one on the data segment, so that an allocation fails first.
// Unlike resident memory, that needs no allowance for huge pages.
func Confine(mirrorGroup bool) { confine(os.DirFS("/"), mirrorGroup) }

func confine(root fs.FS, mirrorGroup bool) {
	limit, left := groupRoom(root)
	if math.IsInf(min(limit, ulimitRoom(root)), 1) {
		return
	}
	startThreads(runtime.GOMAXPROCS(0) + spareThreads)
	if os.Getenv("GOMEMLIMIT") == "" {
		room := max(min(left, ulimitRoom(root)), 0)
		debug.SetMemoryLimit(int64(heapBytes("total") - heapBytes("heap/released") + collectAt*room))
	}
	var data unix.Rlimit
	if mirrorGroup && !math.IsInf(limit, 1) && unix.Getrlimit(unix.RLIMIT_DATA, &data) == nil {
		// What others hold in the group now, they may give back later.
		room := max(left, 0.9*limit)
		data.Cur = min(data.Cur, uint64(statusBytes(root, "VmData:")+room))
		_ = unix.Setrlimit(unix.RLIMIT_DATA, &data) // without it, the group's own limit still holds
	}
}

// startThreads maps the stacks of the threads that the work will need, so that
// they are counted, and cannot fail later. The runtime keeps idle threads.
func startThreads(count int) {
	var started, ended sync.WaitGroup
	started.Add(count)
	for range count {
		ended.Go(func() {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			started.Done()
			started.Wait()
		})
	}
	ended.Wait()
}
