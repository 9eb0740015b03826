package huge

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
	"unsafe"
)

// wantsHugePages asks the kernel about the mapping that holds x.
func wantsHugePages(t *testing.T, x *float64) bool {
	t.Helper()
	mappings, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		t.Skip(err)
	}
	address, inside := uintptr(unsafe.Pointer(x)), false
	for line := range strings.Lines(string(mappings)) {
		var start, end uintptr
		if _, err := fmt.Sscanf(line, "%x-%x ", &start, &end); err == nil {
			inside = start <= address && address < end
		} else if inside && strings.HasPrefix(line, "VmFlags:") {
			return strings.Contains(line, " hg")
		}
	}
	t.Skip("the kernel does not list the mapping")
	return false
}

func TestReleaseWithdrawsTheAdviceUntilItIsGivenAgain(t *testing.T) {
	if _, err := os.Stat("/sys/kernel/mm/transparent_hugepage"); err != nil || runtime.GOARCH != "amd64" {
		t.Skip("needs huge pages, and emulators drop the advice")
	}
	s := Floats(1 << 20)
	s[0] = 1
	expect := func(want bool, when string) {
		for _, i := range []int{0, len(s) / 2, len(s) - 1} {
			if got := wantsHugePages(t, &s[i]); got != want {
				t.Errorf("%s: huge pages wanted at element %d: %v", when, i, got)
			}
		}
	}
	expect(true, "new")
	Release()
	expect(false, "released")
	Advise(s)
	expect(true, "advised again")
	if s[0] != 1 {
		t.Error("the array lost its contents")
	}
}
