package transport

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// runInRounds is Simulate with rounds of 500 photons, on a chosen layout.
func runInRounds(ctx context.Context, m Medium, o Options, threads, tallies int) (*Result, error) {
	s := newSimulation(m, wideBeam(m), o, threads, tallies)
	s.roundSize = 500
	if err := s.run(ctx); err != nil {
		return nil, err
	}
	return s.result(m), nil
}

func mustRun(t *testing.T, m Medium, o Options, threads, tallies int) *Result {
	t.Helper()
	r, err := runInRounds(t.Context(), m, o, threads, tallies)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestSameBitsOnAnyThreads(t *testing.T) {
	m, o := roughMedium(2, [3]int{5, 4, 3}), Options{Photons: 1234, Seed: 5}
	want := mustRun(t, m, o, 1, 1)
	for _, layout := range [][2]int{{2, 2}, {3, 1}, {7, 2}} {
		if !reflect.DeepEqual(mustRun(t, m, o, layout[0], layout[1]), want) {
			t.Errorf("%d threads with %d tallies differ from one thread", layout[0], layout[1])
		}
	}
	o.Seed++
	if reflect.DeepEqual(mustRun(t, m, o, 1, 1), want) {
		t.Error("another seed gives the same result")
	}
}

func TestEnergyIsConserved(t *testing.T) {
	for seed := range uint64(12) {
		m := roughMedium(seed, [3]int{1 + int(seed%4), 1 + int(seed%3), 1 + int(seed%5)})
		r := mustRun(t, m, Options{Photons: 300, Seed: seed}, 2, 2)
		total := floats.Sum(r.Absorbed.Data()) + r.Reflected + r.Transmitted + r.Escaped + r.Missed
		if !(math.Abs(total-1) < faintWeight) {
			t.Errorf("seed %d: the fractions add up to %v", seed, total)
		}
	}
}

func TestTalliesStayWithinBudget(t *testing.T) {
	cells := int(paddedCount([]int{512, 256, 256}))
	if n := tallyCount(cells, 256); n < 1 || n*cells*8 > tallyBudget {
		t.Errorf("256 threads get %d tallies", n)
	}
}

// interrupt leaves a checkpoint after the second round.
func interrupt(t *testing.T, m Medium, o Options) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	o.Progress = func(done, _ int) {
		if done >= 1000 {
			cancel()
		}
	}
	if _, err := runInRounds(ctx, m, o, 2, 2); !errors.Is(err, context.Canceled) {
		t.Fatalf("the interrupted run returned %v", err)
	}
}

func TestResumeGivesTheSameBits(t *testing.T) {
	m, o := roughMedium(3, [3]int{3, 4, 5}), Options{Photons: 1700, Seed: 9}
	want := mustRun(t, m, o, 1, 1)
	o.Checkpoint = filepath.Join(t.TempDir(), "new", "checkpoint.npz")
	interrupt(t, m, o)
	o.Progress = func(done, _ int) {
		if done < 1000 {
			t.Errorf("the resumed run is back at photon %d", done)
		}
	}
	if !reflect.DeepEqual(mustRun(t, m, o, 3, 1), want) {
		t.Error("the resumed run differs from an unbroken one")
	}
}

func TestForeignCheckpointsAreRefused(t *testing.T) {
	m := roughMedium(3, [3]int{3, 4, 5})
	path := filepath.Join(t.TempDir(), "checkpoint.npz")
	o := Options{Photons: 1700, Checkpoint: path}
	refused := func(m Medium, o Options, want string) {
		t.Helper()
		if _, err := runInRounds(t.Context(), m, o, 1, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	interrupt(t, m, o)
	refused(m, Options{Photons: 1700, Seed: 1, Checkpoint: path}, "another medium, beam or seed")
	refused(m, Options{Photons: 600, Checkpoint: path}, "holds 1000 photons")
	changed := m
	changed.Mus = m.Mus.Clone()
	changed.Mus.Data()[7]++
	refused(changed, o, "another medium, beam or seed")

	if err := volume.WriteArchive(path, volume.Archive{Files: map[string][]byte{stateMember: []byte(`{"format_version": 2}`)}}); err != nil {
		t.Fatal(err)
	}
	refused(m, o, "format version 2")
	if err := os.WriteFile(path, []byte("PK"), 0o666); err != nil {
		t.Fatal(err)
	}
	refused(m, o, "remove it")
}

// The fixture holds 1000 photons of this medium, with seed 0.
func TestOpensVersion1Checkpoint(t *testing.T) {
	m := Medium{Mua: tensor.Full(2, 2, 2, 2), Mus: tensor.Full(8, 2, 2, 2), G: tensor.Zeros(2, 2, 2), Spacing: [3]float64{0.75, 0.75, 0.25}}
	o := Options{Photons: 1700, Checkpoint: filepath.Join("testdata", "checkpoint_v1.npz")}
	s := newSimulation(m, wideBeam(m), o, 1, 1)
	if err := newCheckpoint(s).load(); err != nil {
		t.Fatal(err)
	}
	if total := 2*floats.Sum(s.track) + floats.Sum(s.lost[:]); s.photons != 1000 || math.Abs(total-1000) > 0.1 {
		t.Errorf("the checkpoint accounts for %g of %d photons, want 1000", total, s.photons)
	}
}
