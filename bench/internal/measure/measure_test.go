package measure

import (
	"errors"
	"runtime"
	"testing"
	"time"
)

func TestFormats(t *testing.T) {
	for got, want := range map[string]string{
		Times{0.009, 0.011, 0.010}.String(): "10 ms ± 10%",
		Times{1, 4, 2, 3}.String():          "2.5 s ± 52%",
		Times{0.9996}.String():              "1 s",
		Duration(1234):                      "1234 s",
		Bytes(999.6e6):                      "1 GB",
		Grid([]int{129, 65}):                "129×65",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestEffortDropsTheFirstCallUnlessItIsTheOnlyOne(t *testing.T) {
	for _, c := range []struct {
		effort       Effort
		calls, times int
	}{{Effort{Repeats: 3}, 4, 3}, {Effort{Repeats: 3, Seconds: 1e-9}, 1, 1}} {
		calls := 0
		times, err := c.effort.Time(func() error { calls++; time.Sleep(time.Millisecond); return nil })
		if err != nil || calls != c.calls || len(times) != c.times {
			t.Errorf("%+v: %d calls, %d times, error %v; want %d and %d", c.effort, calls, len(times), err, c.calls, c.times)
		}
	}
	failure := errors.New("diverged")
	if _, err := (Effort{Repeats: 1}).Time(func() error { return failure }); !errors.Is(err, failure) {
		t.Errorf("got error %v, want the work's", err)
	}
}

func TestPeakSeesTouchedMemory(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs /proc")
	}
	block := make([]byte, 64<<20)
	for i := 0; i < len(block); i += 4096 {
		block[i] = 1
	}
	if resident, peak := ResidentBytes(), PeakBytes(); min(resident, peak) < float64(len(block)) {
		t.Errorf("%g bytes resident and a peak of %g, with %d touched", resident, peak, len(block))
	}
	runtime.KeepAlive(block)
}
