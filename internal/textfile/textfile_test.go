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
			if got, err := Decode(raw); got != want || err != nil {
				t.Errorf("%q: got %q, %v", raw, got, err)
			}
		}
	}
}

func TestLegacyCodePage(t *testing.T) {
	raw := []byte("a\n\xb5")
	if _, err := Decode(raw); err == nil || !strings.Contains(err.Error(), "line 2") {
		t.Errorf("got %v", err)
	}
	if got, err := DecodeLenient(raw); got != "a\nµ" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"", "a", "\xff\xfea\x00\r", "\xfe\xff\xd8\x00", "\x00\x00\xfe\xff\x00", "PK\x03\x04\x00", "\xb5\r\r\n"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		text, err := DecodeLenient(raw)
		if err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00")) {
			t.Errorf("got %q", text)
		}
		if strict, err := Decode(raw); err == nil && strict != text {
			t.Errorf("strict %q, lenient %q", strict, text)
		}
	})
}
