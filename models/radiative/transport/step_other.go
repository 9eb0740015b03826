//go:build !amd64 || purego

package transport

func step(s *swarm, g *grid, n int) { stepPortable(s, g, n) }
