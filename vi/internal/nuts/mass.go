package nuts

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// Mass is the mass matrix (S·Sᵀ)⁻¹, where S takes whitened coordinates to the
// parameters. S multiplies by Diagonal, and then stretches along some directions.
type Mass struct {
	Diagonal   []float64
	Directions []float64 // orthonormal, end to end
	Stretches  []float64 // one for each direction
}

// UnitMass returns the identity of size n.
func UnitMass(n int) *Mass { return &Mass{Diagonal: slices.Repeat([]float64{1}, n)} }

// colour stores S·z in dst.
func (m *Mass) colour(dst, z []float64) {
	vec.Mul(dst, z, m.Diagonal)
	m.stretch(dst, false)
}

// whitenGradient stores Sᵀ·gradient in dst.
func (m *Mass) whitenGradient(dst, gradient []float64) {
	copy(dst, gradient)
	m.stretch(dst, false)
	vec.Mul(dst, dst, m.Diagonal)
}

// whiten stores S⁻¹·x in dst.
func (m *Mass) whiten(dst, x []float64) {
	copy(dst, x)
	m.stretch(dst, true)
	vec.Div(dst, dst, m.Diagonal)
}

// grain is the length from which a pass over the directions is shared between cores.
const grain = 1 << 14

func (m *Mass) stretch(x []float64, invert bool) {
	n := len(x)
	gain := func(j int) float64 {
		if invert {
			return 1/m.Stretches[j] - 1
		}
		return m.Stretches[j] - 1
	}
	if n <= grain { // one direction at a time, while it is in the cache
		for j := range m.Stretches {
			direction := m.Directions[j*n:][:n]
			vec.Axpy(x, gain(j)*vec.Dot(direction, x), direction, x)
		}
		return
	}
	weights := project(m.Directions, x)
	for j := range weights {
		weights[j] *= gain(j)
	}
	addRows(x, weights, m.Directions)
}

// project returns the inner products of x with rows, which lie end to end.
func project(rows, x []float64) []float64 {
	if len(rows) == 0 {
		return nil
	}
	return krylov.Reduce(len(x), len(rows)/len(x), func(sums []float64, lo, hi int) {
		for j := range sums {
			sums[j] = vec.Dot(rows[j*len(x):][lo:hi], x[lo:hi])
		}
	})
}

func addRows(x, weights, rows []float64) {
	par.For(len(x), grain, func(lo, hi int) {
		for j, weight := range weights {
			vec.Axpy(x[lo:hi], weight, rows[j*len(x):][lo:hi], x[lo:hi])
		}
	})
}

// negligible is an eigenvalue that is not worth a direction, beside the prior's 1.
const negligible = 0.5

// MassOfMetric approximates 1 + fisher, of size n, by up to maxRank Lanczos
// steps. probe must give standard normal vectors.
func MassOfMetric(fisher krylov.Operator, n, maxRank int, probe func(dst []float64, i int)) (*Mass, error) {
	basis, projected, err := lanczos(fisher, n, maxRank, probe)
	if err != nil {
		return nil, err
	}
	values, vectors, ok := eigen(projected)
	if !ok {
		return nil, krylov.ErrBreakdown
	}
	m := UnitMass(n)
	m.Directions = make([]float64, 0, len(basis))
	for j, value := range values {
		if value > negligible {
			m.Directions, m.Stretches = m.Directions[:len(m.Directions)+n], append(m.Stretches, 1/math.Sqrt(1+value))
			addRows(m.Directions[len(m.Directions)-n:], mat.Col(nil, j, vectors), basis)
		}
	}
	m.trim()
	return m, nil
}

// trim sets the directions to 0 in the parameters that the data hardly bear on, such
// as a smooth field's short waves, so that a [Root] can pass over them.
func (m *Mass) trim() {
	const lostTrace = negligible // of the Fisher metric; it is spread over many directions
	n, rank := len(m.Diagonal), len(m.Stretches)
	if rank == 0 || rank == n {
		return
	}
	roots := make([][]float64, rank) // their outer products add up to the metric
	for j, stretch := range m.Stretches {
		roots[j] = make([]float64, n)
		vec.Scale(roots[j], m.Directions[j*n:][:n], math.Sqrt(1/(stretch*stretch)-1))
	}
	support := krylov.FindSupport(roots, lostTrace/float64(rank))
	if support == nil {
		return
	}
	var basis []float64
	for j := range slices.Backward(m.Stretches) { // the stiffest change least
		direction := m.Directions[j*n:][:n]
		packed := support.Packed(direction)
		orthogonalize(packed, basis)
		vec.Scale(packed, packed, 1/norm(packed))
		basis = append(basis, packed...)
		clear(direction)
		support.Unpack(direction, packed)
	}
}

// lanczos returns an orthonormal basis and a's projection on it. One Krylov
// space holds a repeated eigenvalue only once, so it starts anew until a start
// finds nothing.
func lanczos(a krylov.Operator, n, maxRank int, probe func(dst []float64, i int)) (basis []float64, _ *mat.SymDense, _ error) {
	const fewestSteps = 3 // before them, a large eigenvalue may be hidden among many small ones
	basis = make([]float64, 0, n*maxRank)
	projected, next := mat.NewSymDense(maxRank, nil), make([]float64, n)
	steps, found := 0, false // since the latest start
	for k := range maxRank {
		if steps == 0 {
			probe(next, k)
			orthogonalize(next, basis)
		}
		basis = basis[:(k+1)*n]
		krylov.Scale(basis[k*n:], 1/norm(next), next)
		if err := a(next, basis[k*n:]); err != nil {
			return nil, nil, err
		}
		length := norm(next)
		if !(length < math.Inf(1)) {
			return nil, nil, krylov.ErrBreakdown
		}
		for j, weight := range orthogonalize(next, basis) {
			projected.SetSym(j, k, weight)
		}
		rest := norm(next)
		small := projected.At(k, k)+rest < negligible
		steps, found = steps+1, found || !small
		if rest <= 1e-8*length || small && steps >= fewestSteps {
			if !found {
				break
			}
			steps, found = 0, false
		}
	}
	return basis, projected.SliceSym(0, len(basis)/n).(*mat.SymDense), nil
}

func norm(x []float64) float64 { return math.Sqrt(krylov.Dot(x, x)) }

// orthogonalize takes the basis out of x, and returns how much of each row it took.
func orthogonalize(x, basis []float64) []float64 {
	total := make([]float64, len(basis)/len(x))
	for range 2 { // the second pass takes what the first one rounded
		weights := project(basis, x)
		vec.Add(total, total, weights)
		vec.Scale(weights, weights, -1)
		addRows(x, weights, basis)
	}
	return total
}

func eigen(a *mat.SymDense) (values []float64, vectors *mat.Dense, ok bool) {
	var e mat.EigenSym
	if !e.Factorize(a, true) {
		return nil, nil, false
	}
	vectors = &mat.Dense{}
	e.VectorsTo(vectors)
	return e.Values(nil), vectors, true
}
