package cycle

import (
	"unsafe"

	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
)

// Outline describes a hierarchy as it was built.
type Outline struct {
	// Grids holds the shapes of the geometric levels, the finest first.
	Grids [][3]int
	// Aggregates counts the unknowns of the algebraic levels, if Algebraic says
	// that there are such.
	Aggregates []int
	Algebraic  bool
	// Bytes estimates its memory with that of one solve.
	Bytes float64
}

// Outline describes the hierarchy.
func (c *Cycles) Outline() Outline {
	return outline(c.finest, c.bytes)
}

// Outline describes the hierarchy. It has no grids below the finest if set-up
// chose the algebraic levels.
func (k *Krylov) Outline() Outline {
	o := outline(k.exact, k.bytes)
	if k.geometric != nil {
		o = outline(k.geometric, o.Bytes)
	}
	if a := k.aggregated.Load(); a != nil {
		o.Aggregates, o.Algebraic = a.Sizes(), true
		o.Bytes += a.Bytes()
	}
	return o
}

// outline takes what tables save off bytes.
func outline[T kernel.Float](l *level[T], bytes float64) Outline {
	o := Outline{Bytes: bytes}
	for ; ; l = l.down.coarse {
		o.Grids = append(o.Grids, l.shape)
		if l.Table != nil {
			o.Bytes -= float64((len(l.arrays())*l.length()-len(l.Table.Records))*int(unsafe.Sizeof(T(0))) - 4*len(l.Table.Index))
		}
		if l.down == nil {
			return o
		}
	}
}
