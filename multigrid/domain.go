package multigrid

import (
	"math"
	"sync"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/multigrid/internal/direct"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/tensor"
)

// domain is a grid with what all the media on it share. Each part is made when
// it is first needed.
type domain struct {
	*grid
	size        int // its nodes
	mostSources int // that one solve can have

	mesh    func() *stencil.Mesh
	pattern func() (*direct.Pattern, error)
	cost    func() direct.Cost
	// undrained lists the parts of the body that no boundary drains.
	undrained func() [][]int

	// These are left by media that are done with.
	spares par.Stock[*cycle.Krylov]
	copies par.Stock[[]*tensor.Tensor]
}

func newDomain(g *grid) *domain {
	d := &domain{grid: g, size: stencil.Size(g.Shape), mostSources: math.MaxInt32}
	// The arrays of a run this long stay in cache.
	const runNodes = 2048
	d.mesh = sync.OnceValue(func() *stencil.Mesh { return g.NewMesh(max(2, runNodes*g.Shape[0]/d.size)) })
	d.pattern = sync.OnceValues(func() (*direct.Pattern, error) {
		if err := g.checkMemory(d.cost().Bytes(d.size)); err != nil {
			return nil, err
		}
		return direct.NewPattern(d.mesh()), nil
	})
	d.cost = sync.OnceValue(func() direct.Cost { return direct.CostOf(g.Shape) })
	d.undrained = sync.OnceValue((&stencil.Medium{Geometry: g.Geometry}).Floating)
	return d
}

// keepsMedium reports whether the backend for some options reads its fields after set-up.
func (d *domain) keepsMedium(o Options) bool { return o.checksError() || d.mayFactorise(o) }

// copyOf is [clones], for lists that are all alike.
func (d *domain) copyOf(coefficients []*tensor.Tensor) []*tensor.Tensor {
	copies, ok := d.copies.Take()
	if !ok {
		return clones(coefficients)
	}
	for i, t := range coefficients {
		copy(copies[i].Data(), t.Data())
	}
	return copies
}

// recycle keeps the memory of a backend that nothing uses any more, for the next medium.
func (d *domain) recycle(b backend) {
	switch b := b.(type) {
	case *cycle.Krylov:
		d.spares.Give(b)
	case *released:
		d.recycle(b.backend)
	case *checked:
		d.copies.Give(b.medium.copies)
	case *factorised:
		d.copies.Give(b.medium.copies)
		if factor, ok := b.theFactor.built(); ok {
			factor.Recycle()
		}
		if iterative, ok := b.theIterative.built(); ok {
			d.recycle(iterative)
		}
	}
}
