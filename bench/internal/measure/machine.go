package measure

import (
	"fmt"
	"os"
	"runtime"
	"strings"

	"golang.org/x/sys/cpu"
)

// Machine describes the hardware and the Go that a measurement ran on.
func Machine() string {
	model := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo")
	for line := range strings.Lines(string(info)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == "model name" {
			model = strings.TrimSpace(value)
		}
	}
	switch {
	case cpu.X86.HasAVX512F:
		model += " with AVX-512"
	case cpu.X86.HasAVX2:
		model += " with AVX2"
	}
	return fmt.Sprintf("%d cores of %s, %s", runtime.GOMAXPROCS(0), model, runtime.Version())
}
