// Package tissue reads tables of optical properties, and gives each voxel of a
// label volume those of its label.
package tissue

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/jdata"
	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/internal/textfile"
	"github.com/tapegrid/tapegrid/tensor"
)

// Unit is a unit of length. A volume.Unit converts to it, as in tissue.Unit(u).
type Unit = arrayfile.Unit

// The usual units.
const Millimetre, Centimetre = arrayfile.Millimetre, arrayfile.Centimetre

// Properties are the optical properties of one medium.
type Properties struct {
	Mua, Mus float64 // absorption and scattering coefficients
	G        float64 // anisotropy
	N        float64 // refractive index, or 0 if the table gives none
}

// Table gives the optical properties of each label.
type Table struct {
	Media map[int]Properties
	// Unit is the length that Mua and Mus are per, or empty if the file names none.
	Unit Unit
	// Ambient is the refractive index around the volume; 0 means 1.
	Ambient float64
	// Warnings name what the file asks for but is ignored. Show them to the user.
	Warnings []string
}

// Fields holds each property at every voxel. N is nil if the table gives none.
type Fields struct {
	Mua, Mus, G, N *tensor.Tensor
	Ambient        float64 // as in [Table]
}

// ReadTable reads a .toml file, the media of an MCX input, or else CSV
// with the columns label, mua, mus, g and, optionally, n.
func ReadTable(path string) (*Table, error) {
	table, err := readTable(path)
	if err == nil && len(table.Media) == 0 {
		err = errors.New("it lists no media; give label, mua, mus and g for each")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return table, nil
}

func readTable(path string) (*Table, error) {
	if _, isJData := jdata.IsBinary[arrayfile.Extension(path)]; isJData {
		return arrayfile.With(path, parseMCXTable)
	}
	if slices.Contains([]string{".xlsx", ".xls", ".ods"}, arrayfile.Extension(path)) {
		return nil, errors.New("a workbook cannot be read; save the sheet as CSV")
	}
	text, _, err := textfile.Read(path) // only numbers and keywords count, so any code page does
	if err != nil {
		return nil, err
	}
	if arrayfile.Extension(path) == ".toml" {
		return parseTOMLTable(text)
	}
	return parseCSVTable(text)
}

// Fields looks up every voxel's label, and gives the coefficients per the unit
// asked for. A table with no unit is taken to be in that unit already.
func (t *Table) Fields(labels *tensor.Tensor, unit Unit) (Fields, error) {
	shape := labels.Shape()
	if err := memory.Check(4*8*float64(labels.Size()), "giving properties to "+arrayfile.FormatShape(shape)+" labels"); err != nil {
		return Fields{}, err
	}
	fields := Fields{Mua: tensor.Zeros(shape...), Mus: tensor.Zeros(shape...), G: tensor.Zeros(shape...), Ambient: t.Ambient}
	media := make(map[float64]Properties, len(t.Media))
	for label, p := range t.Media {
		p.Mua, p.Mus = unit.Length(p.Mua, t.Unit), unit.Length(p.Mus, t.Unit) // per length, so the other way round
		media[float64(label)] = p
		if p.N != 0 && fields.N == nil {
			fields.N = tensor.Zeros(shape...)
		}
	}
	var p Properties
	current := math.NaN()
	for i, label := range labels.Data() {
		if label != current { // labels come in long runs
			var listed bool
			if p, listed = media[label]; !listed {
				return Fields{}, t.unlisted(label)
			}
			current = label
		}
		fields.Mua.Data()[i], fields.Mus.Data()[i], fields.G.Data()[i] = p.Mua, p.Mus, p.G
		if fields.N != nil {
			fields.N.Data()[i] = p.N
		}
	}
	return fields, nil
}

func (t *Table) unlisted(label float64) error {
	if label != math.Trunc(label) {
		return fmt.Errorf("the volume holds %v, but labels are whole numbers; was it interpolated?", label)
	}
	listed := slices.Sorted(maps.Keys(t.Media))
	return fmt.Errorf("the volume has label %v, but the table lists only %v; add it (air is mua = mus = 0)", label, listed[:min(len(listed), 30)])
}

// tableRow is one medium as a file gives it.
type tableRow map[column]float64

func (t *Table) add(row tableRow) error {
	if err := cmp.Or(row.complete(), row.check()); err != nil {
		return err
	}
	label := int(row[labelColumn])
	p := Properties{Mua: row[muaColumn], Mus: row[musColumn], G: row[gColumn], N: row[nColumn]}
	if earlier, listed := t.Media[label]; listed && earlier != p {
		return fmt.Errorf("label %d is listed twice, with different values", label)
	}
	for _, other := range t.Media {
		if (other.N == 0) != (p.N == 0) {
			return errors.New("n must be given for every label or for none")
		}
		break // all earlier rows agree
	}
	if t.Media == nil {
		t.Media = map[int]Properties{}
	}
	t.Media[label] = p
	return nil
}

func (row tableRow) has(c column) bool {
	_, given := row[c]
	return given
}

// complete derives μs from μs′ = (1 − g)·μs where only that is given.
func (row tableRow) complete() error {
	if reduced := row[reducedColumn]; row.has(reducedColumn) && !row.has(musColumn) {
		g := row[gColumn] // without one, scattering is isotropic
		if g == 1 && reduced != 0 {
			return errors.New("musp must be 0 where g is 1")
		}
		row[musColumn], row[gColumn] = 0, g
		if reduced != 0 {
			row[musColumn] = reduced / (1 - g)
		}
	}
	for _, c := range []column{labelColumn, muaColumn, musColumn, gColumn} {
		if !row.has(c) {
			return fmt.Errorf("%s is missing", c)
		}
	}
	return nil
}

func (row tableRow) check() error {
	if !arrayfile.ElementsByName["int32"].Holds(row[labelColumn]) {
		return fmt.Errorf("the label %v is not a whole number below 2^31", row[labelColumn])
	}
	if g := row[gColumn]; !(math.Abs(g) <= 1) {
		return fmt.Errorf("g is %v, but must lie from -1 to 1", g)
	}
	for _, c := range []column{muaColumn, musColumn} {
		if row[c] != 0 && !arrayfile.IsLength(row[c]) {
			return fmt.Errorf("%s is %v, but must be finite and not negative", c, row[c])
		}
	}
	if n := row[nColumn]; row.has(nColumn) && !(n >= 1 && n <= 10) {
		return fmt.Errorf("n is %v, but a refractive index lies from 1 to 10", n)
	}
	return nil
}
