package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func random[T Float](rng *rand.Rand, n int) []T {
	s := make([]T, n)
	for i := range s {
		s[i] = T(0.5 + rng.Float64())
	}
	return s
}

// agree compares whole buffers, so a write outside the run shows too.
func agree[T Float](t *testing.T, what string, got, want []T) {
	t.Helper()
	tolerance := 1e-13
	if sizeOf[T]() == 4 {
		tolerance = 1e-5
	}
	for i := range want {
		if !(math.Abs(float64(got[i]-want[i])) <= tolerance*(1+math.Abs(float64(want[i])))) {
			t.Fatalf("%s: value %d is %v, want %v", what, i, got[i], want[i])
		}
	}
}

func TestKernelsMatchTheirFormulas(t *testing.T) {
	for _, family := range Available() {
		t.Run(string(family), func(t *testing.T) {
			checkStencils(t, For[float32](family))
			checkStencils(t, For[float64](family))
			checkRows(t, For[float32](family))
			checkRows(t, For[float64](family))
			checkVectors(t, For[float32](family))
			checkVectors(t, For[float64](family))
			checkShuffles(t, For[float32](family))
			checkShuffles(t, For[float64](family))
		})
	}
}

func checkStencils[T Float](t *testing.T, k Set[T]) {
	rng := rand.New(rand.NewPCG(1, 2))
	const half, plane, reach, size = 128, 256, 5, 6 * 256
	for n := Group; n <= 6*Group; n += Group {
		for firstHalf := range 2 {
			for _, cy := range [][]T{nil, random[T](rng, size)} {
				s := &Stencil[T]{Coupling: [3][]T{random[T](rng, size), cy, random[T](rng, size)}, Inverse: random[T](rng, size),
					Volume: cy != nil, Plane: plane, Reach: reach}
				others := [2]int{half - 1, -half}
				run := Run{plane + firstHalf*half, others[firstHalf], n, 1 + n/Group%4}
				u, q := random[T](rng, size), random[T](rng, size)
				s.Inverse[run.At+3], u[run.At+3] = 0, 0
				relaxed, replaced, defect := slices.Clone(u), slices.Clone(u), make([]T, size)
				for node := range run.Planes * n {
					p, i := node/n, node%n
					at := (p+1)*plane + (firstHalf+p)%2*half + i
					z := at + others[(firstHalf+p)%2]
					below, above := [3]int{at - plane, z - reach, z}, [3]int{at + plane, z + reach + 1, z + 1}
					sum := q[p*half+i]
					for axis, c := range s.Coupling {
						if c != nil {
							sum += c[below[axis]]*u[below[axis]] + c[at]*u[above[axis]]
						}
					}
					if relaxed[at] = sum * s.Inverse[at]; s.Inverse[at] != 0 {
						defect[p*half+i] = sum - u[at]/s.Inverse[at]
					}
					replaced[at] = defect[p*half+i]
				}
				for _, form := range []*Stencil[T]{s, tableOf(k, s, 4)} {
					got := make([]T, size)
					k.Defect(got, form, u, run, q)
					agree(t, "defect", got, defect)
					copy(got, u)
					k.Defect(nil, form, got, run, q)
					agree(t, "defect in place", got, replaced)
					copy(got, u)
					k.Relax(form, got, run, q)
					agree(t, "relax", got, relaxed)
					if copy(got, u); sizeOf[T]() == 4 {
						k.OverRelax(form, got, run, q, 1.5, -0.5)
						want := slices.Clone(u)
						for i := range want {
							want[i] += 1.5 * (relaxed[i] - u[i])
						}
						agree(t, "over-relax", got, want)
					}
				}
			}
		}
	}
}

// tableOf returns the first planes of s in a table.
func tableOf[T Float](k Set[T], s *Stencil[T], planes int) *Stencil[T] {
	table, collector, half := &Table[T]{Index: make([]uint32, len(s.Inverse)/k.Lanes())}, k.NewCollector(s), s.Plane/2
	for at := s.Plane; at <= planes*s.Plane; at += s.Plane {
		collector.Collect(table.over(at, half, k.Lanes()), s, Run{At: at, Other: half - 1})
		collector.Collect(table.over(at+half, half, k.Lanes()), s, Run{At: at + half, Other: -half})
	}
	table.Records = collector.Records
	return &Stencil[T]{Table: table, Volume: s.Volume, Plane: s.Plane, Reach: s.Reach}
}

