package memory

import (
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"
)

func systemAvailable() float64 { return availableIn(os.DirFS("/")) }

// availableIn takes the tightest of the machine's memory, the address-space
// limit, and the control groups that containers and Slurm set.
func availableIn(root fs.FS) float64 {
	available := math.Inf(1)
	if kib, ok := number(root, "proc/meminfo", "MemAvailable:"); ok {
		available = kib * 1024
	}
	if limit, ok := number(root, "proc/self/limits", "Max address space"); ok {
		mappedKiB, _ := number(root, "proc/self/status", "VmSize:")
		available = min(available, limit-mappedKiB*1024)
	}
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		controller, group, _ := strings.Cut(line, ":")
		if files, ok := controllers[controller]; ok {
			available = min(available, files.headroom(root, group))
		}
	}
	return max(available, 0)
}

// cgroupFiles says where one version of control groups keeps its figures.
type cgroupFiles struct{ mount, limit, usage, statPrefix string }

var controllers = map[string]cgroupFiles{
	"":       {"sys/fs/cgroup", "memory.max", "memory.current", ""},
	"memory": {"sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"},
}

// headroom is the least that the group or one of its parents has left.
// Cached files count as free, since the kernel drops them on demand.
func (c cgroupFiles) headroom(root fs.FS, group string) float64 {
	least := math.Inf(1)
	for group = path.Join("/", group); ; group = path.Dir(group) {
		dir := path.Join(c.mount, group)
		if limit, ok := number(root, dir+"/"+c.limit, ""); ok {
			used, _ := number(root, dir+"/"+c.usage, "")
			active, _ := number(root, dir+"/memory.stat", c.statPrefix+"active_file ")
			inactive, _ := number(root, dir+"/memory.stat", c.statPrefix+"inactive_file ")
			least = min(least, limit-used+active+inactive)
		}
		if group == "/" {
			return least
		}
	}
}

// number reads the figure that follows prefix at the start of a line.
func number(root fs.FS, file, prefix string) (float64, bool) {
	text, _ := fs.ReadFile(root, file)
	for line := range strings.Lines(string(text)) {
		rest, found := strings.CutPrefix(line, prefix)
		if fields := strings.Fields(rest); found && len(fields) > 0 {
			value, err := strconv.ParseFloat(fields[0], 64)
			return value, err == nil
		}
	}
	return 0, false
}
