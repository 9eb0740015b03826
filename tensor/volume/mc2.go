package volume

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/filename"
)

// parseMC2 describes MCX's raw output: float32, column-major, one volume for
// each time gate. The first selector gives the shape.
func (in *input) parseMC2(file *io.SectionReader) (*array, error) {
	a := &array{element: elementsByName["float32"], columnMajor: true, spaceFirst: true, payload: plainPayload(file, 0)}
	if len(in.selectors) > 0 {
		a.shape, in.selectors = parseShape(in.selectors[0]), in.selectors[1:]
	}
	if len(a.shape) < 2 {
		return nil, fmt.Errorf("an .mc2 file does not store its shape; append Domain.Dim of the MCX input, as in %s (it holds %d values)", filename.Quote(in.path+":60x60x60"), file.Size()/4)
	}
	volumes := float64(file.Size()) / 4 / countValues(a.shape)
	if volumes < 1 || volumes != math.Trunc(volumes) {
		return nil, fmt.Errorf("the shape %s needs %.0f bytes for each time gate, but the file has %d; check the shape", formatShape(a.shape), 4*countValues(a.shape), file.Size())
	}
	for len(a.shape) < spatialAxes {
		a.shape = append(a.shape, 1)
	}
	a.shape = append(a.shape, int(volumes))
	return a, nil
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
