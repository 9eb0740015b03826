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
	var buffer Block
	for plane := range m.Shape[0] {
		first := max(0, plane-1)
		b := m.Planes(first, min(m.Shape[0], plane+2), &buffer)
		for node := plane * strides[0]; node < (plane+1)*strides[0]; node++ {
			local := node - first*strides[0]
			if b.Free[local] || !m.Inside(node) || values[node] == 0 {
				continue
			}
			fixed = append(fixed, Entry{node, values[node]})
			for axis, stride := range strides {
				for _, direction := range [2]int{-1, 1} {
					at := [3]int{plane, node % strides[0] / strides[1], node % strides[1]}
					at[axis] += direction
					if neighbour := local + direction*stride; at[axis] >= 0 && at[axis] < m.Shape[axis] && b.Free[neighbour] {
						volume := lines[0].Width[at[0]] * lines[1].Width[at[1]] * lines[2].Width[at[2]]
						source = append(source, Entry{node + direction*stride, b.Coupling[axis][min(local, neighbour)] * values[node] / volume})
					}
				}
			}
		}
	}
	return source, fixed
}
