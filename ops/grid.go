package ops

import (
	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

// GatherGrid is [Gather] along every axis in one pass, with a list of indices
// for each, as NumPy's a[ix_(indices...)] is.
func GatherGrid(a ad.Value, indices ...[]int) ad.Value {
	shape := shapeOf("gather_grid", a)
	switch {
	case len(indices) != len(shape):
		fail("gather_grid", "shape %v needs a list of indices for each axis, got %d", shape, len(indices))
	case len(shape) == 0:
		return a
	}
	g := &indexGrid{all: shape, few: []int{len(indices[0])}, planes: normalIndices("gather_grid", indices[0], shape[0])}
	if len(shape) == 1 {
		return Gather(a, 0, g.planes)
	}
	within := []int{0}
	for axis := 1; axis < len(shape); axis++ {
		places := normalIndices("gather_grid", indices[axis], shape[axis])
		longer := make([]int, 0, len(within)*len(places))
		for _, outer := range within {
			for _, place := range places {
				longer = append(longer, outer*shape[axis]+place)
			}
		}
		within, g.few = longer, append(g.few, len(places))
	}
	g.within = newPicks(within)
	return g.gather(a)
}

// indexGrid picks an array of the shape few out of one of the shape all.
type indexGrid struct {
	few, all []int
	planes   []int // the places on the first axis
	within   picks // the places in each of those planes
}

// planeGrain is how many planes are worth a core's while.
func (g *indexGrid) planeGrain() int { return (1 << 13) / max(1, g.within.count) }

func (g *indexGrid) gather(a ad.Value) ad.Value {
	area := fuse.Size(g.all[1:])
	return fuse.MarkOverwrites(&ad.Op{
		Name:  "gather_grid",
		Shape: fixedShape(g.few),
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			par.For(len(g.planes), g.planeGrain(), func(lo, hi int) {
				for i := lo; i < hi; i++ {
					g.within.take(out.Data()[i*g.within.count:], args[0].Data()[g.planes[i]*area:])
				}
			})
			return nil
		},
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return g.scatter(cotangent) },
	}).Apply(a)
}

func (g *indexGrid) scatter(a ad.Value) ad.Value {
	area, pickedBy := fuse.Size(g.all[1:]), make([][]int, g.all[0])
	for i, plane := range g.planes {
		pickedBy[plane] = append(pickedBy[plane], i)
	}
	return fuse.MarkOverwrites(&ad.Op{
		Name:  "scatter_grid",
		Shape: fixedShape(g.all),
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			par.For(len(pickedBy), g.planeGrain(), func(lo, hi int) {
				for plane := lo; plane < hi; plane++ {
					total := out.Data()[plane*area:][:area]
					clear(total)
					for _, i := range pickedBy[plane] {
						g.within.addBack(total, args[0].Data()[i*g.within.count:])
					}
				}
			})
			return nil
		},
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return g.gather(cotangent) },
	}).Apply(a)
}

// picks lists places in a plane, with long runs of them apart from the rest.
type picks struct {
	count   int
	runs    indexRuns
	singles []struct{ picked, place int }
}

func newPicks(places []int) picks {
	const worthACall = 8
	p := picks{count: len(places)}
	for _, r := range runsOf(places) {
		if r.count >= worthACall {
			p.runs = append(p.runs, r)
			continue
		}
		for i := range r.count {
			p.singles = append(p.singles, struct{ picked, place int }{r.picked + i, r.place + i})
		}
	}
	return p
}

func (p *picks) take(few, all []float64) {
	for _, r := range p.runs {
		copy(few[r.picked:][:r.count], all[r.place:])
	}
	for _, s := range p.singles {
		few[s.picked] = all[s.place]
	}
}

func (p *picks) addBack(all, few []float64) {
	for _, r := range p.runs {
		total := all[r.place:][:r.count]
		vec.Add(total, total, few[r.picked:])
	}
	for _, s := range p.singles {
		all[s.place] += few[s.picked]
	}
}
