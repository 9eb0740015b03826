package ops

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

// Ground stands for the node of a network whose potential is 0.
const Ground = -1

// TransferResistance returns the symmetric matrix whose entry (a, b) is the
// potential of terminal a when a unit current enters terminal b, and leaves
// through the [Ground]. Link k joins two nodes, which count from 0, with the
// positive conductance k. Every node needs a path to the ground.
//
// Finite volumes for −∇·(D∇ρ) + λρ = q on any mesh are such a network. Its value
// takes a banded solve for each terminal, in an order of the nodes that it finds
// itself. By reciprocity, first derivatives take no further solve.
func TransferResistance(conductances ad.Value, links [][2]int, terminals []int) ad.Value {
	const name = "transfer_resistance"
	if shape := shapeOf(name, conductances); !slices.Equal(shape, []int{len(links)}) {
		fail(name, "the conductances have shape %v, but need one value for each of the %d links", shape, len(links))
	}
	place, err := orderNodes(links)
	if err != nil {
		ad.Fail(name, err)
	}
	if len(terminals) == 0 || slices.Min(terminals) < 0 || slices.Max(terminals) >= len(place) {
		fail(name, "it needs one or more terminals among the nodes 0 to %d, got %v", len(place)-1, terminals)
	}
	nodes, count := len(place), len(terminals)
	currents, rows := tensor.Zeros(nodes, count), make([]int, count)
	for i, terminal := range terminals {
		rows[i] = place[terminal]
		currents.SetAt(1, rows[i], i)
	}
	// The ground comes after the last node.
	from, to := make([]int, len(links)), make([]int, len(links))
	for k, link := range links {
		ends := [2]int{nodes, nodes}
		for i, node := range link {
			if node != Ground {
				ends[i] = place[node]
			}
		}
		from[k], to[k] = min(ends[0], ends[1]), max(ends[0], ends[1])
	}
	diagonals, offsets := assembleNetwork(checkConductances(name, conductances), from, to, nodes)
	potentials := Pad(SolveBanded(diagonals, offsets, ad.Const(currents)), 0, 0, 1)

	op := &ad.Op{Name: name, Shape: fixedShape([]int{count, count})}
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		copy(out.Data(), args[1].Data())
		return nil
	}
	op.JVP = func(_ ad.Value, args, tangents []ad.Value) ad.Value {
		return negated(weightedGram(tangents[0], args[2], args[3]))
	}
	// A transposed view of the drops would be copied out anew in every pass.
	drops := func(u ad.Value, axis int) ad.Value { return Sub(Gather(u, axis, from), Gather(u, axis, to)) }
	return op.Apply(conductances, Gather(potentials, 0, rows), drops(potentials, 0), drops(Transpose(potentials), 1))
}

// checkConductances passes them on, unless one would spoil the factorisation.
func checkConductances(name string, conductances ad.Value) ad.Value {
	op := &ad.Op{Name: name, JVP: func(_ ad.Value, _, tangents []ad.Value) ad.Value { return tangents[0] }}
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		for k, g := range args[0].Data() {
			if !(g >= 0 && g <= math.MaxFloat64) {
				return fmt.Errorf("conductance %d is %g, but must be finite and not negative", k, g)
			}
		}
		copy(out.Data(), args[0].Data())
		return nil
	}
	return op.Apply(conductances)
}

// assembleNetwork returns the network's matrix as SolveBanded takes it.
func assembleNetwork(conductances ad.Value, from, to []int, nodes int) (diagonals ad.Value, offsets []int) {
	var picks, entries []int
	var signs []float64
	add := func(link, entry int, sign float64) {
		picks, entries, signs = append(picks, link), append(entries, entry), append(signs, sign)
	}
	offsets = []int{0}
	for k := range from {
		if add(k, from[k], 1); to[k] == nodes {
			continue
		}
		if !slices.Contains(offsets, to[k]-from[k]) {
			offsets = append(offsets, to[k]-from[k])
		}
		add(k, to[k], 1)
		add(k, slices.Index(offsets, to[k]-from[k])*nodes+from[k], -1)
	}
	terms := Mul(Gather(conductances, 0, picks), ad.Const(tensor.Vector(signs...)))
	return Reshape(ScatterAdd(terms, 0, entries, len(offsets)*nodes), len(offsets), nodes), offsets
}

