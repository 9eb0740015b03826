package plot

import (
	"image/color"
	"math"
	"sync"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/palette"
	"gonum.org/v1/plot/palette/moreland"
)

// Both colour maps are Kenneth Moreland's: even in perceived lightness.
var (
	sequential = sync.OnceValue(func() []color.RGBA { return tabulate(moreland.ExtendedBlackBody(), 0.95) })
	diverging  = sync.OnceValue(func() []color.RGBA { return tabulate(moreland.SmoothBlueRed(), 1) })
	missing    = color.RGBA{R: 0xa8, G: 0xb0, B: 0xa8, A: 0xff}
)

// tabulate uses a share of the map, since a white end would merge with the page.
func tabulate(colours palette.ColorMap, share float64) []color.RGBA {
	colours.SetMin(0)
	colours.SetMax(1 / share)
	table := make([]color.RGBA, 256)
	for i := range table {
		c, err := colours.At((float64(i) + 0.5) / float64(len(table)))
		if err != nil {
			panic(err) // the value is in range
		}
		table[i] = color.RGBAModel.Convert(c).(color.RGBA)
	}
	return table
}

// Scale maps values to colours. Values beyond its ends take the ends' colours.
type Scale struct {
	Min, Max float64
	// Log needs a positive Min.
	Log bool
	// Diverging runs from blue through grey to red.
	Diverging bool
}

// Range returns the least and greatest finite value, or zeros if there is none.
func Range(lists ...[]float64) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, list := range lists {
		for _, value := range list {
			if finite(value) {
				low, high = min(low, value), max(high, value)
			}
		}
	}
	if low > high {
		return 0, 0
	}
	return low, high
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// widened gives a constant field a range to sit in the middle of.
func (s Scale) widened() Scale {
	size := max(math.Abs(s.Min), math.Abs(s.Max))
	switch {
	case size < 1e-300 && s.Diverging:
		return Scale{Min: -1, Max: 1, Diverging: true}
	case size < 1e-300:
		return Scale{Max: 1}
	case s.Max-s.Min < 1e-5*size:
		return Scale{Min: s.Min - size/10, Max: s.Max + size/10, Diverging: s.Diverging}
	}
	return s
}

func (s Scale) table() []color.RGBA {
	if s.Diverging {
		return diverging()
	}
	return sequential()
}

func (s Scale) colour(value float64) color.RGBA {
	if !finite(value) {
		return missing
	}
	value = min(max(value, s.Min), s.Max)
	fraction := (value - s.Min) / (s.Max - s.Min)
	if s.Log {
		fraction = (math.Log(value) - math.Log(s.Min)) / (math.Log(s.Max) - math.Log(s.Min))
	}
	table := s.table()
	return table[min(int(fraction*float64(len(table))), len(table)-1)]
}

func (s Scale) applyTo(axis *gonum.Axis) {
	axis.Min, axis.Max = s.Min, s.Max
	if s.Log {
		axis.Scale, axis.Tick.Marker = gonum.LogScale{}, decadeTicks{}
	}
}
