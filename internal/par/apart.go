package par

// Gap keeps what one core writes off the cache lines that another one reads. A
// small struct that is often written has one at either end.
type Gap [64]byte

// Apart returns n zeros, of a word or more each, with a [Gap] on either side.
func Apart[T any](n int) []T {
	const margin = len(Gap{}) / 8
	return make([]T, n+2*margin)[margin:][:n:n]
}
