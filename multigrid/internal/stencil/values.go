package stencil

// Entry is one non-zero value of a field.
type Entry struct {
	Node  int
	Value float64
}

// Lift turns Dirichlet values into a source on the free nodes beside them. It
// also returns the values that count: those on fixed nodes of the body.
func (m *Medium) Lift(values []float64) (source, fixed []Entry) {
	lines, strides := m.Lines(), Strides(m.Shape)
	// volume is that of a node's cell, or 0 on a Dirichlet face.
	volume := func(at [3]int) float64 {
		product := 1.0
		for axis, i := range at {
			if product *= lines[axis].Width[i]; !lines[axis].Free[i] {
				return 0
			}
		}
		return product
	}
	var previous *Plane
	for i, p := range m.Planes(0, m.Shape[0]) {
		for k, free := range p.Free {
			node := i*strides[0] + k
			if free || !m.Inside(node) || values[node] == 0 {
				continue
			}
			fixed = append(fixed, Entry{node, values[node]})
			for axis, stride := range strides {
				for _, direction := range [2]int{-1, 1} {
					at, neighbour := m.Index(node), node+direction*stride
					if at[axis] += direction; at[axis] < 0 || at[axis] == m.Shape[axis] || volume(at) == 0 || !m.Inside(neighbour) {
						continue
					}
					lower := p
					if axis == 0 && direction < 0 {
						lower = previous
					}
					coupling := lower.Coupling[axis][min(node, neighbour)%strides[0]]
					source = append(source, Entry{neighbour, coupling * values[node] / volume(at)})
				}
			}
		}
		previous = p
	}
	return source, fixed
}
