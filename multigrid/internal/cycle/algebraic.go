package cycle

import (
	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/amg"
)

// aggregates are algebraic levels below the finest one. They are built on the
// red nodes with the black ones eliminated exactly, because relaxing black
// after the correction interpolates just so.
type aggregates struct {
	*amg.Hierarchy
	scale float64
	// slot places each free red node in a planeStack, in the order of the planes.
	slot       []int32
	planeStart []int
}

// link leads from a node to a neighbour; coupling indexes that axis's array.
type link struct{ axis, node, coupling int }

// links returns the neighbours of the nodes in a half, as offsets.
func (l *level[T]) links(half int) []link {
	z := l.run(0, colour(half), 0).Other
	links := []link{{0, -l.Plane, -l.Plane}, {0, l.Plane, 0}}
	if l.Volume {
		links = append(links, link{1, z - l.Reach, z - l.Reach}, link{1, z + 1 + l.Reach, 0})
	}
	return append(links, link{2, z, z}, link{2, z + 1, 0})
}

func newAggregates(l *level[float64], scale float64) (*aggregates, error) {
	a := &aggregates{scale: scale, planeStart: make([]int, l.planes()+1)}
	number := make([]int32, l.length())
	for plane := range l.planes() {
		start := l.run(plane, red, 0).At
		for offset, inverse := range l.Inverse[start:][:l.half] {
			if inverse != 0 {
				number[start+offset] = int32(len(a.slot))
				a.slot = append(a.slot, int32((plane+1)*l.half+offset))
			}
		}
		a.planeStart[plane+1] = len(a.slot)
	}
	if err := memory.Check(algebraicBytes*2*float64(len(a.slot)), "coarsening this medium algebraically"); err != nil {
		return nil, err
	}
	e := elimination{level: l, number: number, scale: scale, around: [2][]link{l.links(0), l.links(1)}}
	e.findSinks()
	diagonal := make([]float64, len(a.slot))
	graph := amg.NewGraph(len(a.slot), func(_, i int, edges []amg.Edge) ([]amg.Edge, float64) {
		plane, offset := int(a.slot[i])/l.half-1, int(a.slot[i])%l.half
		node := l.run(plane, red, offset).At
		diagonal[i] = scale / l.Inverse[node]
		return e.row(node, red.half(plane), edges)
	})
	a.Hierarchy = amg.New(graph, diagonal)
	return a, nil
}

// elimination forms the Schur complement on the red nodes.
type elimination struct {
	*level[float64]
	number []int32
	scale  float64
	around [2][]link
	sink   []float64 // the part of the diagonal that leads to no free node
}

// conductance is that of a link, or 0 if it does not lead to a free node.
func (e *elimination) conductance(node int, to link) float64 {
	if e.Inverse[node+to.node] == 0 {
		return 0
	}
	return e.Coupling[to.axis][node+to.coupling]
}

func (e *elimination) findSinks() {
	e.sink = make([]float64, e.length())
	par.For(e.planes(), 4, func(lo, hi int) {
		for node := e.start(lo, 0); node < e.start(hi, 0); node++ {
			if e.Inverse[node] == 0 {
				continue
			}
			sink := 1 / e.Inverse[node]
			for _, to := range e.around[node/e.half&1] {
				sink -= e.conductance(node, to)
			}
			e.sink[node] = sink
		}
	})
}

// row appends the couplings of a red node to those two links away.
func (e *elimination) row(node, half int, edges []amg.Edge) ([]amg.Edge, float64) {
	// Two links in either order end at the same node.
	var weights [6][6]float64
	var targets [6][6]int32
	sink := e.sink[node]
	for i, first := range e.around[half] {
		middle := node + first.node
		share := e.conductance(node, first) * e.Inverse[middle]
		if share == 0 {
			continue
		}
		sink += share * e.sink[middle]
		for j, second := range e.around[half^min(first.axis, 1)] {
			if c := e.conductance(middle, second); j != i^1 && c > 0 {
				weights[min(i, j)][max(i, j)] += share * c
				targets[min(i, j)][max(i, j)] = e.number[middle+second.node]
			}
		}
	}
	for i := range weights {
		for j := i; j < len(weights); j++ {
			if weight := float32(weights[i][j] * e.scale); weight > 0 {
				edges = append(edges, amg.Edge{To: targets[i][j], Weight: weight})
			}
		}
	}
	return edges, max(sink, 0) * e.scale
}

func (a *aggregates) below(g *grid[float64]) corrector {
	return &algebraic{aggregates: a, fine: g, work: a.NewWork()}
}

// algebraic corrects the red nodes of the finest grid.
type algebraic struct {
	*aggregates
	fine       *grid[float64]
	work       *amg.Work
	correction []float64
}

// restrict waits for solve, because a group may span any planes.
func (b *algebraic) restrict(colour) stage { return stage{whole: func(_, _ int) {}} }

func (b *algebraic) solve(schedule) {
	b.correction = b.work.Solve(func(rhs []float64) {
		par.For(len(rhs), 4096, func(lo, hi int) {
			for group := lo; group < hi; group++ {
				sum := 0.0
				for _, i := range b.Groups.Members(group) {
					sum += b.fine.defect.data[b.slot[i]]
				}
				rhs[group] = sum * b.scale
			}
		})
	})
}

func (b *algebraic) interpolate(colour) stage {
	return stage{whole: func(_, plane int) {
		u, first := b.fine.uOf(plane, red), (plane+1)*b.fine.half
		for i := b.planeStart[plane]; i < b.planeStart[plane+1]; i++ {
			if group := b.Groups.Of[i]; group != amg.Ungrouped {
				u[int(b.slot[i])-first] += b.correction[group]
			}
		}
	}}
}
