package main

import (
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/tensor"
)

// readNumbers reads a text file of count numbers.
func readNumbers(path string, count int) (*tensor.Tensor, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	words := strings.Fields(strings.TrimPrefix(string(text), "\ufeff"))
	if len(words) != count {
		return nil, fmt.Errorf("%s holds %d words, not %d numbers", path, len(words), count)
	}
	numbers := make([]float64, count)
	for i, word := range words {
		if numbers[i], err = strconv.ParseFloat(word, 64); err != nil || math.IsNaN(numbers[i]) || math.IsInf(numbers[i], 0) {
			return nil, fmt.Errorf("%s: %q is not a finite number", path, word)
		}
	}
	return tensor.Vector(numbers...), nil
}
