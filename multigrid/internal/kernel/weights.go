package kernel

// An odd fine node takes a share of the coarse node below it, and the rest of
// the one above. Both are 0 if it is fixed, or has no neighbour.

// Weigh finds the weights of nodes from their couplings downwards and upwards,
// and the inverses of their diagonals.
func (k Set[T]) Weigh(share, rest, lower, upper, inverse []T) {
	n := len(share)
	if len(k.asm) > 0 && k.asm[0].weigh != nil {
		k.asm[0].weigh(address(share, n), address(rest, n), address(lower, n), address(upper, n), address(inverse, n), n*sizeOf[T]())
		return
	}
	rest, lower, upper = rest[:n], lower[:n], upper[:n]
	for i, inverse := range inverse[:n] {
		var scale T
		if both := lower[i] + upper[i]; inverse > 0 && both > 0 {
			scale = 1 / both
		}
		share[i], rest[i] = lower[i]*scale, upper[i]*scale
	}
}

// PackWeights makes one number of a node's two: 1 + share, or 0 if both are 0.
func PackWeights(share, rest float64) float64 {
	if share == 0 && rest == 0 {
		return 0
	}
	return 1 + min(share, 1)
}

// UnpackWeights undoes [PackWeights].
func (k Set[T]) UnpackWeights(share, rest, packed []T) {
	n := len(packed)
	if len(k.asm) > 0 && k.asm[0].unpackWeights != nil {
		k.asm[0].unpackWeights(address(share, n), address(rest, n), address(packed, n), n*sizeOf[T]())
		return
	}
	share, rest = share[:n], rest[:n]
	for i, p := range packed {
		share[i], rest[i] = 0, 0
		if p > 0 {
			share[i], rest[i] = p-1, 2-p
		}
	}
}
