// Package vec holds serial float64 loops, in AVX2 assembly where the processor
// has it and in Go elsewhere or under the build tag purego.
//
// The first slice sets the length, and a shorter operand panics. dst may be an
// operand but must not overlap one otherwise. An elementwise result does not
// depend on its place in the slice, so callers may cut work into any blocks.
package vec

import "math"

//go:generate go run -C ../asmgen . -pkg vec -out ../vec/kernels_amd64.s -stubs ../vec/kernels_amd64.go

// fit cuts a to the length of dst. Unlike a[:n] it does not reach into spare capacity.
func fit(a, dst []float64) []float64 { return a[:len(a):len(a)][:len(dst)] }

// Add sets dst to a + b.
func Add(dst, a, b []float64) {
	a, b = fit(a, dst), fit(b, dst)
	if useAVX2 {
		addAVX2(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] + b[i]
	}
}

// Sub sets dst to a − b.
func Sub(dst, a, b []float64) {
	a, b = fit(a, dst), fit(b, dst)
	if useAVX2 {
		subAVX2(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] - b[i]
	}
}

// Mul sets dst to a·b.
func Mul(dst, a, b []float64) {
	a, b = fit(a, dst), fit(b, dst)
	if useAVX2 {
		mulAVX2(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

// Div sets dst to a/b.
func Div(dst, a, b []float64) {
	a, b = fit(a, dst), fit(b, dst)
	if useAVX2 {
		divAVX2(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] / b[i]
	}
}

// Fill sets dst to s.
func Fill(dst []float64, s float64) {
	if useAVX2 {
		fillAVX2(dst, s)
		return
	}
	for i := range dst {
		dst[i] = s
	}
}

// Scale sets dst to s·a.
func Scale(dst, a []float64, s float64) {
	a = fit(a, dst)
	if useAVX2 {
		scaleAVX2(dst, a, s)
		return
	}
	for i := range dst {
		dst[i] = s * a[i]
	}
}

// Axpy sets dst to s·x + y.
func Axpy(dst []float64, s float64, x, y []float64) {
	x, y = fit(x, dst), fit(y, dst)
	if useAVX2 {
		axpyAVX2(dst, x, y, s)
		return
	}
	for i := range dst {
		dst[i] = s*x[i] + y[i]
	}
}

// MulAdd sets dst to a·b + c.
func MulAdd(dst, a, b, c []float64) {
	a, b, c = fit(a, dst), fit(b, dst), fit(c, dst)
	if useAVX2 {
		mulAddAVX2(dst, a, b, c)
		return
	}
	for i := range dst {
		dst[i] = a[i]*b[i] + c[i]
	}
}

// MulZero sets dst to a·b, but to 0 where either is 0, even against Inf or NaN.
func MulZero(dst, a, b []float64) {
	a, b = fit(a, dst), fit(b, dst)
	if useAVX2 {
		mulZeroAVX2(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = mulZero(a[i], b[i])
	}
}

// MulZeroAdd sets dst to the product of [MulZero] plus c.
func MulZeroAdd(dst, a, b, c []float64) {
	a, b, c = fit(a, dst), fit(b, dst), fit(c, dst)
	if useAVX2 {
		mulZeroAddAVX2(dst, a, b, c)
		return
	}
	for i := range dst {
		dst[i] = mulZero(a[i], b[i]) + c[i]
	}
}

// DivZero sets dst to a/b, but to 0 where a is 0.
func DivZero(dst, a, b []float64) {
	a, b = fit(a, dst), fit(b, dst)
	if useAVX2 {
		divZeroAVX2(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = choose(a[i], a[i]/b[i], 0)
	}
}

// Select sets dst to a where c is not 0, and to b elsewhere.
func Select(dst, c, a, b []float64) {
	c, a, b = fit(c, dst), fit(a, dst), fit(b, dst)
	if useAVX2 {
		selectAVX2(dst, c, a, b)
		return
	}
	for i := range dst {
		dst[i] = choose(c[i], a[i], b[i])
	}
}

// Tanh sets dst to tanh a.
func Tanh(dst, a []float64) {
	a = fit(a, dst)
	if useAVX2 {
		tanhAVX2(dst, a)
		return
	}
	for i := range dst {
		dst[i] = math.Tanh(a[i])
	}
}

// Sqrt sets dst to √a.
func Sqrt(dst, a []float64) {
	a = fit(a, dst)
	if useAVX2 {
		sqrtAVX2(dst, a)
		return
	}
	for i := range dst {
		dst[i] = math.Sqrt(a[i])
	}
}

// Exp sets dst to eᵃ, within about one unit in the last place.
func Exp(dst, a []float64) {
	a = fit(a, dst)
	if useAVX2 {
		expAVX2(dst, a)
		return
	}
	for i := range dst {
		dst[i] = exp(a[i])
	}
}

// Log sets dst to ln a, within about one unit in the last place.
func Log(dst, a []float64) {
	a = fit(a, dst)
	if useAVX2 {
		logAVX2(dst, a)
		return
	}
	for i := range dst {
		dst[i] = Ln(a[i])
	}
}

// Log1p sets dst to ln(1 + a), accurately for small a.
func Log1p(dst, a []float64) {
	a = fit(a, dst)
	if useAVX2 {
		log1pAVX2(dst, a)
		return
	}
	for i := range dst {
		dst[i] = math.Log1p(a[i])
	}
}

// shortestSum is the length from which the assembly repays its call and its last additions.
const shortestSum = 16

// Sum returns the sum of a.
func Sum(a []float64) float64 {
	if useAVX2 && len(a) >= shortestSum {
		return sumAVX2(a)
	}
	var even, odd float64
	for ; len(a) > 1; a = a[2:] {
		even, odd = even+a[0], odd+a[1]
	}
	if len(a) > 0 {
		even += a[0]
	}
	return even + odd
}

// Dot returns the sum of a·b.
func Dot(a, b []float64) float64 {
	b = fit(b, a)
	if useAVX2 && len(a) >= shortestSum {
		return dotAVX2(a, b)
	}
	var even, odd float64
	for i := 1; i < len(a); i += 2 {
		even, odd = even+a[i-1]*b[i-1], odd+a[i]*b[i]
	}
	if last := len(a) - 1; last%2 == 0 {
		even += a[last] * b[last]
	}
	return even + odd
}

// exp mends math.Exp, which on amd64 overflows a little too early.
func exp(x float64) float64 {
	if x > 709 {
		return math.Exp(x-1) * math.E
	}
	return math.Exp(x)
}

// Ln is math.Log, mended: on amd64 that misreads subnormal numbers.
func Ln(x float64) float64 {
	if x < 0x1p-1022 {
		return math.Log(x*0x1p54) - 54*math.Ln2
	}
	return math.Log(x)
}

func mulZero(a, b float64) float64 {
	if a == 0 || b == 0 {
		return 0
	}
	return float64(a * b) // not fused with a later sum, as in the assembly
}

func choose(condition, yes, no float64) float64 {
	if condition != 0 {
		return yes
	}
	return no
}
