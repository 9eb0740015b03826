package tissue

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
)

// A space stands for any run of white space.
const separators = ";\t,| "

// record is a row of a CSV file, without the empty cells at its end.
type record struct {
	line  int
	cells []string
}

func (r record) cell(i int) string {
	if i < len(r.cells) {
		return r.cells[i]
	}
	return ""
}

func parseCSVTable(text string) (*Table, error) {
	// The separator is the one that splits some line into known headings.
	for _, separator := range separators {
		records := splitRecords(text, separator)
		if header := findHeader(records); header >= 0 {
			return parseRecords(records[header], records[header+1:], separator)
		}
	}
	return nil, errors.New("no line names the columns; start with: label,mua,mus,g")
}

func splitRecords(text string, separator rune) (records []record) {
	if separator == ' ' {
		for i, line := range strings.Split(text, "\n") {
			records = append(records, record{i + 1, strings.Fields(line)})
		}
		return records
	}
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes = separator, -1, true
	reader.TrimLeadingSpace = separator != '\t' // there it would swallow empty cells
	for {
		cells, err := reader.Read()
		if err == io.EOF || len(cells) == 0 { // lazy quotes leave no other error
			return records
		}
		line, _ := reader.FieldPos(0)
		arrayfile.ConvertEach(cells, cells, func(cell string) string { return strings.Trim(strings.TrimSpace(cell), "\"\u200b\ufeff") })
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		records = append(records, record{line, cells})
	}
}

// findHeader returns the first record with the most known headings, which beats
// a title that mentions some, or -1 if none has two.
func findHeader(records []record) int {
	const within = 1000
	header, most := -1, 1
	for i, r := range records[:min(len(records), within)] {
		known := 0
		for _, cell := range r.cells {
			if c, _, _ := parseHeading(strings.TrimPrefix(cell, "#")); c != "" {
				known++
			}
		}
		if known > most {
			header, most = i, known
		}
	}
	return header
}

// csvTable is a table under construction, with the position of each column.
type csvTable struct {
	Table
	header    record
	positions map[column]int
	separator rune
	// marks holds the decimal marks that some cell uses beyond doubt.
	marks map[string]bool
}

func parseRecords(header record, rows []record, separator rune) (*Table, error) {
	if separator == ' ' && header.cells[0] == "#" { // as numpy.savetxt writes it
		header.cells = header.cells[1:]
	}
	t := &csvTable{header: header, positions: map[column]int{}, separator: separator, marks: map[string]bool{}}
	if err := t.readHeader(); err != nil {
		return nil, fmt.Errorf("line %d: %w", header.line, err)
	}
	rows = slices.DeleteFunc(rows, t.isRemark)
	for _, row := range rows {
		t.noteMarks(row)
	}
	for _, row := range rows {
		if err := t.readRow(row); err != nil {
			return nil, fmt.Errorf("line %d: %w", row.line, err)
		}
	}
	return &t.Table, nil
}

func (t *csvTable) readHeader() error {
	for i, heading := range t.header.cells {
		c, unit, err := parseHeading(strings.TrimPrefix(heading, "#"))
		switch earlier, taken := t.positions[c]; {
		case err != nil:
			return err
		case taken:
			return fmt.Errorf("the columns %q and %q both mean %s; rename or remove one", t.header.cells[earlier], heading, c)
		case c == "":
			continue
		}
		t.positions[c] = i
		if err := t.stateUnit(unit); err != nil {
			return err
		}
	}
	present := tableRow{}
	for c := range t.positions {
		present[c] = 0
	}
	if err := present.complete(); err != nil {
		return fmt.Errorf("the column %w among %q; a table needs label, mua, mus and g", err, t.header.cells)
	}
	return nil
}

// isRemark finds empty rows, comments, repeated headers, and lines of prose.
func (t *csvTable) isRemark(row record) bool {
	if len(row.cells) == 0 || slices.Equal(row.cells, t.header.cells) {
		return true
	}
	first := row.cells[0]
	if len(row.cells) == 1 && (first[0] < '0' || first[0] > '9') && !strings.Contains(first, "\n") {
		return true
	}
	// A first column of colours or names may start with # too.
	return strings.HasPrefix(first, "#") && (t.positions[labelColumn] == 0 || len(row.cells) < len(t.positions))
}

// groupedDigits matches 1.234 and 1,234, whose mark may also group thousands.
var groupedDigits = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([.,])\d{3}$`)

func (t *csvTable) noteMarks(row record) {
	for _, position := range t.positions {
		cell := row.cell(position)
		if i := strings.LastIndexAny(cell, ".,"); i >= 0 && !groupedDigits.MatchString(cell) {
			t.marks[cell[i:i+1]] = true
		}
	}
}

func (t *csvTable) readRow(row record) error {
	switch cells, headings := len(row.cells), len(t.header.cells); {
	case t.separator == ' ' && cells != headings:
		return fmt.Errorf("it has %d words under %d headings; separate the columns with commas", cells, headings)
	case cells > headings:
		return fmt.Errorf("it has %d cells under %d headings; if the numbers have decimal commas, separate the columns with semicolons", cells, headings)
	case slices.ContainsFunc(row.cells, t.swallowsRow):
		return errors.New("a quotation mark is not closed")
	case t.Media == nil && t.isUnitRow(row):
		return t.readUnits(row)
	}
	values := tableRow{}
	for _, c := range slices.Sorted(maps.Keys(t.positions)) {
		cell := row.cell(t.positions[c])
		if cell == "" {
			continue
		}
		x, err := t.number(cell)
		if err != nil {
			return fmt.Errorf("%s: %w", c, err)
		}
		values[c] = x
	}
	return t.add(values)
}

// swallowsRow reports whether a cell holds a later row, as after an unclosed quotation mark.
func (t *csvTable) swallowsRow(cell string) bool {
	_, later, _ := strings.Cut(cell, "\n")
	return strings.Count(later, string(t.separator)) >= len(t.positions)-1
}

// isUnitRow finds a row that has no number for the label or for g.
func (t *csvTable) isUnitRow(row record) bool {
	cells := row.cell(t.positions[labelColumn])
	if position, given := t.positions[gColumn]; given {
		cells += row.cell(position)
	}
	return !strings.ContainsAny(cells, "0123456789")
}

func (t *csvTable) readUnits(row record) error {
	for _, c := range []column{muaColumn, musColumn, reducedColumn} {
		position, given := t.positions[c]
		if !given {
			continue
		}
		rest, unit := cutUnit(foldHeading(row.cell(position)))
		if strings.Trim(rest, "-()[]") != "" {
			return fmt.Errorf("%s: %.40q is no unit such as 1/mm, and the row has no label", c, row.cell(position))
		}
		if err := t.stateUnit(unit); err != nil {
			return err
		}
	}
	return nil
}

func (t *csvTable) number(cell string) (float64, error) {
	if match := groupedDigits.FindStringSubmatch(cell); match != nil && t.isDoubtful(match[1]) {
		return 0, fmt.Errorf("%q is ambiguous, since %q may mark decimals or thousands; use decimal points throughout and no grouping", cell, match[1])
	}
	x, err := strconv.ParseFloat(strings.NewReplacer(",", ".", "−", "-").Replace(cell), 64)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a plain number such as 0.02 or 2e-2", cell)
	}
	return x, nil
}

// isDoubtful says whether a mark before three digits might group thousands.
func (t *csvTable) isDoubtful(mark string) bool {
	if mark == "." {
		return t.marks[","]
	}
	return t.marks["."] || !t.marks[","] && t.separator != ';'
}
