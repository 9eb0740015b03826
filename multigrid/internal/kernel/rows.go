package kernel

// Rows is a rectangle of values, with the distance between its rows in the
// destination, the sources and the weights.
type Rows struct{ Count, Length, Dst, Source, Weight int }

// Flat is a single row.
func Flat(length int) Rows { return Rows{Count: 1, Length: length} }

// Terms is Base + W1·X1 + W2·X2. It is either Base alone, the first product
// alone, both products, or all of it.
type Terms[T Float] struct{ Base, W1, X1, W2, X2 []T }

const (
	baseOnly = iota
	oneProduct
	twoProducts
	allTerms
	forms
)

func (t *Terms[T]) form() int {
	switch {
	case t.W1 == nil:
		return baseOnly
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

func (t *Terms[T]) combineRow(dst []T, source, weight int) {
	n, form := len(dst), t.form()
	if form == baseOnly {
		copy(dst, t.Base[source:][:n])
		return
	}
	w1, x1 := t.W1[weight:][:n], t.X1[source:][:n]
	if form == oneProduct {
		for i := range dst {
			dst[i] = w1[i] * x1[i]
		}
		return
	}
	w2, x2 := t.W2[weight:][:n], t.X2[source:][:n]
	if form == twoProducts {
		for i := range dst {
			dst[i] = w1[i]*x1[i] + w2[i]*x2[i]
		}
		return
	}
	base := t.Base[source:][:n]
	for i := range dst {
		dst[i] = base[i] + w1[i]*x1[i] + w2[i]*x2[i]
	}
}
