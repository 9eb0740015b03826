package spectra

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/internal/refdata"
)

func TestBloodIsIsosbesticNear800nm(t *testing.T) {
	red, deoxyRed := Blood(700)
	oxy, deoxy := Blood(797)
	if math.Abs(oxy/deoxy-1) > 0.03 || math.Abs(oxy-4.3) > 0.1 || deoxyRed < 6*red {
		t.Errorf("blood absorbs %.2f and %.2f at 797 nm, and %.2f and %.2f at 700 nm", oxy, deoxy, red, deoxyRed)
	}
	if Check(0.8) == nil || Check(math.NaN()) == nil || Check(1000) != nil {
		t.Error("the wrong wavelengths are refused")
	}
}

func TestTablesAgreeWithTheirSources(t *testing.T) {
	for name, agrees := range map[string]func(nm, a, b float64) bool{
		"prahl.txt": func(nm, a, b float64) bool {
			oxy, deoxy := Blood(nm)
			return math.Abs(oxy/(math.Ln10*150/64500*a)-1) < 1e-5 && math.Abs(deoxy/(math.Ln10*150/64500*b)-1) < 1e-5
		},
		"water_simpa.csv": func(nm, a, _ float64) bool { return math.Abs(Water(nm)/a-1) < 0.1 },
	} {
		text, err := os.ReadFile(refdata.Path(t, "spectra/"+name))
		if err != nil {
			t.Fatal(err)
		}
		rows := 0
		for line := range strings.Lines(strings.ReplaceAll(string(text), ",", " ")) {
			var nm, a, b float64
			if n, _ := fmt.Sscan(line, &nm, &a, &b); n >= 2 && Check(nm) == nil {
				if rows++; !agrees(nm, a, b) {
					t.Errorf("%s differs at %g nm", name, nm)
				}
			}
		}
		if rows < 250 {
			t.Errorf("%s has only %d rows", name, rows)
		}
	}
}
