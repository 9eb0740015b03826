//go:build !purego

package transport

import "golang.org/x/sys/cpu"

var hasAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// step is stepPortable. n is a positive multiple of vectorLanes, and sums is
// the tally that the step will be added to; it is only prefetched.
func step(s *swarm, g *grid, sums []uint64, n int) {
	if !hasAVX2 {
		stepPortable(s, g, n)
		return
	}
	clear(s.alert[:])
	drawAVX2(s, n)
	advanceAVX2(s, g, n)
	scatterAVX2(s, &g.cells[0], &sums[0], n)
}

//go:noescape
func drawAVX2(s *swarm, n int)

//go:noescape
func advanceAVX2(s *swarm, box *grid, n int)

//go:noescape
func scatterAVX2(s *swarm, cells *cell, sums *uint64, n int)
