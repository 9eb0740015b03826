package direct

import "math"

// Cost estimates the work on a box from its shape. A mask makes it less.
type Cost struct {
	Blocks   float64 // that a factor stores, and a solve reads twice
	Products float64 // of two blocks, in factorising
}

// CostOf returns the cost for a shape.
func CostOf(shape [3]int) (c Cost) {
	if isWideSheet(shape) { // fitted from 97² to 513²
		black, width := float64(shape[0]*shape[2])/2, float64(min(shape[0], shape[2]))
		return Cost{Blocks: black * 0.155 * math.Log2(width), Products: black * (3 + width/45)}
	}
	// A diagonal's nodes are counted by sliding a window along each axis in turn.
	counts := []float64{1}
	for _, n := range shape {
		longer, sum := make([]float64, len(counts)+n-1), 0.0
		for i := range longer {
			if i < len(counts) {
				sum += counts[i]
			}
			if i >= n {
				sum -= counts[i-n]
			}
			longer[i] = sum
		}
		counts = longer
	}
	for i := 1; i < len(counts); i += 2 {
		rows, width := counts[i]/order, counts[i]/order+1
		c.Blocks, c.Products = c.Blocks+rows*(width+1), c.Products+rows*width*(width+3)/2
	}
	return c
}

// Bytes estimates the memory of a pattern, a factor and one solve.
func (c Cost) Bytes(nodes int) float64 { return 8*blockSize*c.Blocks + 260*float64(nodes) }
