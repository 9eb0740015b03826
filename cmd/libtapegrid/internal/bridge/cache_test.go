package bridge

import (
	"math"
	"slices"
	"testing"
)

func TestSameBitsSeesOneNodeAnywhereInALargeField(t *testing.T) {
	field := slices.Repeat([]float64{1, math.NaN()}, 100_000)
	if !sameBits(field, slices.Clone(field)) || !sameBits(nil, nil) || sameBits(field, nil) {
		t.Error("a field must equal its copy, and not an absent one")
	}
	for _, node := range []int{0, len(field) / 2, len(field) - 1} {
		other := slices.Clone(field)
		if other[node] = 2; sameBits(field, other) {
			t.Errorf("a change at node %d went unseen", node)
		}
	}
}
