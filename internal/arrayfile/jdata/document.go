// Package jdata decodes JData, the JSON in which MCX keeps volumes and media,
// and its binary form.
package jdata

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/internal/textfile"
)

// Decoding holds the text several times over.
const jsonCopies = 8

// IsBinary lists the extensions of JData documents.
var IsBinary = map[string]bool{
	".json": false, ".jnii": false, ".jdt": false, ".jdat": false,
	".bnii": true, ".jdb": true, ".bjd": true, ".jbat": true, ".ubj": true,
}

// ReadDocument returns a text or binary JData document as valid JSON.
func ReadDocument(path string, file *io.SectionReader) (document json.RawMessage, warnings []string, err error) {
	if err := memory.Check(jsonCopies*float64(file.Size()), "reading this JData file"); err != nil {
		return nil, nil, err
	}
	raw := make([]byte, file.Size())
	if _, err := file.ReadAt(raw, 0); err != nil {
		return nil, nil, arrayfile.Damaged(err)
	}
	if IsBinary[arrayfile.Extension(path)] {
		return transcodeBJData(raw)
	}
	text, _, err := textfile.Decode(raw)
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

// startsWord is a quick test that keeps bareConstant from running on every digit.
func startsWord(text string) bool {
	text = strings.TrimPrefix(strings.TrimPrefix(text, "-"), "+")
	return text != "" && strings.IndexByte("nNiI_", text[0]) >= 0
}

func Unmarshal(raw json.RawMessage, into any) error { return explainJSON(json.Unmarshal(raw, into)) }

// embeddedStruct matches the Go names that encoding/json puts before a key.
var embeddedStruct = regexp.MustCompile(`^(MCXInput|jniftiFile)\.`)

func explainJSON(err error) error {
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if mismatch.Field == "" {
			return fmt.Errorf("a JSON %s stands where MCX has an object", mismatch.Value)
		}
		return fmt.Errorf("%s cannot be a JSON %s", embeddedStruct.ReplaceAllString(mismatch.Field, ""), mismatch.Value)
	}
	if arrayfile.IsEOF(err) {
		return arrayfile.Damaged(err)
	}
	return err
}

func IsObject(raw json.RawMessage) bool { return bytes.HasPrefix(raw, []byte("{")) }
func IsList(raw json.RawMessage) bool   { return bytes.HasPrefix(raw, []byte("[")) }

// MCXInput is what we read of MCX's input.
type MCXInput struct {
	Session struct {
		RootPath, BCFlags string
		DoMismatch        Numbers
	}
	Domain *MCXDomain
	Shapes json.RawMessage

	// MCX also looks for a key under its full name at the top.
	LengthUnit Numbers `json:"Domain.LengthUnit"`
	OriginType Numbers `json:"Domain.OriginType"`
}

type MCXDomain struct {
	MediaFormat, VolumeFile           string
	LengthUnit, Step, Dim, OriginType Numbers
	Media                             json.RawMessage
	VoxelSize, MieScatter, InverseCDF json.RawMessage
}
