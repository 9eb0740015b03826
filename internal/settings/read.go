package settings

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/tapegrid/tapegrid/internal/textfile"
)

// Read decodes a file and parses it as [Parse] does. A legacy code page passes
// if it touches only comments. Errors leave out the path.
func Read(path string) (table Table, title string, err error) {
	raw, err := textfile.ReadBytes(path)
	if err != nil {
		return nil, "", err
	}
	text, err := textfile.DecodeLenient(raw)
	if err != nil {
		return nil, "", err
	}
	if strings.TrimSpace(text) == "" {
		return nil, "", errors.New("the file is empty")
	}
	table, title, err = Parse(text)
	if _, ambiguous := textfile.Decode(raw); ambiguous != nil && (err != nil || !isASCII(fmt.Sprint(table))) {
		return nil, "", ambiguous
	}
	return table, title, err
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII })
}
