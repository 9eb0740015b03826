package vi

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"

	"github.com/tapegrid/tapegrid/internal/par"
)

// noiseBlock is the number of values that one generator gives.
const noiseBlock = 1 << 14

// fillNormal fills dst with standard normal values that depend only on the
// seed and the stream's name: not on threads, ranks or earlier draws.
func fillNormal(dst []float64, seed uint64, stream string) {
	par.For(len(dst), noiseBlock, func(lo, hi int) {
		key := sha256.Sum256(fmt.Appendf(nil, "%d/%s/%d", seed, stream, lo/noiseBlock))
		random := rand.New(rand.NewChaCha8(key))
		for i := lo; i < hi; i++ {
			dst[i] = random.NormFloat64()
		}
	})
}
