package job

import (
	"context"

	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// Stream times y += s·x on all cores, over arrays far larger than the cache.
// Its result has "bytes", what one pass reads and writes.
type Stream struct{ measure.Effort }

func (j *Stream) run(context.Context) (r measure.Result, err error) {
	const n = 1 << 26
	x, y := make([]float64, n), make([]float64, n)
	vec.Fill(x, 1) // untouched pages would all read from one page of zeros
	vec.Fill(y, 1)
	r.Values = map[string]float64{"bytes": 3 * 8 * n}
	r.Seconds, err = j.Time(func() error {
		par.For(n, 1<<18, func(lo, hi int) { vec.Axpy(y[lo:hi], 0.5, x[lo:hi], y[lo:hi]) })
		return nil
	})
	return r, err
}
