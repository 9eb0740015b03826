package arrayfile

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// The limits of an array, and how many of its axes can lie in space.
const (
	MaxValues   = 1 << 32
	MaxAxes     = 32
	SpatialAxes = 3
)

// FormatShape writes a shape as 2×3×4.
func FormatShape(shape []int) string {
	if len(shape) == 0 {
		return "scalar"
	}
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(shape), "[]"), " ", "×")
}

// CountValues returns the product of the lengths, as a float that cannot overflow.
func CountValues(shape []int) float64 {
	count := 1.0
	for _, length := range shape {
		count *= float64(length)
	}
	return count
}

func WithoutOnes(shape []int) []int {
	return slices.DeleteFunc(slices.Clone(shape), func(length int) bool { return length == 1 })
}

func ConvertEach[From, To any](dst []To, src []From, convert func(From) To) {
	for i, x := range src {
		dst[i] = convert(x)
	}
}

func IsLength(x float64) bool  { return x > 0 && !math.IsInf(x, 0) }
func NotFinite(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }

// ForColumnMajor visits a non-empty shape with its first axis fastest, and
// gives each index's position in that order and its offset in C order.
func ForColumnMajor(shape []int, visit func(position, offset int)) {
	index, strides := make([]int, len(shape)), make([]int, len(shape))
	count := 1
	for axis, length := range slices.Backward(shape) {
		strides[axis] = count
		count *= length
	}
	offset := 0
	for position := range count {
		visit(position, offset)
		for axis, length := range shape {
			offset += strides[axis]
			if index[axis]++; index[axis] < length {
				break
			}
			index[axis] = 0
			offset -= length * strides[axis]
		}
	}
}
