package tensor

import (
	"maps"
	"slices"
)

// Set is a named set of tensors, such as the parameters of a model.
type Set map[string]*Tensor

// Names returns the names in sorted order, the order to loop in when a
// result must not depend on map iteration.
func (s Set) Names() []string { return slices.Sorted(maps.Keys(s)) }

// Clone returns a copy that shares no memory with s.
func (s Set) Clone() Set {
	out := make(Set, len(s))
	for name, t := range s {
		out[name] = t.Clone()
	}
	return out
}

// ZerosLike returns zeros with the names and shapes of s.
func (s Set) ZerosLike() Set {
	out := make(Set, len(s))
	for name, t := range s {
		out[name] = Zeros(t.shape...)
	}
	return out
}
