package main

import (
	"fmt"
	"image/png"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/internal/memory"
)

var twoSizes = points{
	{place{3, 19, "hand", "Solve"}, 20, 0.03, 0.003, 5e7},
	{place{3, 20, "hand", "Solve"}, 1, 0.5, 0, 1e8},
}

func TestPointsSurviveTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "sweep.csv")
	if err := twoSizes.write(path); err != nil {
		t.Fatal(err)
	}
	if got, err := readPoints(path); err != nil || !slices.Equal(got, twoSizes) {
		t.Errorf("got %v, %v; want %v", got, err, twoSizes)
	}
	for text, want := range map[string]string{"a,b\n": "columns", header + "3,19,hand\n": "line 2"} {
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
		if _, err := readPoints(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave error %v, want one about %s", text, err, want)
		}
	}
}

func TestTableAndPlots(t *testing.T) {
	want := "| 129×65×65 | 2^19 | 30 ms ± 10% | – | – | 50 MB, –, – |\n| 129×129×65 | 2^20 | 500 ms |"
	if got := twoSizes.markdown(); !strings.Contains(got, want) {
		t.Errorf("the table\n%s\nlacks\n%s", got, want)
	}
	path := filepath.Join(t.TempDir(), "sweep.png")
	if err := twoSizes.draw(path); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if _, err := png.DecodeConfig(file); err != nil {
		t.Error(err)
	}
}

func TestObstacleJudgesByHalfTheSize(t *testing.T) {
	s := sweep{points: twoSizes, limit: 0.9}
	if got := s.obstacle(place{3, 20, "hand", "Solve"}); got != "" {
		t.Errorf("a quick case is stopped: %s", got)
	}
	if got := s.obstacle(place{3, 21, "hand", "Solve"}); !strings.Contains(got, "about 1 s") {
		t.Errorf("a slow case gave %q", got)
	}
}

func TestOnlyARefusalForMemoryEndsAClimbQuietly(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("not every system tells its free memory")
	}
	refused := fmt.Errorf("exit status 1: %w; -resume goes on from here", memory.Check(1e18, "a solve on [9 9] nodes"))
	if got := refusal(refused); !strings.HasSuffix(got, "is available") || refusal(os.ErrClosed) != "" || refusal(nil) != "" {
		t.Errorf("%q gives %q", refused, got)
	}
}
