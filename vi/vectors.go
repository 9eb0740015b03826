package vi

import (
	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
)

// vectors is a stock of vectors of one length.
type vectors struct {
	par.Stock[[]float64]
	length int
}

// borrow returns a vector with any content, to give back.
func (v *vectors) borrow() []float64 {
	if vector, ok := v.Take(); ok {
		return vector
	}
	return huge.Floats(v.length)
}
