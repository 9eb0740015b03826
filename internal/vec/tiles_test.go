//go:build amd64 && !purego

package vec

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// The portable kernels are held to a dense solve by the tests of ops.SolveBanded.
func TestTileKernelsEqualTheirPortableTwins(t *testing.T) {
	hasAVX2, hasAVX512 := useAVX2, useAVX512
	defer func() { useAVX2, useAVX512 = hasAVX2, hasAVX512 }()
	for count := 1; count <= 5; count++ {
		useAVX2, useAVX512 = false, false
		want := runTileKernels(t, count)
		for _, wide := range []bool{false, hasAVX512} {
			useAVX2, useAVX512 = hasAVX2, wide
			for name, got := range runTileKernels(t, count) {
				if !slices.EqualFunc(got, want[name], func(a, b float64) bool { return math.Abs(a-b) < 1e-12 }) {
					t.Errorf("%s on %d tiles, AVX-512 %v: got %v, want %v", name, count, wide, got, want[name])
				}
			}
		}
	}
}

func runTileKernels(t *testing.T, count int) map[string][]float64 {
	rng := rand.New(rand.NewPCG(1, 2))
	var guards []func() bool
	random := func(n int) []float64 {
		values, intact := guarded(rng, n)
		guards = append(guards, intact)
		return values
	}
	const stride = TileSize + 3
	c, pairs := random(TileSize), (count-1)*stride+TileSize
	SubTileProducts(c, random(pairs), random(pairs), count, stride)

	a, l, tiles := random(TileSize), random(TileSize), random(count*TileSize)
	for i := range TileSide {
		a[i*TileSide+i] += 25
	}
	FactorTile((*[TileSize]float64)(l), a)
	DivideTiles(tiles, (*[TileSize]float64)(l))
	for j := range TileSide {
		clear(l[j*TileSide:][:j])
	}

	long, short := random(count*TileSide), random(TileSide)
	SubTilesTimes(long, random(len(long)), random(len(tiles)), random(len(short)))
	SubTransposedTilesTimes(short, random(len(short)), random(len(tiles)), random(len(long)))
	for _, intact := range guards {
		if !intact() {
			t.Error("a kernel wrote outside its arrays")
		}
	}
	return map[string][]float64{"SubTileProducts": c, "FactorTile": l, "DivideTiles": tiles, "SubTilesTimes": long, "SubTransposedTilesTimes": short}
}
