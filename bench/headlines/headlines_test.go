package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestThePageShowsTheHeadlines(t *testing.T) {
	results, err := readHeadlines("../../docs/performance/results.csv")
	if err != nil {
		t.Fatal(err)
	}
	page, err := os.ReadFile("../../docs/performance.md")
	if err != nil {
		t.Fatal(err)
	}
	if table := markdown(results); !strings.Contains(strings.ReplaceAll(string(page), "\r", ""), table) {
		t.Errorf("run go run ./bench/headlines, and put its table in docs/performance.md:\n%s", table)
	}
	if err := draw(filepath.Join(t.TempDir(), "headlines.png"), results); err != nil {
		t.Error(err)
	}
}

func TestARowThatContradictsItselfIsRefused(t *testing.T) {
	for row, want := range map[string]string{
		"2,2.5,3,yes,yes": `met must be "no"`,
		"2,4,3,no,":       `met must be "in some runs"`,
		"4,2,,,":          "in that order",
		",,,,yes":         "in that order",
		"2x,3,,,":         "positive number",
		"2,3,,,":          "marks no row",
	} {
		path := filepath.Join(t.TempDir(), "results.csv")
		if err := os.WriteFile(path, []byte("ratio_low,ratio_high,target,met,headline\n"+row), 0o666); err != nil {
			t.Fatal(err)
		}
		if _, err := readHeadlines(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got error %v, want one with %q", row, err, want)
		}
	}
}
