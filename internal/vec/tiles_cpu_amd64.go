//go:build !purego

package vec

import "golang.org/x/sys/cpu"

var useAVX512 = useAVX2 && cpu.X86.HasAVX512F
