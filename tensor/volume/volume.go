package volume

import (
	"fmt"
	"strings"

	"github.com/tapegrid/tapegrid/tensor"
)

// MaxValues is the most values that one array may hold.
const MaxValues = 1 << 32

const (
	maxAxes     = 32
	spatialAxes = 3
)

// Volume is an array with what its file says about it. Only Data is required.
type Volume struct {
	Data *tensor.Tensor
	// DType is NumPy's name for the type in the file, such as "uint8".
	// [Write] uses it if it holds every value exactly, and float64 otherwise.
	DType string
	// Spacing has one length for each of the first three axes, or is nil.
	Spacing []float64
	// Unit is that of Spacing and Orientation, or empty if the file names none.
	Unit Unit
	// Orientation places the voxels in a scanner's or an atlas's space, or is nil.
	Orientation *Orientation
	// Warnings say where the file contradicts itself, and what was made of it.
	// Show them to the user.
	Warnings []string
}

// formatShape writes a shape as 2×3×4.
func formatShape(shape []int) string {
	if len(shape) == 0 {
		return "scalar"
	}
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(shape), "[]"), " ", "×")
}

// formatLengths writes lengths as 0.5, 0.5, 2 mm.
func formatLengths(lengths []float64, unit Unit) string {
	return strings.TrimSpace(strings.ReplaceAll(strings.Trim(fmt.Sprintf("%.6g", lengths), "[]"), " ", ", ") + " " + string(unit))
}

// countValues returns the product of the lengths, as a float that cannot overflow.
func countValues(shape []int) float64 {
	count := 1.0
	for _, length := range shape {
		count *= float64(length)
	}
	return count
}
