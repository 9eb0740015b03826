package ad

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/fuse"
)

// A replay has an early stage, which runs once, and a late one. Constants are
// early for every tape; for a Linear, so is all that no tangent went into.

// maxRecomputed is how many cheap ops deep a late stage goes to save memory.
const maxRecomputed = 3

// staging decides which early values to save for the late stage.
type staging struct {
	// free says that a node is at hand without being saved.
	free func(*node) bool
	// whole says that a node cannot be formed anew from its arguments.
	whole func(*node) bool
	saved map[*node]bool
	list  []Value
}

// handOver returns what to save so that outputs can be computed from it and
// the late nodes, which are those where seed holds and all that follow.
func handOver(outputs []Value, seed, free func(*node) bool) []Value {
	return staging{free: free, whole: func(*node) bool { return false }}.handOver(outputs, seed)
}

func (s staging) handOver(outputs []Value, seed func(*node) bool) []Value {
	late, needed := map[*node]bool{}, map[*node]bool{}
	nodes := sorted(outputs, nil)
	for _, n := range nodes {
		if seed(n) || slices.ContainsFunc(n.args, func(arg Value) bool { return late[arg.n] }) {
			late[n] = true
			for _, arg := range n.args {
				needed[arg.n] = true
			}
		}
	}
	for _, output := range outputs {
		needed[output.n] = true
	}
	s.saved = map[*node]bool{}
	// What must be saved anyway comes first, so that the rest can lean on it.
	for _, cheap := range []bool{false, true} {
		for _, n := range nodes {
			if needed[n] && !late[n] && n.isCheap() == cheap {
				s.provide(n, maxRecomputed)
			}
		}
	}
	return s.list
}

func (s *staging) provide(n *node, depth int) {
	switch {
	case s.saved[n] || s.free(n):
	case !s.whole(n) && (s.cost(n, depth) < n.size() || n.looksThrough()):
		for _, arg := range n.args {
			s.provide(arg.n, n.remaining(depth))
		}
	default:
		s.saved[n] = true
		s.list = append(s.list, Value{n})
	}
}

// cost returns about how many more numbers must be saved to have n.
func (s *staging) cost(n *node, depth int) int {
	if s.saved[n] || s.free(n) {
		return 0
	}
	if !n.isCheap() || s.whole(n) || n.remaining(depth) < 0 || n.size() == 1 {
		return n.size()
	}
	cost := 0
	for _, arg := range n.args {
		cost += s.cost(arg.n, n.remaining(depth))
	}
	if 2*cost > n.size() {
		return n.size()
	}
	return cost
}

func (n *node) remaining(depth int) int {
	if n.isView() {
		return depth
	}
	return depth - 1
}

func (n *node) isCheap() bool {
	if n.op == nil {
		return false
	}
	m, ok := fuse.RuleOf(n.op).(*fuse.Map)
	return ok && m.Cheap || n.isView()
}

// looksThrough reports whether n is a view of most of its argument, which
// other such views are likely to share.
func (n *node) looksThrough() bool { return n.isView() && 3*n.size() >= 2*n.args[0].n.size() }
