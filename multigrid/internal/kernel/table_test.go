package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// patchy is 1 but for a few values, so that records both repeat and change.
func patchy[T Float](rng *rand.Rand, n int) []T {
	s := slices.Repeat([]T{1}, n)
	for range n / 80 {
		s[rng.IntN(n)] = T(rng.IntN(3)) * 0.7
	}
	return s
}

func TestTablesGiveTheBitsOfArrays(t *testing.T) {
	for _, family := range Available() {
		t.Run(string(family), func(t *testing.T) {
			for seed := range uint64(8) {
				checkTable(t, For[float32](family), seed)
				checkTable(t, For[float64](family), seed)
			}
		})
	}
}

func checkTable[T Float](t *testing.T, k Set[T], seed uint64) {
	rng := rand.New(rand.NewPCG(seed, 9))
	const half, plane, size = 40 * Group, 80 * Group, 240 * Group
	arrays := &Stencil[T]{Coupling: [3][]T{patchy[T](rng, size), nil, patchy[T](rng, size)}, Inverse: patchy[T](rng, size), Plane: plane, Reach: 5}
	if arrays.Volume = seed%2 == 0; arrays.Volume {
		arrays.Coupling[1] = patchy[T](rng, size)
	}
	runs := []Run{{plane, half - 1, half - 2*Group, 1}, {plane + half, -half, half - 2*Group, 1}}
	table := &Table[T]{Index: make([]uint32, size/k.Lanes())}
	collectors := []*Collector[T]{k.NewCollector(arrays), k.NewCollector(arrays)}
	for i, run := range runs {
		collectors[i].Collect(table.over(run.At, half, k.Lanes()), arrays, run)
	}
	collectors[0].Absorb(collectors[1], table.over(runs[1].At, half, k.Lanes()))
	if count := collectors[0].Count(); count >= plane/k.Lanes() {
		t.Fatalf("%d records, though some are equal", count)
	}
	table.Records = collectors[0].Records
	tabled := &Stencil[T]{Table: table, Volume: arrays.Volume, Plane: plane, Reach: arrays.Reach}

	u, q := random[T](rng, size), random[T](rng, half-2*Group)
	for _, run := range runs {
		run.At += Group
		for name, work := range map[string]func(s *Stencil[T], out []T){
			"Relax":      func(s *Stencil[T], out []T) { k.Relax(s, out, run, q) },
			"Defect":     func(s *Stencil[T], out []T) { k.Defect(out, s, u, run, q) },
			"RelaxAlone": func(s *Stencil[T], out []T) { k.RelaxAlone(s, out, run.At, q) },
			"ClearFixed": func(s *Stencil[T], out []T) {
				if k, double := any(k).(Set[float64]); double {
					ClearFixed(k, any(s).(*Stencil[float64]), run.At, any(out[:len(q)]).([]float64))
				}
			},
		} {
			got, want := slices.Clone(u), slices.Clone(u)
			work(tabled, got)
			if work(arrays, want); !slices.Equal(got, want) {
				t.Errorf("seed %d: %s differs", seed, name)
			}
		}
	}

	expanded := &Stencil[T]{Inverse: make([]T, size)}
	for axis, c := range arrays.Coupling {
		if c != nil {
			expanded.Coupling[axis] = make([]T, size)
		}
	}
	k.Expand(expanded, table, plane, 2*plane)
	for i, want := range append(arrays.Coupling[:], arrays.Inverse) {
		if got := append(expanded.Coupling[:], expanded.Inverse)[i]; want != nil && !slices.Equal(got[plane:2*plane], want[plane:2*plane]) {
			t.Errorf("seed %d: array %d differs once expanded", seed, i)
		}
	}
}
