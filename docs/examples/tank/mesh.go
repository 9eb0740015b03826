package main

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// The electrodes run counter-clockwise from the top, and cover half of the rim.
const electrodes = 32

// A mesh is the finite volumes of −∇·(σ∇u) = 0 on the unit disc, as a network. Its
// first nodes are the electrodes, the others lie on rings, and the centre is the ground.
type mesh struct {
	links [][2]int
	// The links through the water come first. Each has a middle (x, y), and an
	// aspect: the width of its face over its length.
	x, y, aspect []float64
	// Each of the others joins an electrode to an arc of the rim.
	arc                  []float64
	electrode, terminals []int
}

// newMesh takes a multiple of 128 spokes, so that electrodes end on nodes.
func newMesh(rings, spokes int) *mesh {
	m, dr, turn := &mesh{}, 1/float64(rings), 2*math.Pi/float64(spokes)
	node := func(ring, spoke int) int {
		if ring == 0 {
			return ops.Ground
		}
		return electrodes + (ring-1)*spokes + (spoke+spokes)%spokes
	}
	join := func(a, b int, radius, angle, aspect float64) {
		m.links, m.aspect = append(m.links, [2]int{a, b}), append(m.aspect, aspect)
		m.x, m.y = append(m.x, -radius*math.Sin(angle)), append(m.y, radius*math.Cos(angle))
	}
	for ring := 1; ring <= rings; ring++ {
		r, inner := float64(ring)*dr, (float64(ring)-0.5)*dr
		for spoke := range spokes {
			angle := float64(spoke) * turn
			join(node(ring-1, spoke), node(ring, spoke), inner, angle, inner*turn/dr)
			join(node(ring, spoke), node(ring, spoke+1), r, angle+turn/2, min(dr, 1-inner)/(r*turn))
		}
	}
	half := spokes / electrodes / 4
	for e := range electrodes {
		m.terminals = append(m.terminals, e)
		for k := -half; k <= half; k++ {
			covered := min(1, float64(half-max(k, -k))+0.5)
			m.links = append(m.links, [2]int{e, node(rings, 4*half*e+k)})
			m.electrode, m.arc = append(m.electrode, e), append(m.arc, covered*turn)
		}
	}
	return m
}

// resistances returns the electrodes' transfer resistances in the complete
// electrode model, for σ at the links and each electrode's contact impedance.
func (m *mesh) resistances(conductivity, contact ad.Value) ad.Value {
	water, contacts := ops.Mul(conductivity, vector(m.aspect)), ops.Div(vector(m.arc), ops.Gather(contact, 0, m.electrode))
	return ops.TransferResistance(ops.Concatenate(0, water, contacts), m.links, m.terminals)
}

func vector(values []float64) ad.Value { return ad.Const(tensor.Vector(values...)) }
