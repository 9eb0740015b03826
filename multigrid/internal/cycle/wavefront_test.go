package cycle

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
)

// Each stage overwrites one of two arrays from the other's neighbours, as a
// relaxation does, so a stage that runs early, late or twice shows.
func TestAPassEqualsItsStagesInTurn(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(6))
	rng := rand.New(rand.NewPCG(2, 2))
	for range 60 {
		planes, workers, count := 4+rng.IntN(60), 1+rng.IntN(6), 1+rng.IntN(10)
		w := wavefront{planes: planes, half: 12, batch: 1 + rng.IntN(9), tiles: 1 + rng.IntN(3), skew: 1, edges: make([]edge, min(workers, planes/4))}
		w.tile = w.half / w.tiles
		row := w.half + 2
		stagesOn := func(values *[2][]int, pause int) (stages []stage) {
			for i := range values {
				values[i] = make([]int, (planes+2)*row)
			}
			for i := range count {
				stages = append(stages, stage{stretch: func(b block) {
					if b.first%3 == pause {
						runtime.Gosched()
					}
					dst, src := values[i%2], values[1-i%2]
					for plane := b.first; plane < b.end; plane++ {
						for at := (plane+1)*row + 1 + b.lo; at < (plane+1)*row+1+b.hi; at++ {
							dst[at] = 3*dst[at] + at + src[at-row] + 5*src[at+row] + 7*src[at-1] + 11*src[at+1]
						}
					}
				}})
			}
			return stages
		}
		var got, want [2][]int
		w.pass(stagesOn(&got, rng.IntN(3))...)
		for _, s := range stagesOn(&want, -1) {
			s.stretch(block{0, planes, 0, w.half})
		}
		if !slices.Equal(got[0], want[0]) || !slices.Equal(got[1], want[1]) {
			t.Fatalf("%d stages differ on %d planes with %d workers, %d tiles and batches of %d", count, planes, len(w.edges), w.tiles, w.batch)
		}
	}
}
