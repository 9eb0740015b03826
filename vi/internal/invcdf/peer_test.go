package invcdf

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"testing"

	"github.com/tapegrid/tapegrid/internal/refdata"
)

func TestPeerMpmath(t *testing.T) {
	python := refdata.Python(t)
	type request struct {
		Family    string
		Arguments []string // as text, since JSON has no infinity
		X, Guess  float64
		Digits    int
	}
	var requests []request
	var got [][3]float64
	for _, d := range distributions {
		arguments := []string{}
		for _, a := range d.arguments {
			arguments = append(arguments, fmt.Sprint(a))
		}
		xs := []float64{-37, -29.9, -8.2, -3.1, -0.7, 0, 0.3, 1.6, 2.4, 5.5, 37}
		if d.large() { // where mpmath is slow
			xs = []float64{-37, -1.2, 0.3, 37}
		}
		for i, y := range derivatives(t, d.transform(), xs) {
			if math.Abs(y[0]) > 1e-307 && math.Abs(y[0]) < 1e303 && y[1] > 1e-307 {
				// Enough for 1 − tail, and for the distance of y from a bound.
				digits := 60 + int(max(xs[i]*xs[i]/4, -math.Log10(y[1])))
				requests, got = append(requests, request{d.family, arguments, xs[i], y[0], digits}), append(got, y)
			}
		}
	}
	command := exec.CommandContext(t.Context(), python, "testdata/mpmath_peer.py")
	input, err := json.Marshal(requests)
	check(t, err)
	command.Stdin, command.Stderr = bytes.NewReader(input), os.Stderr
	output, err := command.Output()
	check(t, err)
	var want [][3]float64
	check(t, json.Unmarshal(output, &want))
	var worst [2][3]float64
	for i, r := range requests {
		errors := wantDerivatives(t, fmt.Sprint(r.Family, r.Arguments), r.X, got[i], want[i])
		for order, e := range errors {
			worst[1][order] = max(worst[1][order], e)
			if math.Abs(r.X) < 6 {
				worst[0][order] = max(worst[0][order], e)
			}
		}
	}
	t.Logf("%d points; worst errors of value, slope and curvature: %.1e within ±6, %.1e within ±37", len(requests), worst[0], worst[1])
}
