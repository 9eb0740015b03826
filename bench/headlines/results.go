package main

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"strconv"
	"strings"
)

// result is a row of results.csv. Its ratios are larger where Tapegrid is
// better, and a number that is not given is 0.
type result struct {
	work, size, peer, ours string
	low, high, target      float64
}

// met says whether the ratios reach the target, or is empty without one.
func (r result) met() string {
	switch {
	case r.target == 0:
		return ""
	case r.low >= r.target:
		return "yes"
	case r.high >= r.target:
		return "in some runs"
	}
	return "no"
}

// readHeadlines checks every row of the file, and returns the headlines.
func readHeadlines(path string) ([]result, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var headlines []result
	for i := 1; i < len(rows); i++ {
		cells := map[string]string{}
		for column, name := range rows[0] {
			cells[name] = rows[i][column]
		}
		r, err := parse(cells)
		if err != nil {
			return nil, fmt.Errorf("%s, row %d: %w", path, i+1, err)
		}
		if cells["headline"] != "" {
			headlines = append(headlines, r)
		}
	}
	if headlines == nil {
		return nil, fmt.Errorf("%s marks no row in a column named headline", path)
	}
	return headlines, nil
}

func parse(cells map[string]string) (r result, err error) {
	r = result{work: cells["work"], size: cells["size"], peer: cells["peer"], ours: cells["ours"]}
	for name, number := range map[string]*float64{"ratio_low": &r.low, "ratio_high": &r.high, "target": &r.target} {
		if cells[name] == "" {
			continue
		}
		if *number, err = strconv.ParseFloat(cells[name], 64); err != nil || !(*number > 0) {
			return r, fmt.Errorf("%s must be a positive number, not %q", name, cells[name])
		}
	}
	switch {
	case r.low > r.high || r.low == 0 && cells["headline"] != "":
		return r, fmt.Errorf("give ratio_low and ratio_high in that order, not %g and %g", r.low, r.high)
	case cells["met"] != r.met():
		return r, fmt.Errorf("by its ratios and target, met must be %q, not %q", r.met(), cells["met"])
	}
	return r, nil
}

func markdown(results []result) string {
	var out strings.Builder
	out.WriteString("| Work | Size | Tapegrid | Against | Times as fast | Target |\n|---|---|---|---|---|---|\n")
	outcomes := map[string]string{"yes": "met", "no": "**missed**", "in some runs": "**missed in some runs**"}
	for _, r := range results {
		ratio, target := fmt.Sprint(r.low), "none"
		if r.high > r.low {
			ratio += fmt.Sprint("–", r.high)
		}
		if r.target > 0 {
			target = fmt.Sprintf("%g: %s", r.target, outcomes[r.met()])
		}
		fmt.Fprintf(&out, "| %s | %s | %s | %s | %s | %s |\n", r.work, r.size, r.ours, r.peer, ratio, target)
	}
	return out.String()
}
