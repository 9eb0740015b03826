// Package spelling matches what a user typed against the valid names.
package spelling

import (
	"math"
	"strings"
)

// Fold removes what does not tell two names apart: letter case, surrounding
// space, and the choice of hyphen, underscore or space between words.
func Fold(name string) string {
	words := strings.Fields(strings.NewReplacer("_", " ", "-", " ").Replace(name))
	return strings.ToLower(strings.Join(words, "-"))
}

// Match returns the name that equals word once both are folded.
func Match(word string, names []string) (name string, ok bool) {
	for _, name := range names {
		if Fold(name) == Fold(word) {
			return name, true
		}
	}
	return "", false
}

// Nearest returns the name that takes the fewest edits to reach from word.
// A name that contains word, or is contained in it, counts as close.
func Nearest(word string, names []string) string {
	word = Fold(word)
	nearest, least := "", math.Inf(1)
	for _, name := range names {
		folded := Fold(name)
		cost := float64(distance([]rune(word), []rune(folded)))
		if min(len(word), len(folded)) >= 3 && (strings.Contains(folded, word) || strings.Contains(word, folded)) {
			cost = min(cost-0.5, 1.5+cost/100)
		}
		if cost < least {
			nearest, least = name, cost
		}
	}
	return nearest
}

// distance counts insertions, deletions, substitutions and swaps of neighbours.
func distance(a, b []rune) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range b {
			row[j+1] = min(old[j+1], row[j], old[j]) + 1
			if a[i] == b[j] {
				row[j+1] = old[j]
			} else if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
