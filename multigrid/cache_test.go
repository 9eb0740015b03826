package multigrid

import (
	"testing"

	"github.com/tapegrid/tapegrid/tensor"
)

func TestCacheGrowsOnlyForPointsThatComeBack(t *testing.T) {
	built, recycled := 0, 0
	c := newCache(1, func([]*tensor.Tensor) (backend, error) {
		built++
		return &checked{}, nil
	}, func(backend) { recycled++ })
	visit := func(point int, work func()) {
		if err := c.use(fingerprint{float64(point)}, nil, func(backend) error { work(); return nil }); err != nil {
			t.Fatal(err)
		}
	}
	for point := range 100 { // a solve and its adjoint at each
		visit(point, func() {})
		visit(point, func() {})
	}
	if built != 100 || recycled != 99 {
		t.Errorf("100 new points: %d built and %d recycled, want 100 and 99", built, recycled)
	}
	visit(99, func() { visit(100, func() {}) })
	if recycled != 99 {
		t.Error("a backend was recycled while in use")
	}
	built = 0
	for turn := range 10 * 16 {
		visit(200+turn%16, func() {})
	}
	if built > 2*16 {
		t.Errorf("ten rounds of 16 points: %d built, want at most 32", built)
	}
}
