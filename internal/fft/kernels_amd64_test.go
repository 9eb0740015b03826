//go:build !purego

package fft

import (
	"slices"
	"testing"
)

func TestBothWidthsOfKernelsGiveTheSameBits(t *testing.T) {
	if !useAVX512 {
		t.Skip("this processor lacks AVX-512")
	}
	defer func() { useAVX512 = true }()
	for _, shape := range [][]int{{16, 20, 18}, {30, 35}, {128, 17}} {
		plan, src := NewPlan(shape, identity(len(shape))), random(1, product(shape))
		wide, narrow := make([]float64, len(src)), make([]float64, len(src))
		useAVX512 = true
		plan.Hartley(wide, src)
		useAVX512 = false
		if plan.Hartley(narrow, src); !slices.Equal(wide, narrow) {
			t.Errorf("%v: the transforms differ", shape)
		}
	}
}
