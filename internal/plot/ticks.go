package plot

import (
	"math"
	"strconv"
	"strings"

	gonum "gonum.org/v1/plot"
)

// roundTicks marks about that many multiples of 1, 2 or 5 times a power of
// ten. gonum's own markers print 1e-7 with all its zeros.
type roundTicks int

func (n roundTicks) Ticks(low, high float64) []gonum.Tick {
	rough := (high - low) / float64(max(n, 1))
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	switch ratio := rough / step; {
	case ratio > 7:
		step *= 10
	case ratio > 3:
		step *= 5
	case ratio > 1.4:
		step *= 2
	}
	scientific := max(-low, high) < 0.01 || max(-low, high) >= 1e5
	var ticks []gonum.Tick
	first := math.Ceil(low/step - 1e-9)
	for i := 0.0; i < 30 && (first+i)*step <= high+1e-9*step; i++ {
		value := (first + i) * step
		ticks = append(ticks, gonum.Tick{Value: min(max(value, low), high), Label: tickLabel(value, scientific)})
	}
	return ticks
}

// wholeTicks marks only integers.
type wholeTicks struct{}

func (wholeTicks) Ticks(low, high float64) []gonum.Tick {
	return roundTicks(min(6, int(high-low))).Ticks(low, high)
}

// decadeTicks labels powers of ten, and marks their multiples if there is room.
type decadeTicks struct{}

func (decadeTicks) Ticks(low, high float64) []gonum.Tick {
	first, last := int(math.Floor(math.Log10(low))), int(math.Ceil(math.Log10(high)))
	stride := 1 + (last-first)/8
	var ticks []gonum.Tick
	for exponent := first; exponent <= last; exponent += stride {
		for digit := 1; digit == 1 || digit < 10 && stride == 1; digit++ {
			tick := gonum.Tick{Value: float64(digit) * math.Pow10(exponent)}
			if digit == 1 || (digit == 2 || digit == 5) && high < 200*low {
				tick.Label = tickLabel(tick.Value, low < 1e-3 || high >= 1e5)
			}
			if tick.Value >= low && tick.Value <= high {
				ticks = append(ticks, tick)
			}
		}
	}
	return ticks
}

func tickLabel(value float64, scientific bool) string {
	if value == 0 {
		return "0"
	}
	if !scientific {
		return strconv.FormatFloat(value, 'g', 8, 64)
	}
	digits, exponent, _ := strings.Cut(strconv.FormatFloat(value, 'e', 7, 64), "e")
	power, _ := strconv.Atoi(exponent)
	return strings.TrimSuffix(strings.TrimRight(digits, "0"), ".") + "e" + strconv.Itoa(power)
}
