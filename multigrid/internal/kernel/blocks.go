package kernel

// A dense block has Order columns of Order numbers, one column after the other.
const (
	Order     = 8
	BlockSize = Order * Order
)

// Blocks are the kernels of the direct solver. Their a and b are runs of whole
// blocks, which may be empty, and a[k] is column k of such a run.
type Blocks struct{ asm *blockAssembly }

// blockAssembly takes counts of columns.
type blockAssembly struct {
	addProducts, addColumns func(dst, src, a, b *float64, count int)
	addTransposed, addDots  func(dst, a, b *float64, count int)
	invertNegated           func(dst, src *float64)
}

// BlocksFor returns the kernels of a family that is [Available].
func BlocksFor(family Family) Blocks {
	if asm := assemblyFor(family, 8); len(asm) > 0 {
		return Blocks{asm[0].blocks}
	}
	return Blocks{}
}

// first returns the start of s, having checked that it holds n values.
func first(s []float64, n int) *float64 {
	if n == 0 {
		return nil
	}
	_ = s[n-1]
	return &s[0]
}

// AddProducts sets the block dst to src + a·bᵀ. dst may be src.
func (k Blocks) AddProducts(dst, src, a, b []float64) {
	if k.asm != nil {
		k.asm.addProducts(first(dst, BlockSize), first(src, BlockSize), first(a, len(b)), first(b, len(b)), len(b)/Order)
		return
	}
	for j := range Order {
		combineColumns(dst[j*Order:], src[j*Order:], a[:len(b)], b[min(j, len(b)):], Order)
	}
}

// combineColumns sets a column to src + Σ a[k]·x[k·stride].
func combineColumns(dst, src, a, x []float64, stride int) {
	s := (*[Order]float64)(src)
	s0, s1, s2, s3, s4, s5, s6, s7 := s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7]
	for k := range len(a) / Order {
		c, f := (*[Order]float64)(a[k*Order:]), x[k*stride]
		s0, s1, s2, s3 = s0+c[0]*f, s1+c[1]*f, s2+c[2]*f, s3+c[3]*f
		s4, s5, s6, s7 = s4+c[4]*f, s5+c[5]*f, s6+c[6]*f, s7+c[7]*f
	}
	*(*[Order]float64)(dst) = [Order]float64{s0, s1, s2, s3, s4, s5, s6, s7}
}

// AddTransposed adds the block a times the run b to the run dst.
func (k Blocks) AddTransposed(dst, a, b []float64) {
	if k.asm != nil {
		k.asm.addTransposed(first(dst, len(b)), first(a, BlockSize), first(b, len(b)), len(b)/Order)
		return
	}
	for at := 0; at < len(b); at += Order {
		combineColumns(dst[at:], dst[at:], a[:BlockSize], b[at:], 1)
	}
}

// AddColumns sets the column dst to src + Σ a[k]·x[k]. dst may be src.
func (k Blocks) AddColumns(dst, src, a, x []float64) {
	if k.asm != nil {
		k.asm.addColumns(first(dst, Order), first(src, Order), first(a, len(a)), first(x, len(a)/Order), len(a)/Order)
		return
	}
	combineColumns(dst, src, a, x, 1)
}

// AddDots adds the inner product of a[k] and the column x to each dst[k].
func (k Blocks) AddDots(dst, x, a []float64) {
	if k.asm != nil {
		k.asm.addDots(first(dst, len(a)/Order), first(x, Order), first(a, len(a)), len(a)/Order)
		return
	}
	f := (*[Order]float64)(x)
	for i := range dst[:len(a)/Order] {
		c := (*[Order]float64)(a[i*Order:])
		dst[i] += (c[0]*f[0] + c[1]*f[1] + c[2]*f[2] + c[3]*f[3]) + (c[4]*f[4] + c[5]*f[5] + c[6]*f[6] + c[7]*f[7])
	}
}

// InvertNegated sets the block dst to the inverse of −src, without pivoting.
func (k Blocks) InvertNegated(dst, src []float64) {
	if k.asm != nil {
		k.asm.invertNegated(first(dst, BlockSize), first(src, BlockSize))
		return
	}
	for i, value := range src[:BlockSize] {
		dst[i] = -value
	}
	for p := range Order {
		pivot := (*[Order]float64)(dst[p*Order:])
		scale := 1 / pivot[p]
		pivot[p] = 1
		for i := range pivot {
			pivot[i] *= scale
		}
		for step := 1; step < Order; step++ {
			c := (*[Order]float64)(dst[(p+step)%Order*Order:])
			factor := c[p]
			c[p] = 0
			for i := range c {
				c[i] -= factor * pivot[i]
			}
		}
	}
}
