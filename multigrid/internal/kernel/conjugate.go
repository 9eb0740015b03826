package kernel

// Step is the vectors that a step of conjugate gradients reads and moves.
type Step[T Float] struct {
	Z, ZChange []T // the preconditioned residual z, and −A·z
	P, Change  []T // the direction p, and −A·p
	X, R       []T // the solution and the residual
}

// TakeStep sets p to z + βp, moves α along it, and returns the new r·r.
func (k Set[T]) TakeStep(s Step[T], alpha, beta float64) float64 {
	n := len(s.R)
	if len(k.asm) > 0 {
		return k.asm[0].step(address(s.P, n), address(s.Z, n), address(s.X, n), address(s.Change, n), address(s.ZChange, n), address(s.R, n),
			n*sizeOf[T](), alpha, beta)
	}
	k.Axpy(s.P[:n], beta, s.P, s.Z)
	k.Axpy(s.X[:n], alpha, s.P, s.X)
	k.Axpy(s.Change[:n], beta, s.Change, s.ZChange)
	k.Axpy(s.R, alpha, s.Change, s.R)
	return k.Dot(s.R, s.R)
}

// ThreeDots returns the inner products of x with a, b and c.
func (k Set[T]) ThreeDots(x, a, b, c []T) (xa, xb, xc float64) {
	if n := len(x); len(k.asm) > 0 {
		return k.asm[0].threeDots(address(x, n), address(a, n), address(b, n), address(c, n), n*sizeOf[T]())
	}
	return k.Dot(x, a), k.Dot(x, b), k.Dot(x, c)
}
