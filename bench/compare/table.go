package main

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/tensor"
)

const tableHead = "| Work | Tapegrid | Against | Result | Target | Met |\n|---|---|---|---|---|---|\n"

// line is one line of the table.
type line struct {
	work, ours, against string
	verdict
}

func (l line) String() string {
	return fmt.Sprintf("| %s | %s | %s | %s | %s | %s |", l.work, l.ours, l.against, l.result, l.target, l.met)
}

type verdict struct{ result, target, met string }

// atLeast judges a figure, which format prints, against a lower bound.
func atLeast(format string, got, bound float64) verdict {
	return verdict{fmt.Sprintf(format, got), fmt.Sprint("≥ ", bound), yesNo(got >= bound)}
}

func atMost(format string, got, bound float64) verdict {
	return verdict{fmt.Sprintf(format, got), fmt.Sprint("≤ ", bound), yesNo(got <= bound)}
}

func faster(ours, theirs, bound float64) verdict {
	return atLeast("%.2g× as fast", theirs/ours, bound)
}

func yesNo(met bool) string {
	if met {
		return "yes"
	}
	return "**no**"
}

// agree returns an error unless two answers differ by at most the tolerance,
// in the relative 2-norm.
func agree(what string, ours, theirs *tensor.Tensor, tolerance float64) error {
	difference := math.Inf(1)
	if theirs != nil && ours.Size() == theirs.Size() {
		difference = floats.Distance(ours.Data(), theirs.Data(), 2) / floats.Norm(theirs.Data(), 2)
	}
	if !(difference <= tolerance) {
		return fmt.Errorf("%s: the answers differ by %.2g, more than %g", what, difference, tolerance)
	}
	return nil
}
