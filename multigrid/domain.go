package multigrid

import (
	"sync"

	"github.com/tapegrid/tapegrid/multigrid/internal/direct"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// domain is a grid with what all the media on it share. Each part is made when
// it is first needed.
type domain struct {
	*grid
	size int // its nodes

	mesh    func() *stencil.Mesh
	pattern func() *direct.Pattern
	cost    func() direct.Cost
	// undrained lists the parts of the body that no boundary drains.
	undrained func() [][]int
}

func newDomain(g *grid) *domain {
	d := &domain{grid: g, size: stencil.Size(g.Shape)}
	// The arrays of a run this long stay in cache.
	const runNodes = 2048
	d.mesh = sync.OnceValue(func() *stencil.Mesh { return g.NewMesh(max(2, runNodes*g.Shape[0]/d.size)) })
	d.pattern = sync.OnceValue(func() *direct.Pattern { return direct.NewPattern(d.mesh()) })
	d.cost = sync.OnceValue(func() direct.Cost { return direct.CostOf(g.Shape) })
	d.undrained = sync.OnceValue((&stencil.Medium{Geometry: g.Geometry}).Floating)
	return d
}
