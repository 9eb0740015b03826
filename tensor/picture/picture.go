// Package picture saves maps and curves as PNG files, each with its
// uncertainty and with the truth beside it if those are known.
//
// A file appears whole or not at all. Values that are not finite are drawn in
// grey on a map, and leave a gap in a curve.
package picture

import (
	"errors"
	"fmt"
	"image"
	"image/png"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
)

// save draws the parts of each item into one file.
func save[Item, Part any](path, kind string, items []Item, parts func(Item) ([]Part, error), draw func(...Part) image.Image) error {
	if !strings.EqualFold(filepath.Ext(path), ".png") {
		return fmt.Errorf("picture %q: it is a PNG file, so end its name with .png", path)
	}
	if len(items) == 0 {
		return fmt.Errorf("picture %q: there is nothing to draw; give a %s", path, kind)
	}
	var all []Part
	for i, item := range items {
		some, err := parts(item)
		if err != nil {
			return fmt.Errorf("picture %q, %s %d: %w", path, kind, i+1, err)
		}
		all = append(all, some...)
	}
	return atomicfile.Write(path, func(w io.Writer) error { return png.Encode(w, draw(all...)) })
}

// largest leaves room for the margins and the ticks of an axis.
const largest = 1e300

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// checkValues checks what a map or a curve shows.
func checkValues(values, spread, truth []float64) error {
	huge := func(x float64) bool { return finite(x) && math.Abs(x) > largest }
	switch {
	case !slices.ContainsFunc(values, finite):
		return errors.New("it has no finite value to draw")
	case slices.ContainsFunc(spread, func(x float64) bool { return x < 0 }):
		return errors.New("its Spread has a negative value; give a deviation, or half a band's width")
	case slices.ContainsFunc(slices.Concat(values, spread, truth), huge):
		return fmt.Errorf("it has a value beyond ±%g; choose a larger unit", largest)
	}
	return nil
}
