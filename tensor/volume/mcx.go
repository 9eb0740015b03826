package volume

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/internal/textfile"
)

// mcxFile is what we read of a JNIfTI file or of MCX's JSON input.
type mcxFile struct {
	NIFTIHeader jniftiHeader
	NIFTIData   json.RawMessage

	Domain struct {
		MediaFormat      string
		LengthUnit, Step numberList
		Dim              numberList
		Media            json.RawMessage
	}
	Shapes json.RawMessage
}

type jniftiHeader struct {
	VoxelSize, Affine       numberList
	ScaleSlope, ScaleOffset float64
	SForm                   any
	Unit                    struct{ L any }
}

// Decoding holds the text several times over.
const jsonCopies = 6

func decodeMCX(file *io.SectionReader) (*mcxFile, error) {
	if err := memory.Check(jsonCopies*float64(file.Size()), "reading this JSON file"); err != nil {
		return nil, err
	}
	raw := make([]byte, file.Size())
	if _, err := file.ReadAt(raw, 0); err != nil {
		return nil, damaged(err)
	}
	text, err := textfile.DecodeLenient(raw)
	if err != nil {
		return nil, err
	}
	// MCX breaks base64 strings with raw newlines, which JSON forbids. Spaces
	// are harmless everywhere, and keep the offsets.
	var parsed mcxFile
	err = json.NewDecoder(strings.NewReader(strings.NewReplacer("\n", " ", "\t", " ").Replace(text))).Decode(&parsed)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("line %d is not valid JSON: %w", 1+strings.Count(text[:min(int(syntax.Offset), len(text))], "\n"), err)
	}
	return &parsed, explainJSON(err)
}

func explainJSON(err error) error {
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if mismatch.Field == "" {
			return fmt.Errorf("a JSON %s stands where MCX has an object", mismatch.Value)
		}
		return fmt.Errorf("%s cannot be a JSON %s", mismatch.Field, mismatch.Value)
	}
	if isEOF(err) {
		return damaged(err)
	}
	return err
}

func parseMCX(file *io.SectionReader) (*array, error) {
	parsed, err := decodeMCX(file)
	switch {
	case err != nil:
		return nil, err
	case parsed.NIFTIData != nil:
		return parsed.jnifti()
	case parsed.Shapes == nil && parsed.Domain.Media == nil:
		return nil, errors.New("it has neither the NIFTIData of a .jnii file nor the Domain of an MCX input")
	}
	return parsed.embeddedVolume()
}

func (f *mcxFile) jnifti() (*array, error) {
	a, err := parseJData(f.NIFTIData)
	if err != nil {
		return nil, fmt.Errorf("NIFTIData: %w", err)
	}
	h := f.NIFTIHeader
	var unit Unit
	switch length := h.Unit.L.(type) {
	case float64:
		unit = niftiUnits[int32(length)]
	case string:
		unit, _ = unitNamed(length)
	}
	a.spaceFirst = true
	a.setScaling(h.ScaleSlope, h.ScaleOffset)
	a.setSpacing(h.VoxelSize, unit)
	a.meta.Orientation = h.orientation(a.meta.Spacing)
	return a, nil
}

// orientation returns the header's affine, unless it is unset or is the
// identity that MCX writes whatever the voxel size.
func (h *jniftiHeader) orientation(spacing []float64) *Orientation {
	if len(h.Affine) < 12 || slices.Contains([]any{nil, 0.0, "", "unknown"}, h.SForm) {
		return nil
	}
	placed := affine{[4]float64(h.Affine), [4]float64(h.Affine[4:]), [4]float64(h.Affine[8:])}
	for axis, length := range spacing {
		if !(math.Abs(placed.step(axis)/length-1) < 1e-3) {
			return nil
		}
	}
	return &Orientation{qform: placement{0, diagonal(spacing)}, sform: placement{alignedSpace, placed}}
}

func (f *mcxFile) embeddedVolume() (*array, error) {
	if !bytes.Contains(f.Shapes, []byte("_Array")) {
		return nil, errors.New("this MCX input has no embedded volume; write one with: mcx -f INPUT.json --dumpjson OUTPUT.json")
	}
	if format := strings.ToLower(strings.TrimSpace(f.Domain.MediaFormat)); !slices.Contains([]string{"", "byte", "short", "integer"}, format) {
		return nil, fmt.Errorf("its MediaFormat is %.40q; only labels (byte, short, integer) are supported, so save μa and μs as volumes of their own", format)
	}
	a, err := parseJData(f.Shapes)
	if err != nil {
		return nil, fmt.Errorf("in Shapes: %w", err)
	}
	dim := make([]int, len(f.Domain.Dim))
	convertEach(dim, f.Domain.Dim, func(length float64) int { return int(length) })
	if len(dim) > 0 && a.refusal == "" && !slices.Equal(withoutOnes(dim), withoutOnes(a.shape)) {
		return nil, fmt.Errorf("its Domain.Dim is %s, but the embedded volume is %s; correct one of them", formatShape(dim), formatShape(a.shape))
	}
	// MCX's voxels are cubes of LengthUnit mm, or of Step if that is left at 1.
	side := 1.0
	for _, given := range []numberList{f.Domain.LengthUnit, f.Domain.Step} {
		if side == 1 && len(given) > 0 {
			side = given[0]
		}
	}
	a.spaceFirst = true
	a.setSpacing([]float64{side, side, side}, Millimetre)
	return a, nil
}

// parseMCXTable reads Domain.Media: one entry for each label from 0, in 1/mm.
func parseMCXTable(file *io.SectionReader) (*Table, error) {
	parsed, err := decodeMCX(file)
	if err != nil {
		return nil, err
	}
	var media []json.RawMessage
	if json.Unmarshal(parsed.Domain.Media, &media) != nil {
		return nil, errors.New("it has no list Domain.Media, as an MCX input has")
	}
	table := &Table{Unit: Millimetre}
	for label, medium := range media {
		var row []*float64
		var named struct{ Mua, Mus, G, N *float64 }
		if json.Unmarshal(medium, &named) == nil {
			row = []*float64{named.Mua, named.Mus, named.G, named.N}
		} else if json.Unmarshal(medium, &row) != nil {
			row = nil
		}
		if len(row) != 4 || slices.Contains(row, nil) {
			return nil, fmt.Errorf("entry %d of Domain.Media must give mua, mus, g and n as numbers", label)
		}
		values := tableRow{labelColumn: float64(label), muaColumn: *row[0], musColumn: *row[1], gColumn: *row[2], nColumn: *row[3]}
		if err := table.add(values); err != nil {
			return nil, fmt.Errorf("entry %d of Domain.Media: %w", label, err)
		}
	}
	return table, nil
}

// parseMC2 describes MCX's raw output: float32, column-major, one volume for
// each time gate. The first selector gives the shape.
func (in *input) parseMC2(file *io.SectionReader) (*array, error) {
	a := &array{element: elementsByName["float32"], columnMajor: true, spaceFirst: true, payload: plainPayload(file, 0)}
	if len(in.selectors) > 0 {
		a.shape, in.selectors = parseShape(in.selectors[0]), in.selectors[1:]
	}
	if len(a.shape) < 2 {
		return nil, fmt.Errorf("an .mc2 file does not store its shape; append Domain.Dim of the MCX input, as in %q (it holds %d values)", in.path+":60x60x60", file.Size()/4)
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
