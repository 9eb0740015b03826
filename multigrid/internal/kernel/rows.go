package kernel

// Rows is a rectangle of values, with the distance between its rows in the
// destination, the sources and the weights.
type Rows struct{ Count, Length, Dst, Source, Weight int }

// Flat is a single row.
func Flat(length int) Rows { return Rows{Count: 1, Length: length} }

// Terms is Base + W1·X1 + W2·X2. It is either Base alone, the first product
// alone, both products, or all of it. Two products without weights are the
// mean of X1 and X2.
type Terms[T Float] struct{ Base, W1, X1, W2, X2 []T }

const (
	baseOnly = iota
	oneProduct
	twoProducts
	allTerms
	mean
	basePlusMean
	forms
)

func (t *Terms[T]) form() int {
	switch {
	case t.X1 == nil:
		return baseOnly
	case t.W1 == nil && t.Base == nil:
		return mean
	case t.W1 == nil:
		return basePlusMean
	case t.W2 == nil:
		return oneProduct
	case t.Base == nil:
		return twoProducts
	}
	return allTerms
}

// Combine sets the rows of dst to the terms. dst may be Base only if the
// length is a multiple of [Group].
func (k Set[T]) Combine(dst []T, r Rows, t Terms[T]) {
	if r.Count <= 0 || r.Length <= 0 {
		return
	}
	size := sizeOf[T]()
	for _, asm := range k.asm {
		if r.Length*size < asm.vector {
			continue
		}
		start := func(s []T, stride int) *byte {
			if s == nil {
				return nil
			}
			return address(s, (r.Count-1)*stride+r.Length)
		}
		asm.rows[t.form()](start(dst, r.Dst), start(t.Base, r.Source),
			start(t.W1, r.Weight), start(t.X1, r.Source), start(t.W2, r.Weight), start(t.X2, r.Source),
			r.Count, r.Length*size, r.Dst*size, r.Source*size, r.Weight*size)
		return
	}
	for row := range r.Count {
		t.combineRow(dst[row*r.Dst:][:r.Length], row*r.Source, row*r.Weight)
	}
}

// combineRow is the portable twin of the row kernels.
func (t *Terms[T]) combineRow(dst []T, source, weight int) {
	n := len(dst)
	switch t.form() {
	case baseOnly:
		copy(dst, t.Base[source:][:n])
	case oneProduct:
		w1, x1 := t.W1[weight:][:n], t.X1[source:][:n]
		for i := range dst {
			dst[i] = w1[i] * x1[i]
		}
	case twoProducts:
		w1, x1, w2, x2 := t.W1[weight:][:n], t.X1[source:][:n], t.W2[weight:][:n], t.X2[source:][:n]
		for i := range dst {
			dst[i] = w1[i]*x1[i] + w2[i]*x2[i]
		}
	case allTerms:
		base, w1, x1, w2, x2 := t.Base[source:][:n], t.W1[weight:][:n], t.X1[source:][:n], t.W2[weight:][:n], t.X2[source:][:n]
		for i := range dst {
			dst[i] = base[i] + w1[i]*x1[i] + w2[i]*x2[i]
		}
	case mean:
		x1, x2 := t.X1[source:][:n], t.X2[source:][:n]
		for i := range dst {
			dst[i] = 0.5 * (x1[i] + x2[i])
		}
	case basePlusMean:
		base, x1, x2 := t.Base[source:][:n], t.X1[source:][:n], t.X2[source:][:n]
		for i := range dst {
			dst[i] = base[i] + 0.5*(x1[i]+x2[i])
		}
	}
}
