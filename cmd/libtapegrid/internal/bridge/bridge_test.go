package bridge

import (
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/tensor"
)

var plate = layout{
	Version: 1, Axes: 2, Shape: [3]int64{5, 6}, Spacing: [3]float64{0.5, 0.4}, Anisotropic: 1,
	Faces: [3][2]boundary{{{robin, 0.3}}, {{}, {Kind: neumann}}}, Tolerance: 1e-13,
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (l layout) bytes() []byte { return must(binary.Append(nil, binary.NativeEndian, l)) }

func positive(rng *rand.Rand, n int) []float64 {
	return tensor.FromFunc(func([]int) float64 { return 0.5 + rng.Float64() }, n).Data()
}

func TestDerivativesMatchDifferences(t *testing.T) {
	rng, settings := rand.New(rand.NewPCG(1, 1)), must(ParseSettings(plate.bytes()))
	n := settings.Nodes()
	split := func(x []float64) Variables { return Variables{x[:n], x[n : 3*n], x[3*n:]} }
	at, change, values, cotangent := positive(rng, 4*n), positive(rng, 4*n), positive(rng, n), positive(rng, n)
	solve := func(step float64) (*Solver, []float64) {
		v := split(floats.AddScaledTo(make([]float64, 4*n), at, step, change))
		s, rho := must(NewSolver(settings, v, nil, values)), make([]float64, n)
		must(s.Solve(rho, v.Source, false))
		return s, rho
	}
	const h = 1e-5
	s, rho := solve(0)
	_, want := solve(h)
	_, behind := solve(-h)
	floats.Scale(0.5/h, floats.SubTo(want, want, behind))

	got, gradient := make([]float64, n), make([]float64, 4*n)
	if err := errors.Join(s.JVP(got, rho, split(change)), s.VJP(split(gradient), rho, cotangent)); err != nil {
		t.Fatal(err)
	}
	if !floats.EqualApprox(got, want, 1e-7) {
		t.Errorf("the JVP is %v, want %v", got, want)
	}
	if a, b := floats.Dot(got, cotangent), floats.Dot(gradient, change); !(math.Abs(a-b) < 1e-10) {
		t.Errorf("⟨Jv, w⟩ = %v, but ⟨v, J†w⟩ = %v", a, b)
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for message, spoil := range map[string]func(*layout){
		"version 2":       func(l *layout) { l.Version = 2 },
		"4 axes":          func(l *layout) { l.Axes = 4 },
		"shape [5 -1]":    func(l *layout) { l.Shape[1] = -1 },
		"at most 2^40":    func(l *layout) { l.Shape = [3]int64{1 << 32, 1 << 32} },
		"boundary kind 9": func(l *layout) { l.Faces[1][0].Kind = 9 },
	} {
		l := plate
		spoil(&l)
		if _, err := ParseSettings(l.bytes()); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want an error with %q", err, message)
		}
	}
}

func TestAPanicBecomesAnError(t *testing.T) {
	if err := Guard(func() error { panic("lost") }); !errors.Is(err, ErrInternal) || !strings.Contains(err.Error(), "lost") {
		t.Errorf("got %v", err)
	}
}

func TestCacheKeepsTheLatest(t *testing.T) {
	var c cache[float64]
	builds := 0
	expect := func(key string, value float64, nodes, total int) {
		t.Helper()
		field := []float64{math.NaN(), value}
		got := must(c.get(key, [][]float64{field}, nodes, func(copies [][]float64) (float64, error) {
			builds++
			return copies[0][1], nil
		}))
		clear(field)
		if got != value || builds != total {
			t.Fatalf("got %v after %d builds, want %v after %d", got, builds, value, total)
		}
	}
	for i := range mostEntries {
		expect("a", float64(i), 1, i+1)
	}
	expect("a", 0, 1, mostEntries)
	expect("b", 0, 1, mostEntries+1) // displaces 1, now the oldest
	expect("a", 0, 1, mostEntries+1)
	expect("a", 1, 1, mostEntries+2)
	expect("large", 0, budget/bytesPerNode, mostEntries+3)
	expect("a", 1, 1, mostEntries+4)
}

func TestBatchesRepeatAxesOfLengthOne(t *testing.T) {
	s := &Settings{nodes: 1}
	arrays := []*tensor.Tensor{tensor.New([]float64{1, 2}, 2, 1, 1), tensor.New([]float64{10, 20, 30}, 1, 3, 1)}
	var sums []float64
	for member := range 6 {
		fields := s.members(arrays, []int{2, 3}, member)
		sums = append(sums, fields[0][0]+fields[1][0])
	}
	if want := []float64{11, 21, 31, 12, 22, 32}; !slices.Equal(sums, want) {
		t.Errorf("got %v, want %v", sums, want)
	}
}

func TestAFloatingBodyIsRefused(t *testing.T) {
	rod := layout{Version: 1, Axes: 1, Shape: [3]int64{3}, Spacing: [3]float64{1}, Faces: [3][2]boundary{{{Kind: neumann}, {Kind: neumann}}}}
	_, err := NewSolver(must(ParseSettings(rod.bytes())), Variables{Diffusion: []float64{1, 1, 1}}, nil, nil)
	if err == nil || !strings.Contains(err.Error(), "no unique solution") {
		t.Errorf("got error %v", err)
	}
}
