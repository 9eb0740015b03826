//go:build !amd64 || purego

package fft

const (
	useAVX2    = false
	useAVX512  = false
	noAssembly = "fft: built without assembly"
)

func radix2AVX2(block *float64, twiddles *complex128, groups, span int) { panic(noAssembly) }
func radix3AVX2(block *float64, twiddles *complex128, groups, span int) { panic(noAssembly) }
func radix4AVX2(block *float64, twiddles *complex128, groups, span int) { panic(noAssembly) }
func radix5AVX2(block *float64, twiddles *complex128, groups, span int) { panic(noAssembly) }
func oddButterflyAVX2(x, spare *float64, roots, twiddles *complex128, span, half int) {
	panic(noAssembly)
}
func multiplyAVX2(dst, src *float64, order *int, factors *complex128, n int)    { panic(noAssembly) }
func separateAVX2(block *float64, order, mirrored *int, n int)                  { panic(noAssembly) }
func loadRowsAVX2(block, re, im *float64, stride, n int)                        { panic(noAssembly) }
func storeRowsAVX2(re, im, block *float64, order, mirrored *int, stride, n int) { panic(noAssembly) }
func loadColumnsAVX2(block, data *float64, starts *int, n int)                  { panic(noAssembly) }
func storeColumnsAVX2(data, block *float64, starts, order *int, n int)          { panic(noAssembly) }

func radix2AVX512(block *float64, twiddles *complex128, groups, span int)         { panic(noAssembly) }
func radix3AVX512(block *float64, twiddles *complex128, groups, span int)         { panic(noAssembly) }
func radix4AVX512(block *float64, twiddles *complex128, groups, span int)         { panic(noAssembly) }
func radix5AVX512(block *float64, twiddles *complex128, groups, span int)         { panic(noAssembly) }
func separateAVX512(block *float64, order, mirrored *int, n int)                  { panic(noAssembly) }
func loadRowsAVX512(block, re, im *float64, stride, n int)                        { panic(noAssembly) }
func storeRowsAVX512(re, im, block *float64, order, mirrored *int, stride, n int) { panic(noAssembly) }
