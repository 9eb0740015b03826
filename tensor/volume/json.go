package volume

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/internal/textfile"
)

// Decoding holds the text several times over.
const jsonCopies = 8

// jdataIsBinary lists the extensions of JData documents.
var jdataIsBinary = map[string]bool{
	".json": false, ".jnii": false, ".jdt": false, ".jdat": false,
	".bnii": true, ".jdb": true, ".bjd": true, ".jbat": true, ".ubj": true,
}

func isJData(path string) bool {
	_, listed := jdataIsBinary[extension(path)]
	return listed
}

// readDocument returns a text or binary JData document as valid JSON.
func readDocument(path string, file *io.SectionReader) (document json.RawMessage, warnings []string, err error) {
	if err := memory.Check(jsonCopies*float64(file.Size()), "reading this JData file"); err != nil {
		return nil, nil, err
	}
	raw := make([]byte, file.Size())
	if _, err := file.ReadAt(raw, 0); err != nil {
		return nil, nil, damaged(err)
	}
	if jdataIsBinary[extension(path)] {
		return transcodeBJData(raw)
	}
	text, err := textfile.DecodeLenient(raw)
	if err != nil {
		return nil, nil, err
	}
	strict := strictJSON(text)
	err = json.NewDecoder(bytes.NewReader(strict)).Decode(&document)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, nil, fmt.Errorf("line %d is not valid JSON: %w", 1+bytes.Count(strict[:min(int(syntax.Offset), len(strict))], []byte("\n")), err)
	}
	return document, nil, explainJSON(err)
}

var bareConstant = regexp.MustCompile(`^[-+]?_?(?i:nan|infinity|inf)_?`)

// strictJSON mends what programs write though JSON forbids it: MCX breaks base64
// strings with raw newlines, and Python and C print NaN and infinity unquoted.
// What follows a string stays on its line.
func strictJSON(text string) []byte {
	out := make([]byte, 0, len(text)+len(text)/16)
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			start := i
			for i++; i < len(text) && text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
			quoted := text[start:min(i+1, len(text))]
			out = append(out, controlCharacters.Replace(quoted)...)
			out = append(out, strings.Repeat("\n", strings.Count(quoted, "\n"))...)
		case startsWord(text[i:]) && bareConstant.MatchString(text[i:min(i+12, len(text))]):
			word := bareConstant.FindString(text[i:min(i+12, len(text))])
			out = append(append(append(out, '"'), word...), '"')
			i += len(word) - 1
		default:
			out = append(out, c)
		}
	}
	return out
}

var controlCharacters = strings.NewReplacer("\n", `\n`, "\t", `\t`)

// startsWord spares the numbers of a long list the regular expression.
func startsWord(text string) bool {
	if text[0] == '-' || text[0] == '+' {
		text = text[1:]
	}
	return text != "" && strings.IndexByte("nNiI_", text[0]) >= 0
}

func unmarshal(raw json.RawMessage, into any) error { return explainJSON(json.Unmarshal(raw, into)) }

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

func isObject(raw json.RawMessage) bool { return bytes.HasPrefix(raw, []byte("{")) }
func isList(raw json.RawMessage) bool   { return bytes.HasPrefix(raw, []byte("[")) }
