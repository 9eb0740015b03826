package fuse

import (
	"fmt"
	"slices"
)

// smallLoop is the size up to which starting a loop costs more than its
// memory traffic.
const smallLoop = 256

// merge moves each loop into the latest earlier one of its shape, where that
// is allowed and saves a pass over memory, and numbers the steps.
func merge(steps []*step) []*step {
	var merged []*step
	latest := map[string]*step{}
	for _, s := range steps {
		if s.call == nil {
			key := fmt.Sprint(s.shape)
			if host := latest[key]; host != nil && host.accepts(s) {
				host.absorb(s)
				continue
			}
			latest[key] = s
		}
		s.position = len(merged)
		merged = append(merged, s)
	}
	return merged
}

// loads yields the terms of s that read a buffer, some more than once.
func (s *step) loads(yield func(*term) bool) {
	for _, t := range s.terms {
		for _, arg := range t.args {
			if arg = arg.resolve(); arg.from != nil && !yield(arg) {
				return
			}
		}
	}
}

// plain reports whether a load reads each place of its buffer at that place.
func (t *term) plain() bool {
	a := t.access
	return a.offset == 0 && !a.empty && inOrder(a.axes) && t.from.buffer.size == Size(t.context.step.shape)
}

func (s *step) accepts(guest *step) bool {
	size := Size(s.shape)
	var wanted []*buffer
	saves := size <= smallLoop
	for load := range guest.loads {
		b := load.from.buffer
		switch {
		case b.writer == s && b.term != nil && load.plain():
			saves = true
		case b.writer != nil && b.writer.position >= s.position:
			return false
		case 2*b.size > size:
			wanted = append(wanted, b)
		}
	}
	if saves {
		return true
	}
	for load := range s.loads {
		if slices.Contains(wanted, load.from.buffer) {
			return true
		}
	}
	return false
}

func (s *step) absorb(guest *step) {
	for load := range guest.loads {
		if b := load.from.buffer; b.writer == s {
			load.same = b.term
		}
	}
	for _, t := range guest.terms {
		if t.store != nil {
			t.store.writer = s
		}
	}
	s.terms = append(s.terms, guest.terms...)
}
