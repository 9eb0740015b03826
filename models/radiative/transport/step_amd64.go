//go:build !purego

package transport

import "golang.org/x/sys/cpu"

var hasAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// step is stepPortable. n is a positive multiple of vectorLanes.
func step(s *swarm, g *grid, n int) {
	if !hasAVX2 {
		stepPortable(s, g, n)
		return
	}
	drawAVX2(s, n)
	advanceAVX2(s, g, n)
	scatterAVX2(s, n)
	lookAVX2(s, g, n)
}

//go:noescape
func drawAVX2(s *swarm, n int)

//go:noescape
func advanceAVX2(s *swarm, box *grid, n int)

//go:noescape
func scatterAVX2(s *swarm, n int)

//go:noescape
func lookAVX2(s *swarm, box *grid, n int)
