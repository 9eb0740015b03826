package par

import "sync"

// Stock keeps what is costly to make for later use, by any goroutine. Unlike a
// sync.Pool it survives garbage collection. The zero Stock is empty.
type Stock[T any] struct {
	mutex sync.Mutex
	idle  []T
}

// Take removes the item that was given last, if there is one.
func (s *Stock[T]) Take() (item T, ok bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if last := len(s.idle) - 1; last >= 0 {
		item, s.idle, ok = s.idle[last], s.idle[:last], true
	}
	return item, ok
}

// Give adds an item.
func (s *Stock[T]) Give(item T) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.idle = append(s.idle, item)
}
