package kernel

type (
	shuffleFunc func(whole, even, odd *byte, count int, scale float64)
	convertFunc func(double, single *byte, count int, scale float64)
)

// shuffles is the assembly that changes layout or precision. It works on whole
// vectors and leaves the rest to the portable loops.
type shuffles struct {
	split, splitDoubles, merge shuffleFunc
	narrow, addWidened         convertFunc // nil in double precision
}

func (k Set[T]) vectorised(count int) int {
	if len(k.asm) == 0 {
		return 0
	}
	return count &^ 7
}

// Split deals src out to even and odd, scaled. S is T or float64.
func Split[T, S Float](k Set[T], even, odd []T, src []S, scale S) {
	done := k.vectorised(len(src) / 2)
	if done > 0 {
		split := k.asm[0].split
		if sizeOf[S]() == 8 {
			split = k.asm[0].splitDoubles
		}
		split(address(src, 2*done), address(even, done), address(odd, done), done, float64(scale))
	}
	for i := done; i < len(src)/2; i++ {
		even[i], odd[i] = T(src[2*i]*scale), T(src[2*i+1]*scale)
	}
	if last := len(src) - 1; last%2 == 0 {
		even[last/2] = T(src[last] * scale)
	}
}

// Merge undoes Split. It also turns −0, whose sign can depend on stale padding,
// into 0.
func (k Set[T]) Merge(dst, even, odd []T, scale T) {
	done := k.vectorised(len(dst) / 2)
	if done > 0 {
		k.asm[0].merge(address(dst, 2*done), address(even, done), address(odd, done), done, float64(scale))
	}
	for i := done; i < len(dst)/2; i++ {
		dst[2*i], dst[2*i+1] = even[i]*scale+0, odd[i]*scale+0
	}
	if last := len(dst) - 1; last%2 == 0 {
		dst[last] = even[last/2]*scale + 0
	}
}

// Narrow sets dst to scale·src.
func (k Set[T]) Narrow(dst []T, src []float64, scale float64) {
	done := k.vectorised(len(src))
	if done > 0 && sizeOf[T]() == 4 {
		k.asm[0].narrow(address(src, done), address(dst, done), done, scale)
		dst, src = dst[done:], src[done:]
	}
	for i, value := range src {
		dst[i] = T(value * scale)
	}
}

// AddWidened adds scale·src to dst.
func (k Set[T]) AddWidened(dst []float64, src []T, scale float64) {
	done := k.vectorised(len(src))
	if done > 0 && sizeOf[T]() == 4 {
		k.asm[0].addWidened(address(dst, done), address(src, done), done, scale)
		dst, src = dst[done:], src[done:]
	}
	for i, value := range src {
		dst[i] += scale * float64(value)
	}
}
