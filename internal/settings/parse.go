// Package settings reads TOML as people type it.
//
// Valid TOML means what its specification says. A line that is not valid is
// mended if it can mean only one thing, and is otherwise refused.
package settings

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2"

	"github.com/tapegrid/tapegrid/internal/spelling"
	"github.com/tapegrid/tapegrid/internal/textfile"
)

// Table holds values by their folded keys (see [spelling.Fold]): strings,
// numbers, booleans, []any and further Tables.
type Table map[string]any

// Keys returns the keys in sorted order.
func (t Table) Keys() []string { return slices.Sorted(maps.Keys(t)) }

// maxRepairs bounds the work on a file that is not TOML at all.
const maxRepairs = 500

// Parse reads decoded text. A first line that is no setting is returned as the
// title. Numbers that TOML does not allow, such as 0,5, come back as strings
// for [Items] to read.
func Parse(text string) (table Table, title string, err error) {
	lines := strings.Split(text, "\n")
	first := slices.IndexFunc(lines, func(line string) bool { return !emptyRow.MatchString(line) })
	if first >= 0 && !strings.Contains(lines[first], "=") && !strings.HasPrefix(strings.TrimSpace(lines[first]), "[") {
		title, lines[first] = strings.TrimSpace(lines[first]), ""
	}
	for repairs := 0; ; repairs++ {
		var raw map[string]any
		err := toml.Unmarshal([]byte(strings.Join(lines, "\n")), &raw)
		if err == nil {
			table, err := foldKeys(raw)
			return table, title, err
		}
		syntax, ok := errors.AsType[*toml.DecodeError](err)
		if !ok {
			return nil, "", errors.New(cause(err))
		}
		row, _ := syntax.Position()
		row = min(max(row, 1), len(lines))
		mended := repair(lines[row-1])
		if mended == lines[row-1] || repairs == maxRepairs {
			return nil, "", fmt.Errorf("line %d, %.60q: %s", row, strings.TrimSpace(mended), explain(mended, err))
		}
		lines[row-1] = mended
	}
}

var (
	emptyRow     = regexp.MustCompile(`^[\s\pZ,;]*(#.*|\x60{3}\w*)?$`) // or a Markdown fence
	assignment   = regexp.MustCompile(`^([\w.-]+)[\s\pZ]*=[\s\pZ]*([^#"']*?)[\s\pZ]*(#.*)?$`)
	spacedEquals = regexp.MustCompile(`^([\w.-]+)[\s\pZ]*=[\s\pZ]*`)
	bareNumbers  = regexp.MustCompile(`^[-+.,]?\d[-+.,;\deE ]*$`)
	decimalComma = regexp.MustCompile(`(\d),(\d)`)
)

// repair returns a line mended, or unchanged if it sees no safe way.
func repair(line string) string {
	if emptyRow.MatchString(line) {
		return ""
	}
	line = spacedEquals.ReplaceAllString(strings.TrimSpace(line), "$1 = ")
	parts := assignment.FindStringSubmatch(line)
	if parts == nil {
		return line
	}
	key, value := parts[1], strings.Join(strings.Fields(parts[2]), " ")
	switch lower := strings.ToLower(value); {
	case lower == "true", lower == "false":
		value = lower
	case bareNumbers.MatchString(value):
		value = strconv.Quote(value)
	case strings.HasPrefix(value, "{"), strings.HasPrefix(value, "[") && strings.Contains(value, ";"):
		if hasGroupedDigits(value) {
			return line
		}
		value = strings.ReplaceAll(decimalComma.ReplaceAllString(value, "$1.$2"), ";", ",")
	}
	return key + " = " + value
}

func cause(err error) string { return strings.TrimPrefix(err.Error(), "toml: ") }

// explain adds the likely mend to a syntax error.
func explain(line string, err error) string {
	_, value, assigns := strings.Cut(line, "=")
	value = strings.TrimSpace(value)
	switch {
	case strings.Contains(err.Error(), "already"):
		return cause(err)
	case !assigns && !strings.HasPrefix(line, "["):
		return cause(err) + "; write key = value, or start a comment with #"
	case strings.Contains(value, `\`):
		return backslashAdvice
	case strings.ContainsAny(value, "“”„‘’"):
		return `text needs straight quotes, as in "text"`
	case hasGroupedDigits(value):
		return groupingAdvice
	case assigns && value != "" && !strings.ContainsAny(value[:1], `"'[{`):
		return `a value is a number, true, false, "text in quotes" or [a, list]`
	}
	return cause(err)
}

func foldKeys(raw map[string]any) (Table, error) {
	table := Table{}
	for _, key := range slices.Sorted(maps.Keys(raw)) {
		value, folded := raw[key], spelling.Fold(key)
		if _, taken := table[folded]; taken {
			return nil, fmt.Errorf("the key %q is given twice, in different spellings; keep one", key)
		}
		if inner, ok := value.(map[string]any); ok {
			var err error
			if value, err = foldKeys(inner); err != nil {
				return nil, err
			}
		}
		table[folded] = value
	}
	return table, nil
}

// Read decodes a file and parses it as [Parse] does. A legacy code page passes
// if it touches only comments. Errors leave out the path.
func Read(path string) (table Table, title string, err error) {
	text, legacyLine, err := textfile.Read(path)
	if err != nil {
		return nil, "", err
	}
	if strings.TrimSpace(text) == "" {
		return nil, "", errors.New("the file is empty")
	}
	table, title, err = Parse(text)
	if legacyLine > 0 && (err != nil || !isASCII(fmt.Sprint(table))) {
		return nil, "", fmt.Errorf("line %d is in a legacy code page, which is ambiguous; save the file as UTF-8", legacyLine)
	}
	return table, title, err
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII })
}