func checkRows[T Float](t *testing.T, k Set[T]) {
	rng := rand.New(rand.NewPCG(3, 4))
	const size = 200
	base, w1, x1, w2, x2 := random[T](rng, size), random[T](rng, size), random[T](rng, size), random[T](rng, size), random[T](rng, size)
	forms := []Terms[T]{{Base: base}, {W1: w1, X1: x1}, {W1: w1, X1: x1, W2: w2, X2: x2}, {base, w1, x1, w2, x2},
		{X1: x1, X2: x2}, {Base: base, X1: x1, X2: x2}}
	value := func(s []T, i int, missing T) T {
		if s == nil {
			return missing
		}
		return s[i]
	}
	for length := range 50 {
		for _, terms := range forms {
			r := Rows{Count: 1 + length%3, Length: length, Dst: length + 2, Source: length + 5, Weight: length + 1}
			got := random[T](rng, size)
			want := slices.Clone(got)
			for row := range r.Count {
				for i := range length {
					x, w := row*r.Source+i, row*r.Weight+i
					want[1+row*r.Dst+i] = value(terms.Base, x, 0) +
						value(terms.W1, w, 0.5)*value(terms.X1, x, 0) + value(terms.W2, w, 0.5)*value(terms.X2, x, 0)
				}
			}
			k.Combine(got[1:], r, terms)
			agree(t, "combine", got, want)
		}
	}
}

func checkVectors[T Float](t *testing.T, k Set[T]) {
	rng := rand.New(rand.NewPCG(5, 6))
	for n := Group; n <= 6*Group; n += Group {
		x, y := random[T](rng, n+2), random[T](rng, n+2)
		want, dot := slices.Clone(y), T(0)
		for i := 1; i <= n; i++ {
			want[i] -= 0.75 * x[i]
			dot += x[i] * y[i]
		}
		agree(t, "dot", []T{T(k.Dot(x[1:n+1], y[1:]))}, []T{dot})
		k.Axpy(y[1:n+1], -0.75, x[1:], y[1:])
		agree(t, "axpy", y, want)

		// Each of the six vectors is followed by a guard.
		all := random[T](rng, 6*(n+1))
		step := func(all []T) Step[T] {
			part := func(i int) []T { return all[i*(n+1):][:n] }
			return Step[T]{part(0), part(1), part(2), part(3), part(4), part(5)}
		}
		want = slices.Clone(all)
		s, squares := step(want), T(0)
		for i := range n {
			s.P[i], s.Change[i] = s.Z[i]+0.25*s.P[i], s.ZChange[i]+0.25*s.Change[i]
			s.X[i], s.R[i] = s.X[i]+2*s.P[i], s.R[i]+2*s.Change[i]
			squares += s.R[i] * s.R[i]
		}
		agree(t, "step", []T{T(k.TakeStep(step(all), 2, 0.25))}, []T{squares})
		agree(t, "step", all, want)
		a, b, c := k.ThreeDots(s.Z, s.P, s.X, s.R)
		agree(t, "three dots", []T{T(a), T(b), T(c)}, []T{T(k.Dot(s.Z, s.P)), T(k.Dot(s.Z, s.X)), T(k.Dot(s.Z, s.R))})
	}
}

func checkShuffles[T Float](t *testing.T, k Set[T]) {
	rng := rand.New(rand.NewPCG(7, 8))
	for n := 1; n < 70; n++ {
		doubles, values := random[float64](rng, n), make([]T, n+1)
		k.Narrow(values, doubles, 2)
		want := [2][]T{make([]T, n+1), make([]T, n+1)}
		sums := append(slices.Clone(doubles), 0)
		for i, x := range doubles {
			agree(t, "narrow", values[i:], []T{T(2 * x)})
			want[i%2][i/2] = T(2 * x)
		}
		k.AddWidened(sums, values[:n], -0.5)
		agree(t, "narrow, then add widened", []T{T(slices.Min(sums)), T(slices.Max(sums)), values[n]}, []T{0, 0, 0})

		even, odd := make([]T, n+1), make([]T, n+1)
		Split(k, even, odd, doubles, 2)
		agree(t, "split doubles", slices.Concat(even, odd), slices.Concat(want[:]...))
		Split(k, even, odd, values[:n], 4)
		merged := make([]T, n+1)
		k.Merge(merged[:n], even, odd, 0.25)
		agree(t, "split, then merge", merged, values)
	}
}

func TestChooseFollowsTheEnvironment(t *testing.T) {
	t.Setenv("TAPEGRID_KERNELS", "Portable")
	if family, err := Choose(); family != Portable || err != nil {
		t.Errorf("got %v, %v", family, err)
	}
	t.Setenv("TAPEGRID_KERNELS", "neon")
	if _, err := Choose(); err == nil || !strings.Contains(err.Error(), "portable") {
		t.Errorf("error %v does not list the choices", err)
	}
}
