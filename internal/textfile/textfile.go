// Package textfile reads text as editors and spreadsheets save it.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxBytes bounds a table or a settings file.
const MaxBytes = 16 << 20

// Read is [Decode] for a file of up to MaxBytes. Errors leave out the path.
func Read(path string) (text string, legacyLine int, err error) {
	file, err := os.Open(path)
	if err != nil {
		return "", 0, WithoutPath(err)
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, MaxBytes+1))
	if len(raw) > MaxBytes {
		return "", 0, fmt.Errorf("it is larger than %d MiB, the limit for tables and settings", MaxBytes>>20)
	} else if err != nil {
		return "", 0, WithoutPath(err)
	}
	return Decode(raw)
}

// WithoutPath strips the operation and path from an error of package os.
func WithoutPath(err error) error {
	if pathErr, ok := err.(*fs.PathError); ok {
		return pathErr.Err
	}
	return err
}

// Decode turns UTF-8, UTF-16 or UTF-32, with or without a byte-order mark,
// into UTF-8 whose lines end in \n. Nothing says which legacy code page other
// text is in: it is read as Windows-1252, and legacyLine, from 1, is the first
// line that this guess touches.
func Decode(raw []byte) (text string, legacyLine int, err error) {
	if wide := wideEncoding(raw); wide != nil {
		if raw, err = wide.NewDecoder().Bytes(raw); err != nil {
			return "", 0, err
		}
	}
	if bytes.IndexByte(raw, 0) >= 0 {
		return "", 0, errors.New("it is not a text file; save it as plain text in UTF-8")
	}
	text = strings.TrimLeft(string(raw), "\ufeff")
	text = lineEnds.Replace(strings.TrimSuffix(text, "\x1a")) // the end-of-file mark of DOS
	if utf8.ValidString(text) {
		return text, 0, nil
	}
	legacyLine = 1 + slices.IndexFunc(strings.Split(text, "\n"), func(line string) bool { return !utf8.ValidString(line) })
	text, err = charmap.Windows1252.NewDecoder().String(text)
	return text, legacyLine, err
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// wideEncoding goes by the byte-order mark or, without one, by the zero bytes
// around a first character in ASCII.
func wideEncoding(raw []byte) encoding.Encoding {
	start := string(raw[:min(len(raw), 4)])
	switch {
	case len(start) < 2:
		return nil
	case start == "\xff\xfe\x00\x00", start[1:] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case start == "\x00\x00\xfe\xff", strings.HasPrefix(start, "\x00\x00\x00"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case start[:2] == "\xff\xfe", start[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case start[:2] == "\xfe\xff", start[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
