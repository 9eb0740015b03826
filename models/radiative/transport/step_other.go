//go:build !amd64 || purego

package transport

func step(s *swarm, g *grid, _ []uint64, n int) { stepPortable(s, g, n) }
