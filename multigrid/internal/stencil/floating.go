package stencil

import (
	"math"
	"slices"
)

// Floating returns the nodes, in order, of each part of the body that nothing
// drains: it has no absorption and only Neumann boundaries, so any constant can
// be added to its solution.
func (m *Medium) Floating() (parts [][]int) {
	lines, size := m.Lines(), Size(m.Shape)
	drains := func(node int) bool {
		if m.Absorption != nil && m.Absorption[node] != 0 {
			return true
		}
		for axis, i := range m.Index(node) {
			if !lines[axis].Free[i] || lines[axis].Leak[i] > 0 {
				return true
			}
		}
		return false
	}
	if m.Mask == nil || !math.IsInf(m.Resistance, 1) {
		// The body is either one piece, or every piece has a surface that leaks.
		for node := range size {
			if !m.Inside(node) || drains(node) {
				return nil
			}
		}
		all := make([]int, size)
		for node := range all {
			all[node] = node
		}
		return [][]int{all}
	}
	seen := make([]bool, size)
	for seed := range size {
		if seen[seed] || !m.Inside(seed) || drains(seed) {
			continue
		}
		if part := m.joinedTo(seed, seen); !slices.ContainsFunc(part, drains) {
			slices.Sort(part)
			parts = append(parts, part)
		}
	}
	return parts
}

// joinedTo returns the part of the body that holds seed, and marks it as seen.
func (g *Geometry) joinedTo(seed int, seen []bool) []int {
	strides, part := Strides(g.Shape), []int{seed}
	seen[seed] = true
	for done := 0; done < len(part); done++ {
		for axis, i := range g.Index(part[done]) {
			for _, direction := range [2]int{-1, 1} {
				next := part[done] + direction*strides[axis]
				if i+direction >= 0 && i+direction < g.Shape[axis] && !seen[next] && g.Inside(next) {
					seen[next], part = true, append(part, next)
				}
			}
		}
	}
	return part
}
