package tissue

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/settings"
	"github.com/tapegrid/tapegrid/internal/spelling"
)

const tableVersion = 1

// remarkKeys are for people, and are not read.
var remarkKeys = []string{"name", "title", "description", "comment", "note", "tissue", "colour", "color"}

func parseTOMLTable(text string) (*Table, error) {
	document, title, err := settings.Parse(text)
	if err != nil {
		return nil, err
	}
	if words := strings.Fields(strings.ReplaceAll(title, ":", " ")); len(words) == 2 && strings.EqualFold(words[0], "unit") {
		return nil, fmt.Errorf(`%q is not TOML; write unit = "mm" or unit = "cm"`, title)
	}
	if value, given := document["format-version"]; given {
		if version, _ := tomlNumber(value); version != tableVersion {
			return nil, fmt.Errorf("its format_version is %v, but only %d is known; correct it or install a newer tapegrid", value, tableVersion)
		}
	}
	delete(document, "format-version")
	table := &Table{}
	return table, table.addTOML("", document)
}

// addTOML adds every medium at or below a section. A medium is any section
// that gives a property, so the sections may be named and nested freely.
func (t *Table) addTOML(name string, section map[string]any) error {
	row := tableRow{}
	for _, key := range slices.Sorted(maps.Keys(section)) {
		sections, isNested := innerSections(section[key])
		if !isNested {
			if err := t.readKey(row, key, section[key]); err != nil {
				return inSection(name, err)
			}
		}
		for i, inner := range sections {
			entry := strings.TrimPrefix(name+"."+key, ".")
			if len(sections) > 1 {
				entry = fmt.Sprintf("%s, entry %d", entry, i+1)
			}
			if err := t.addTOML(entry, inner); err != nil {
				return err
			}
		}
	}
	if len(row) == 0 {
		return nil
	}
	if label, err := strconv.Atoi(name[strings.LastIndex(name, ".")+1:]); err == nil && !row.has(labelColumn) {
		row[labelColumn] = float64(label)
	}
	return inSection(name, t.add(row))
}

// innerSections returns the tables that a value consists of.
func innerSections(value any) (sections []map[string]any, isNested bool) {
	switch value := value.(type) {
	case settings.Table:
		return []map[string]any{value}, true
	case map[string]any:
		return []map[string]any{value}, true
	case []any:
		for _, item := range value {
			section, isSection := item.(map[string]any)
			if !isSection {
				return nil, false
			}
			sections = append(sections, section)
		}
		return sections, true
	}
	return nil, false
}

func inSection(name string, err error) error {
	if err == nil || name == "" {
		return err
	}
	return fmt.Errorf("in [%s]: %w", name, err)
}

func (t *Table) readKey(row tableRow, key string, value any) error {
	key = spelling.Fold(key)
	if slices.Contains(remarkKeys, key) {
		return nil
	}
	if key == "unit" {
		return t.readUnitKey(fmt.Sprint(value))
	}
	c, unit, err := parseHeading(strings.ReplaceAll(key, "-per-", "/"))
	switch {
	case err != nil:
		return err
	case c == "":
		return fmt.Errorf("unknown key %q; the nearest is %q", key, spelling.Nearest(key, []string{"unit", "label", "mua", "mus", "musp", "g", "n", "name"}))
	case row.has(c):
		return fmt.Errorf("%s is given twice, in different spellings; keep one", c)
	}
	if row[c], err = tomlNumber(value); err != nil {
		return fmt.Errorf("%s: %w", c, err)
	}
	return t.stateUnit(unit)
}

// readUnitKey takes "mm" and "1/mm" alike.
func (t *Table) readUnitKey(text string) error {
	rest, unit := cutUnit(foldHeading(text))
	if rest != "" {
		unit = arrayfile.UnitNamed(text)
	}
	if unit == "" {
		return fmt.Errorf(`the unit %.40q is unknown; write "mm" or "cm"`, text)
	}
	return t.stateUnit(unit)
}

func tomlNumber(value any) (float64, error) {
	items, err := settings.Items(value, true)
	if err != nil {
		return 0, err
	}
	if len(items) != 1 {
		return 0, errors.New("expected one number")
	}
	x, err := strconv.ParseFloat(items[0], 64)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a number", items[0])
	}
	return x, nil
}
