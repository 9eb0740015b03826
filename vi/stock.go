package vi

import (
	"sync"

	"github.com/tapegrid/tapegrid/internal/huge"
)

// stock keeps what is costly to make for later use, by any goroutine.
type stock[T any] struct {
	mutex sync.Mutex
	idle  []T
}

func (s *stock[T]) take() (item T, ok bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if last := len(s.idle) - 1; last >= 0 {
		item, s.idle, ok = s.idle[last], s.idle[:last], true
	}
	return item, ok
}

func (s *stock[T]) give(item T) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.idle = append(s.idle, item)
}

// vectors is a stock of vectors of one length.
type vectors struct {
	stock[[]float64]
	length int
}

// borrow returns a vector with any content, to give back.
func (v *vectors) borrow() []float64 {
	if vector, ok := v.take(); ok {
		return vector
	}
	return huge.Floats(v.length)
}
