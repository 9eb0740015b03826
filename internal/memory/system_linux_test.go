package memory

import (
	"testing"
	"testing/fstest"
)

func TestTheTightestLimitCounts(t *testing.T) {
	for want, files := range map[float64]map[string]string{
		8192: {"proc/self/limits": "Max address space  unlimited  unlimited  bytes\n"},
		1976: {"proc/self/limits": "Max address space  3000  unlimited  bytes\n", "proc/self/status": "VmSize:\t1 kB\n"},
		952:  {"proc/self/limits": "Max data size  3000  unlimited  bytes\n", "proc/self/status": "VmSize:\t9 kB\nVmData:\t2 kB\n"},
		430: {
			"proc/self/cgroup":                  "0::/job/step\n",
			"sys/fs/cgroup/job/step/memory.max": "max\n",
			"sys/fs/cgroup/job/memory.max":      "1000\n",
			"sys/fs/cgroup/job/memory.current":  "600\n",
			"sys/fs/cgroup/job/memory.stat":     "inactive_file 20\nactive_file 10\n",
		},
		500: {"proc/self/cgroup": "5:cpu:/\n4:memory:/docker/1\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "500\n"},
	} {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte("MemTotal: 16 kB\nMemAvailable: 8 kB\n")}}
		for name, text := range files {
			root[name] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := availableIn(root, 0); got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}
