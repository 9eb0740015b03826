package amg

import "math"

// Ungrouped marks a node that relaxation alone deals with.
const Ungrouped = -1

const undecided = -2

const (
	// A node whose sink is this share of its diagonal needs no coarse level.
	dominance = 0.5
	// What a merge may cost; on a uniform grid the best costs 9.
	acceptableCost = 16
	// A new pair is preferred to a larger group up to this ratio of costs.
	pairPreference = 2
	// Two rounds of pairing make a level about four times smaller.
	pairings = 2
)

// Groups assigns nodes to the nodes of a coarser graph.
type Groups struct {
	Of      []int32
	start   []int32
	members []int32
}

// Count returns the number of groups.
func (g *Groups) Count() int { return len(g.start) - 1 }

// Members returns the nodes of one group.
func (g *Groups) Members(group int) []int32 { return g.members[g.start[group]:g.start[group+1]] }

func newGroups(of []int32, count int) *Groups {
	start := make([]int32, count+2)
	for _, group := range of {
		if group != Ungrouped {
			start[group+2]++
		}
	}
	for i := 2; i < len(start); i++ {
		start[i] += start[i-1]
	}
	members := make([]int32, start[count+1])
	for i, group := range of {
		if group != Ungrouped {
			members[start[group+1]] = int32(i)
			start[group+1]++
		}
	}
	return &Groups{Of: of, start: start[:count+1], members: members}
}

// coarsen merges nodes in pairs, and those pairs again.
func coarsen(g *Graph, mass []float64, acceptable float64) (*Groups, *Graph) {
	var of []int32
	for range pairings {
		var pairs *Groups
		pairs, mass = pair(g, mass, acceptable)
		g = g.contract(pairs)
		if of == nil {
			of = pairs.Of
			continue
		}
		for i, group := range of {
			if group != Ungrouped {
				of[i] = pairs.Of[group]
			}
		}
	}
	return newGroups(of, g.size()), g
}

// shrink coarsens a graph that is its smoother's operator. It accepts dearer
// merges if it must, as where nodes have many equal neighbours.
func shrink(g *Graph) (groups *Groups, coarse *Graph) {
	for acceptable := float64(acceptableCost); acceptable < 1e6; acceptable *= 4 {
		if groups, coarse = coarsen(g, g.diagonal(), acceptable); 2*coarse.size() <= g.size() {
			break
		}
	}
	return groups, coarse
}

// mergeCost bounds how much an error that differs between two nodes can
// escape both relaxation and the coarse level once they are merged. mass is
// the sum of the smoother's diagonal over what a node stands for.
func mergeCost(massA, massB, weight float64) float64 {
	return massA * massB / ((massA + massB) * weight)
}

// pair matches each node with its cheapest free neighbour. A node whose good
// neighbours are all taken joins one of their groups, or else stays alone.
func pair(g *Graph, mass []float64, acceptable float64) (*Groups, []float64) {
	of := make([]int32, g.size())
	for i := range of {
		of[i] = undecided
		if g.sink[i] >= dominance*mass[i] {
			of[i] = Ungrouped
		}
	}
	groupMass := make([]float64, 0, g.size()/2+1)
	for i, row := range g.rows {
		if of[i] != undecided {
			continue
		}
		partner, partnerCost := int32(0), math.Inf(1)
		host, hostCost := int32(0), math.Inf(1)
		for _, e := range row {
			// The margin breaks near-ties the same way everywhere, which keeps groups regular.
			const margin = 0.999
			switch group := of[e.To]; group {
			case Ungrouped:
			case undecided:
				if cost := mergeCost(mass[i], mass[e.To], float64(e.Weight)); cost < margin*partnerCost {
					partner, partnerCost = e.To, cost
				}
			default:
				if cost := mergeCost(mass[i], groupMass[group], float64(e.Weight)); cost < margin*hostCost {
					host, hostCost = group, cost
				}
			}
		}
		switch {
		case partnerCost <= min(acceptable, pairPreference*hostCost):
			of[i], of[partner] = int32(len(groupMass)), int32(len(groupMass))
			groupMass = append(groupMass, mass[i]+mass[partner])
		case hostCost <= acceptable:
			of[i] = host
			groupMass[host] += mass[i]
		default:
			of[i] = int32(len(groupMass))
			groupMass = append(groupMass, mass[i])
		}
	}
	return newGroups(of, len(groupMass)), groupMass
}
