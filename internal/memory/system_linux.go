package memory

import (
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"
)

func systemAvailable() float64 { return availableIn(os.DirFS("/"), heapBytes("heap/released")) }

// availableIn takes the tightest of the machine's memory, the limits of
// ulimit, and the control groups that containers and Slurm set. What the heap
// has released stays mapped, so ulimit has counted it already.
func availableIn(root fs.FS, released float64) float64 {
	_, available := groupRoom(root)
	if kib, ok := number(root, "proc/meminfo", "MemAvailable:"); ok {
		available = min(available, kib*1024)
	}
	return max(min(available, ulimitRoom(root)+released), 0)
}

// ulimitRoom is how much more ulimit -v and ulimit -d let the process map.
func ulimitRoom(root fs.FS) float64 {
	room := math.Inf(1)
	for name, use := range map[string]string{"Max address space": "VmSize:", "Max data size": "VmData:"} {
		if limit, ok := number(root, "proc/self/limits", name); ok {
			room = min(room, limit-statusBytes(root, use))
		}
	}
	return room
}

func statusBytes(root fs.FS, name string) float64 {
	kib, _ := number(root, "proc/self/status", name)
	return kib * 1024
}

// cgroupFiles says where one version of control groups keeps its figures.
type cgroupFiles struct{ mount, limit, usage, statPrefix string }

var controllers = map[string]cgroupFiles{
	"":       {"sys/fs/cgroup", "memory.max", "memory.current", ""},
	"memory": {"sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"},
}

// noLimit is less than what version 1 writes for none, and more than any real one.
const noLimit = 1 << 60

// groupRoom returns the least limit among the process's control groups and
// their parents, and the least that one of them has left.
func groupRoom(root fs.FS) (limit, left float64) {
	limit, left = math.Inf(1), math.Inf(1)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		controller, group, _ := strings.Cut(line, ":")
		files, known := controllers[controller]
		for group = path.Join("/", group); known; group = path.Dir(group) {
			dir := path.Join(files.mount, group)
			if most, ok := number(root, dir+"/"+files.limit, ""); ok && most < noLimit {
				limit, left = min(limit, most), min(left, most-files.used(root, dir))
			}
			if group == "/" {
				break
			}
		}
	}
	return limit, left
}

// used leaves out cached files, since the kernel drops them on demand.
func (c cgroupFiles) used(root fs.FS, dir string) float64 {
	all, _ := number(root, dir+"/"+c.usage, "")
	active, _ := number(root, dir+"/memory.stat", c.statPrefix+"active_file ")
	inactive, _ := number(root, dir+"/memory.stat", c.statPrefix+"inactive_file ")
	return all - active - inactive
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
