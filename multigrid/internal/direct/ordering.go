package direct

import (
	"math"
	"slices"
)

// isWideSheet reports whether dissection beats numbering by diagonals. On a
// volume it does so only where neither is of use.
func isWideSheet(shape [3]int) bool { return shape[1] == 1 && min(shape[0], shape[2]) > 80 }

// site is a black node, with its level among the diagonals of either direction.
// A step to a neighbour leads halfway to the next level, so the black nodes on
// one level separate those below it from those above.
type site struct {
	node   int32
	levels [2]int32
}

func newSite(node int, at [3]int) site {
	return site{int32(node), [2]int32{int32(at[0]+at[1]+at[2]) >> 1, int32(at[0]+at[1]-at[2]) >> 1}}
}

// number appends sites level by level, and fills up their last block.
func (p *Pattern) number(sites []site) {
	slices.SortStableFunc(sites, func(a, b site) int { return int(a.levels[0] - b.levels[0]) })
	for _, s := range sites {
		p.nodes = append(p.nodes, s.node)
	}
	for len(p.nodes)%order != 0 {
		p.nodes = append(p.nodes, int32(p.size))
	}
}

// dissect numbers the sites on either side of a level and then those on it, and
// so on within each side. It returns where the two sides end.
func (p *Pattern) dissect(sites []site) (ends [2]int) {
	const fewest = 100 // sites that are worth dissecting
	if len(sites) <= fewest {
		p.number(sites)
		return ends
	}
	direction, level := thinnestMiddle(sites)
	var parts [3][]site // below, on and above it
	for _, s := range sites {
		side := 1 + max(-1, min(1, s.levels[direction]-level))
		parts[side] = append(parts[side], s)
	}
	for i, side := range [2][]site{parts[0], parts[2]} {
		p.dissect(side)
		ends[i] = len(p.nodes) / order
	}
	p.number(parts[1])
	return ends
}

// thinnestMiddle returns the level with the fewest sites among those that halve them.
func thinnestMiddle(sites []site) (direction int, level int32) {
	fewest := math.MaxInt
	for d := range sites[0].levels {
		low, high := sites[0].levels[d], sites[0].levels[d]
		for _, s := range sites {
			low, high = min(low, s.levels[d]), max(high, s.levels[d])
		}
		counts := make([]int, high-low+1)
		for _, s := range sites {
			counts[s.levels[d]-low]++
		}
		middle := 0
		for below := counts[0]; 2*below < len(sites); below += counts[middle] {
			middle++
		}
		if counts[middle] < fewest {
			direction, level, fewest = d, low+int32(middle), counts[middle]
		}
	}
	return direction, level
}
