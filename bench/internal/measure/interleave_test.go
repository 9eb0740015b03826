package measure

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestSidesTakeTurns(t *testing.T) {
	clock := 0.0
	tick := func(setting string) Result {
		clock++
		return Result{Setting: setting, Seconds: Times{clock}, PeakBytes: 10 - clock}
	}
	settings := [][]string{{"a", "b", "b"}, {"b", "c", "b"}}
	got, err := Interleave(2, One(func() (Result, error) { return tick(""), nil }), func() (results []Result, _ error) {
		for _, setting := range settings[0] {
			results = append(results, tick(setting))
		}
		settings = settings[1:]
		return results, nil
	})
	want := [][]Result{{{Seconds: Times{1, 5}, PeakBytes: 9}}, {
		{Setting: "a", Seconds: Times{2}, PeakBytes: 8}, {Setting: "b", Seconds: Times{3, 6}, PeakBytes: 7},
		{Setting: "b", Seconds: Times{4, 8}, PeakBytes: 6}, {Setting: "c", Seconds: Times{7}, PeakBytes: 3},
	}}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Error(diff, err)
	}
}