// orderNodes gives each node a place near those of its neighbours, by Cuthill
// and McKee's breadth-first search.
func orderNodes(links [][2]int) (place []int, err error) {
	nodes := 0
	for k, link := range links {
		if link[0] == link[1] || min(link[0], link[1]) < Ground || max(link[0], link[1]) > 2*len(links) {
			return nil, fmt.Errorf("link %d is %v, but must join two different nodes, numbered from 0 without gaps, or one and ops.Ground", k, link)
		}
		nodes = max(nodes, link[0]+1, link[1]+1)
	}
	neighbours, grounded := make([][]int, nodes), make([]bool, nodes)
	for _, link := range links {
		if a, b := min(link[0], link[1]), max(link[0], link[1]); a == Ground {
			grounded[b] = true
		} else {
			neighbours[a], neighbours[b] = append(neighbours[a], b), append(neighbours[b], a)
		}
	}
	for _, next := range neighbours {
		slices.SortStableFunc(next, func(a, b int) int { return cmp.Compare(len(neighbours[a]), len(neighbours[b])) })
	}
	place = make([]int, nodes)
	reached, placed := make([]bool, nodes), make([]bool, nodes)
	for node, count := 0, 0; node < nodes; node++ {
		if reached[node] {
			continue
		}
		part := breadthFirst(neighbours, node, reached)
		if !slices.ContainsFunc(part, func(n int) bool { return grounded[n] }) {
			return nil, fmt.Errorf("node %d has no path to the ground; link it, or a node that it is joined to, to ops.Ground", node)
		}
		// Fronts are narrowest when they set out from a far end.
		for _, n := range breadthFirst(neighbours, part[len(part)-1], placed) {
			place[n] = count
			count++
		}
	}
	return place, nil
}

// breadthFirst lists and marks the nodes that are joined to start, the nearest first.
func breadthFirst(neighbours [][]int, start int, seen []bool) []int {
	queue := []int{start}
	seen[start] = true
	for i := 0; i < len(queue); i++ {
		for _, next := range neighbours[queue[i]] {
			if !seen[next] {
				seen[next], queue = true, append(queue, next)
			}
		}
	}
	return queue
}

// weightedGram returns Gᵀ·diag(weights)·G. It takes G both by rows and by
// columns, since its transpose reads the other layout.
func weightedGram(weights, rows, columns ad.Value) ad.Value {
	n := rows.Shape()[1]
	op := &ad.Op{Name: "weighted_gram", Shape: fixedShape([]int{n, n})}
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		vec.WeightedGram(out.Data(), args[1].Data(), args[0].Data(), n)
		return nil
	}
	op.JVP = func(_ ad.Value, args, tangents []ad.Value) (sum ad.Value) {
		if !tangents[0].IsZero() {
			sum = weightedGram(tangents[0], args[1], args[2])
		}
		if !tangents[1].IsZero() {
			half := MatMul(Mul(args[2], args[0]), tangents[1])
			sum = addTangents(sum, Add(half, Transpose(half)))
		}
		return sum
	}
	op.Transpose = func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
		if arg != 0 {
			return ad.Value{}
		}
		return quadraticForms(cotangent, args[1], args[2])
	}
	return fuse.MarkOverwrites(op).Apply(weights, rows, columns)
}

// quadraticForms returns the diagonal of G·C·Gᵀ: the transpose of [weightedGram].
func quadraticForms(c, rows, columns ad.Value) ad.Value {
	op := &ad.Op{Name: "quadratic_forms", Shape: fixedShape(rows.Shape()[:1])}
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		vec.QuadraticForms(out.Data(), args[2].Data(), args[0].Data(), args[0].Shape()[0])
		return nil
	}
	op.JVP = func(_ ad.Value, args, tangents []ad.Value) (sum ad.Value) {
		if !tangents[0].IsZero() {
			sum = quadraticForms(tangents[0], args[1], args[2])
		}
		if !tangents[1].IsZero() {
			sum = addTangents(sum, Sum(Mul(MatMul(args[1], Add(args[0], Transpose(args[0]))), tangents[1]), 1))
		}
		return sum
	}
	op.Transpose = func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
		if arg != 0 {
			return ad.Value{}
		}
		return weightedGram(cotangent, args[1], args[2])
	}
	return fuse.MarkOverwrites(op).Apply(c, rows, columns)
}
