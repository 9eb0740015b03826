package stencil

import "math"

// Floating returns a node of a part of the body that nothing drains: it has no
// absorption and only Neumann boundaries, so any constant can be added to its
// solution. It returns −1 if there is no such part.
func (m *Medium) Floating() int {
	lines, strides := m.Lines(), Strides(m.Shape)
	drains := func(node int) bool {
		for axis, i := range m.index(node) {
			if !lines[axis].Free[i] || lines[axis].Leak[i] > 0 {
				return true
			}
		}
		return m.Absorption != nil && m.Absorption[node] > 0
	}
	size := Size(m.Shape)
	if m.Mask == nil || !math.IsInf(m.Resistance, 1) {
		// The body is either one piece, or every piece has a surface that leaks.
		for node := range size {
			if !m.Inside(node) || drains(node) {
				return -1
			}
		}
		return 0
	}
	seen := make([]bool, size)
	var queue []int
	for seed := range size {
		if seen[seed] || !m.Inside(seed) {
			continue
		}
		drained := false
		seen[seed] = true
		for queue = append(queue, seed); len(queue) > 0; queue = queue[1:] {
			node := queue[0]
			drained = drained || drains(node)
			for axis, i := range m.index(node) {
				for _, direction := range [2]int{-1, 1} {
					next := node + direction*strides[axis]
					if i+direction >= 0 && i+direction < m.Shape[axis] && !seen[next] && m.Inside(next) {
						seen[next], queue = true, append(queue, next)
					}
				}
			}
		}
		if !drained {
			return seed
		}
	}
	return -1
}
