package multigrid_test

import (
	"math"
	"math/big"
	"slices"

	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

// network is the symmetric operator as conductances: to each of the next nodes
// within the band, and to the ground.
type network struct {
	links          [][]float64
	ground, volume []float64 // the volume is 0 on a node that is not free
}

func (s sample) network() network {
	var indices [][]int
	var n network
	tensor.FromFunc(func(index []int) float64 {
		volume := 1.0
		if s.Mask != nil && s.Mask.At(index...) == 0 {
			volume = 0
		}
		for axis, i := range index {
			if i == 0 || i == s.shape[axis]-1 {
				if volume /= 2; math.IsInf(s.beta[multigrid.Face{Axis: axis, High: i > 0}], 1) {
					volume = 0
				}
			}
		}
		indices, n.volume = append(indices, slices.Clone(index)), append(n.volume, volume)
		return 0
	}, s.shape...)
	for i, index := range indices {
		stride := len(indices)
		links, ground := make([]float64, stride/s.shape[0]+1), s.Absorption.Data()[i]*n.volume[i]
		for axis, length := range s.shape {
			stride /= length
			d, h := s.Diffusion, s.Spacing[axis]
			if d == nil {
				d = s.AxisDiffusion[axis]
			}
			area := n.volume[i] / h
			if index[axis] == 0 || index[axis] == length-1 {
				area *= 2
			}
			for _, step := range []int{-1, 1} {
				switch j, own := i+step*stride, d.Data()[i]; {
				case area == 0:
				case index[axis]+step < 0 || index[axis]+step == length:
					ground += area * s.beta[multigrid.Face{Axis: axis, High: step == 1}]
				case s.Mask != nil && s.Mask.Data()[j] == 0:
					ground += area / (h/(2*own) + 1/s.surface)
				case n.volume[j] == 0:
					ground += area * 2 / (1/own + 1/d.Data()[j]) / h
				case step == 1:
					links[stride] = area * 2 / (1/own + 1/d.Data()[j]) / h
				}
			}
		}
		n.links, n.ground = append(n.links, links), append(n.ground, ground)
	}
	return n
}

// directSolve is a banded elimination that stays right however near singular
// the medium is. It only adds and multiplies positive conductances (Grassmann,
// Taksar and Heyman), and carries the source, which has signs, in 256 bits.
func (s sample) directSolve(q *tensor.Tensor, transposed bool) *tensor.Tensor {
	n, wide := s.network(), func(x float64) *big.Float { return big.NewFloat(x).SetPrec(256) }
	x, pivots, term := make([]*big.Float, q.Size()), make([]*big.Float, q.Size()), wide(0)
	for i, volume := range n.volume {
		if transposed {
			volume = math.Ceil(volume)
		}
		x[i] = wide(volume * q.Data()[i])
	}
	// spread calls f with each later neighbour of a node.
	spread := func(i int, f func(offset int, link float64)) {
		for offset, link := range n.links[i] {
			if link != 0 {
				f(offset, link)
			}
		}
	}
	for i, volume := range n.volume {
		if volume == 0 {
			continue
		}
		pivots[i] = wide(n.ground[i])
		spread(i, func(_ int, link float64) { pivots[i].Add(pivots[i], term.SetFloat64(link)) })
		pivot, _ := pivots[i].Float64()
		x[i].Quo(x[i], pivots[i])
		spread(i, func(offset int, link float64) {
			j := i + offset
			x[j].Add(x[j], term.Mul(term.SetFloat64(link), x[i]))
			n.ground[j] += link / pivot * n.ground[i]
			for further, other := range n.links[i][offset+1:] {
				n.links[j][further+1] += link / pivot * other
			}
		})
	}
	rho := tensor.Zeros(s.shape...)
	for i, volume := range slices.Backward(n.volume) {
		spread(i, func(offset int, link float64) {
			x[i].Add(x[i], term.Quo(term.Mul(term.SetFloat64(link), x[i+offset]), pivots[i]))
		})
		if rho.Data()[i], _ = x[i].Float64(); transposed {
			rho.Data()[i] *= volume
		}
	}
	return rho
}
