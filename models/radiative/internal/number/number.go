// Package number checks and rounds the values that users give.
package number

import (
	"math"
	"slices"
)

// Finite reports whether x is neither NaN nor infinite.
func Finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Positive reports whether x is finite and above 0.
func Positive(x float64) bool { return x > 0 && Finite(x) }

// Round keeps the leading decimal digits.
func Round(x float64, digits int) float64 {
	if size := math.Abs(x); size < 1e-100 || size > 1e100 {
		return x
	}
	scale := math.Pow10(digits - 1 - int(math.Floor(math.Log10(math.Abs(x))+1e-6)))
	return math.Round(x*scale) / scale
}

// SixDigits rounds off what float32 and a change of unit do to a number, so
// that the same medium gives the same bits however it was stored.
func SixDigits(x float64) float64 { return Round(x, 6) }

// Square returns x².
func Square(x float64) float64 { return x * x }

// Median sorts the values and returns the upper middle one, or 0 if there is none.
func Median(values []float64) float64 {
	if slices.Sort(values); len(values) == 0 {
		return 0
	}
	return values[len(values)/2]
}
