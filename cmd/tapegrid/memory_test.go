//go:build linux && (amd64 || arm64) && !race

package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/tensor"
)

const roleVariable = "TAPEGRID_TEST_ROLE"

// TestAsAProcess is what the tests below start under a limit.
func TestAsAProcess(t *testing.T) {
	switch role := os.Getenv(roleVariable); role {
	case "":
		t.Skip("runs only as a child")
	case "allocate while writing":
		_ = atomicfile.Dir("set", func(staging string) error {
			for i := range 40 {
				_ = atomicfile.WriteBytes(fmt.Sprint(staging, "/", i), nil)
			}
			return atomicfile.Write("file", func(w io.Writer) error {
				_, err := w.Write(make([]byte, 8<<30))
				return err
			})
		})
	case "another fatal error":
		new(sync.Mutex).Unlock()
	default:
		os.Args = strings.Fields(role)
		main()
	}
}

func runLimited(t *testing.T, flag string, mebibytes int, role string) (code int, stderr string) {
	t.Helper()
	if testing.Short() {
		t.Skip("starts processes")
	}
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command("sh", "-c", fmt.Sprintf(`ulimit %s %d && exec "$0" -test.run=^TestAsAProcess$`, flag, mebibytes<<10), self)
	var errs bytes.Buffer
	cmd.Env, cmd.Stderr = append(os.Environ(), roleVariable+"="+role, "TAPEGRID_DEBUG=", "GOMAXPROCS=2"), &errs
	_ = cmd.Run()
	return cmd.ProcessState.ExitCode(), errs.String()
}

// saysOutOfMemory allows for the line of the C library, if it met the limit first.
func saysOutOfMemory(code int, stderr string) bool {
	if strings.HasPrefix(stderr, "runtime/cgo:") {
		stderr = stderr[strings.LastIndex(strings.TrimSpace(stderr), "\n")+1:]
	}
	return code == exitFailure && strings.Count(stderr, "\n") == 1 && strings.HasPrefix(stderr, "tapegrid: ") && strings.Contains(stderr, "memory")
}

func TestRunningOutOfMemoryIsOneLineAndLeavesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	// Under the last, the runtime cannot even start.
	for _, limit := range []struct {
		flag      string
		mebibytes int
	}{{"-v", 3000}, {"-d", 500}, {"-v", 300}} {
		code, stderr := runLimited(t, limit.flag, limit.mebibytes, "allocate while writing")
		if left, _ := os.ReadDir("."); !saysOutOfMemory(code, stderr) || len(left) > 0 {
			t.Errorf("ulimit %v: exit %d, %.300q, leaving %v", limit, code, stderr, left)
		}
	}
}

// glibc's reservations of 64 MiB can leave no room for the next thread's stack.
func TestSmallJobsStartUnderEveryRoomyLimit(t *testing.T) {
	for mebibytes := 1400; mebibytes < 1480; mebibytes += 8 {
		if code, stderr := runLimited(t, "-v", mebibytes, "tapegrid --version"); code != exitDone {
			t.Errorf("ulimit -v of %d MiB: exit %d, %.300q", mebibytes, code, stderr)
		}
	}
}

func TestOtherFatalErrorsKeepTheirDump(t *testing.T) {
	if _, stderr := runLimited(t, "-d", 500, "another fatal error"); !strings.HasPrefix(stderr, "fatal error: sync: unlock") || !strings.Contains(stderr, "goroutine") {
		t.Errorf("got %.300q", stderr)
	}
}

func TestSolveUnderAnyLimitRunsOrSaysWhyNot(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("the limits are those of amd64")
	}
	f := inVolumeFolder(t)
	f.save("q.npy", tensor.Full(1, 65, 65, 65), "")
	for flag, limits := range map[string][]int{"-d": {100, 110, 120, 130, 140, 250}, "-v": {1270, 1290, 1310, 1330, 1700}} {
		for i, mebibytes := range limits {
			code, stderr := runLimited(t, flag, mebibytes, "tapegrid solve --diffusion 1 --source q.npy --spacing 1 --tol 0.01 --out rho.npy")
			wrote := os.Remove("rho.npy") == nil
			roomy := i == len(limits)-1
			if left, _ := os.ReadDir("."); wrote != (code == exitDone) || len(left) != 1 || !wrote && (roomy || !saysOutOfMemory(code, stderr)) {
				t.Errorf("ulimit %s of %d MiB: exit %d, %.300q, leaving %v", flag, mebibytes, code, stderr, left)
			}
		}
	}
}
