// Package kernel holds the solver's inner loops: assembly for AVX2 and
// AVX-512, picked at run time, each with a portable twin.
package kernel

//go:generate go run -C ../../../internal/asmgen ./stencil -pkg kernel -out ../../multigrid/internal/kernel/kernels_amd64.s -stubs ../../multigrid/internal/kernel/kernels_amd64.go

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"unsafe"
)

// Float is the precision of a level.
type Float interface{ float32 | float64 }

// Group divides the length given to every kernel but those on rows.
const Group = 16

// Family is a set of kernels for one kind of processor.
type Family string

// The families, from the slowest to the fastest.
const (
	Portable Family = "portable"
	AVX2     Family = "avx2"
	AVX512   Family = "avx512"
)

// Choose returns the fastest family that runs here, or the one that the
// environment variable TAPEGRID_KERNELS names.
func Choose() (Family, error) {
	available := Available()
	wanted := Family(strings.ToLower(os.Getenv("TAPEGRID_KERNELS")))
	if wanted == "" {
		return available[len(available)-1], nil
	}
	if !slices.Contains(available, wanted) {
		return "", fmt.Errorf("TAPEGRID_KERNELS=%s cannot run on this build and processor: unset it or pick one of %v", wanted, available)
	}
	return wanted, nil
}

// Set is a family at one precision.
type Set[T Float] struct {
	// asm lists the assembly from the widest registers down. It is empty for
	// the portable family.
	asm []*assembly
}

// For returns the kernels of a family that is [Available].
func For[T Float](family Family) Set[T] { return Set[T]{assemblyFor(family, sizeOf[T]())} }

type (
	rowFunc   func(dst, base, w1, x1, w2, x2 *byte, rows, length, dstStride, srcStride, weightStride int)
	matchFunc func(columns *[coefficients]*byte, records *byte, index *uint32, first, end int) int
	// sweepForms is one kernel for both forms of a [Stencil].
	sweepForms struct {
		arrays func(dst, q, u, cx, cy, cz, inverse *byte, length, planes, plane, other, reach int, weight, keep float64)
		table  func(dst, q, u, records *byte, index *uint32, length, planes, plane, other, reach int, weight, keep float64)
	}
	sweeps struct{ sheet, volume sweepForms }
)

// assembly takes lengths and offsets in bytes.
type assembly struct {
	vector                  int
	relax, defect           sweeps
	overRelax               sweeps // in single precision only
	aloneTable              func(dst, q, records *byte, index *uint32, length int)
	matchSheet, matchVolume matchFunc
	rows                    [forms]rowFunc
	axpy                    func(dst, x, y *byte, length int, a float64)
	dot                     func(x, y *byte, length int) float64
	step                    func(p, z, x, change, zChange, r *byte, length int, alpha, beta float64) float64
	threeDots               func(x, a, b, c *byte, length int) (xa, xb, xc float64)
	// These are nil in single precision.
	weigh         func(share, rest, lower, upper, inverse *byte, length int)
	unpackWeights func(share, rest, packed *byte, length int)
	blocks        *blockAssembly
	shuffles
}

func sizeOf[T Float]() int { return int(unsafe.Sizeof(T(0))) }

// address returns the start of s, having checked that it holds n values.
func address[T Float](s []T, n int) *byte {
	_ = s[n-1]
	return (*byte)(unsafe.Pointer(&s[0]))
}

// Axpy sets dst to a·x + y. dst may be x or y.
func (k Set[T]) Axpy(dst []T, a float64, x, y []T) {
	n := len(dst)
	if len(k.asm) > 0 {
		k.asm[0].axpy(address(dst, n), address(x, n), address(y, n), n*sizeOf[T](), a)
		return
	}
	x, y = x[:n], y[:n]
	for i := range dst {
		dst[i] = T(a)*x[i] + y[i]
	}
}

// Dot returns the inner product of x and y.
func (k Set[T]) Dot(x, y []T) float64 {
	n := len(x)
	if len(k.asm) > 0 {
		return k.asm[0].dot(address(x, n), address(y, n), n*sizeOf[T]())
	}
	var even, odd T
	y = y[:n]
	for i := 1; i < n; i += 2 {
		even += x[i-1] * y[i-1]
		odd += x[i] * y[i]
	}
	return float64(even + odd)
}
