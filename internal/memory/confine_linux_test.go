package memory

import (
	"fmt"
	"runtime/debug"
	"testing"
	"testing/fstest"

	"golang.org/x/sys/unix"
)

func TestConfineFollowsTheControlGroup(t *testing.T) {
	var before, after unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_DATA, &before) != nil || before.Cur != unix.RLIM_INFINITY || testing.Short() {
		t.Skip("needs a real process without a limit of its own")
	}
	t.Setenv("GOMEMLIMIT", "")
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))
	defer func() { _ = unix.Setrlimit(unix.RLIMIT_DATA, &before) }()
	const unit = 1 << 40 // so that the test itself has room
	confine(fstest.MapFS{
		"proc/self/cgroup":             {Data: []byte("0::/\n")},
		"proc/self/status":             {Data: []byte("VmData: 8 kB\n")},
		"sys/fs/cgroup/memory.max":     {Data: fmt.Append(nil, int64(100*unit))},
		"sys/fs/cgroup/memory.current": {Data: fmt.Append(nil, int64(4*unit))},
	}, true)
	if err := unix.Getrlimit(unix.RLIMIT_DATA, &after); err != nil || after.Cur != 96*unit+8192 {
		t.Errorf("the data segment may take %d bytes, want 96 units and what it has: %v", after.Cur, err)
	}
	if got := debug.SetMemoryLimit(-1) / unit; got != 72 {
		t.Errorf("garbage is collected at %d units, want 72", got)
	}
}
