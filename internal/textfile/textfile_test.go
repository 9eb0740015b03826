package textfile

import (
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	const want = "a = 1\nµ = 2\n"
	for _, e := range []encoding.Encoding{
		unicode.UTF8,
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	} {
		for _, text := range []string{want, "\ufeff" + want, "a = 1\r\nµ = 2\r"} {
			raw, _ := e.NewEncoder().Bytes([]byte(text))
			if got, legacyLine, err := Decode(raw); got != want || legacyLine != 0 || err != nil {
				t.Errorf("%q: got %q, %v", raw, got, err)
			}
		}
	}
}

func TestLegacyCodePage(t *testing.T) {
	if got, line, err := Decode([]byte("a\n\xb5")); got != "a\nµ" || line != 2 || err != nil {
		t.Errorf("got %q, line %d, %v", got, line, err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"", "a", "\xff\xfea\x00\r", "\xfe\xff\xd8\x00", "\x00\x00\xfe\xff\x00", "PK\x03\x04\x00", "\xb5\r\r\n"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		text, legacyLine, err := Decode(raw)
		if err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00")) {
			t.Errorf("got %q", text)
		}
		if utf8.Valid(raw) && legacyLine != 0 {
			t.Errorf("line %d of %q is taken for a legacy code page", legacyLine, raw)
		}
	})
}
