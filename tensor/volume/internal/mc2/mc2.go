// Package mc2 reads MCX's raw output: float32, column-major, one volume for each time gate.
package mc2

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/filename"
)

// The values may look like any header, so the extension outranks the content.
var Format = arrayfile.Format{Names: []string{".mc2"}, Recognises: isMC2, List: listMC2}

func isMC2(in *arrayfile.Input) bool { return arrayfile.Extension(in.Path) == ".mc2" }

// listMC2 takes the shape from the first selector.
func listMC2(in *arrayfile.Input) ([]*arrayfile.Array, error) {
	a := &arrayfile.Array{Element: arrayfile.ElementsByName["float32"], ColumnMajor: true, SpaceFirst: true, Payload: arrayfile.PlainPayload(in.File, 0)}
	if len(in.Selectors) > 0 {
		a.Shape, in.Selectors = parseShape(in.Selectors[0]), in.Selectors[1:]
	}
	if len(a.Shape) < 2 {
		return nil, fmt.Errorf("an .mc2 file does not store its shape; append Domain.Dim of the MCX input, as in %s (it holds %d values)", filename.Quote(in.Path+":60x60x60"), in.File.Size()/4)
	}
	volumes := float64(in.File.Size()) / 4 / arrayfile.CountValues(a.Shape)
	if volumes < 1 || volumes != math.Trunc(volumes) {
		return nil, fmt.Errorf("the shape %s needs %.0f bytes for each time gate, but the file has %d; check the shape", arrayfile.FormatShape(a.Shape), 4*arrayfile.CountValues(a.Shape), in.File.Size())
	}
	for len(a.Shape) < arrayfile.SpatialAxes {
		a.Shape = append(a.Shape, 1)
	}
	a.Shape = append(a.Shape, int(volumes))
	return arrayfile.Single(a, nil)
}

// parseShape reads 60x60x30 or 60,60,30, and returns nil for anything else.
func parseShape(text string) (shape []int) {
	for field := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune("xX×, ", r) }) {
		length, err := strconv.Atoi(field)
		if err != nil || length < 1 {
			return nil
		}
		shape = append(shape, length)
	}
	return shape
}
