// Package filename carries paths, which may hold any bytes, through shells,
// text files and messages.
package filename

import (
	"crypto/sha256"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Printable reports whether text is UTF-8 that shows on one line.
func Printable(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool {
		return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp)
	})
}

// Escape writes the bytes that are not [Printable] in octal, as in a\377b.
func Escape(text string) string {
	var out strings.Builder
	for len(text) > 0 {
		_, size := utf8.DecodeRuneInString(text)
		if Printable(text[:size]) {
			out.WriteString(text[:size])
		} else {
			for _, b := range []byte(text[:size]) {
				fmt.Fprintf(&out, `\%03o`, b)
			}
		}
		text = text[size:]
	}
	return out.String()
}

// Quote returns path as one word of a shell's command line.
func Quote(path string) string {
	special := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("+-./:_"+string(filepath.Separator), r)
	}
	if strings.HasPrefix(path, "-") {
		path = "." + string(filepath.Separator) + path
	}
	switch {
	case path != "" && !strings.ContainsFunc(path, special):
		return path
	case runtime.GOOS == "windows":
		return `"` + path + `"`
	case Printable(path):
		return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
	case strings.HasSuffix(path, "\n"): // which the substitution below would drop
		return "$'" + Escape(inFormat.Replace(path)) + "'"
	}
	// Unlike $'…', this works in dash too.
	return `"$(printf '` + Escape(inFormat.Replace(path)) + `')"`
}

var inFormat = strings.NewReplacer(`\`, `\134`, `'`, `\047`, `%`, `\045`)

const scheme = "file://"

// Encode returns an absolute path as text that JSON, TOML and editors keep: as
// it is, or else as a file URL.
func Encode(path string) string {
	if Printable(path) && path == strings.TrimSpace(path) || !strings.HasPrefix(path, "/") {
		return path
	}
	return scheme + (&url.URL{Path: path}).EscapedPath()
}

// Decode undoes [Encode].
func Decode(text string) string {
	if escaped, ok := strings.CutPrefix(text, scheme+"/"); ok {
		if path, err := url.PathUnescape(escaped); err == nil {
			return "/" + path
		}
	}
	return text
}

// Join is filepath.Join as the system reads the result: ".." goes up from
// where a link leads.
func Join(elements ...string) string {
	const separator = string(filepath.Separator)
	parts := strings.Split(strings.Join(elements, separator), separator)
	for i, part := range slices.Backward(parts) {
		if part != ".." {
			continue
		}
		if above, err := filepath.EvalSymlinks(strings.Join(parts[:i+1], separator)); err == nil {
			return filepath.Join(append([]string{above}, parts[i+1:]...)...)
		}
	}
	return filepath.Join(elements...)
}

// Abs is to filepath.Abs what [Join] is to filepath.Join.
func Abs(path string) (string, error) {
	if runtime.GOOS == "windows" { // which reads ".." by the letters
		return filepath.Abs(path)
	}
	if filepath.IsAbs(path) {
		return Join(path), nil
	}
	working, err := os.Getwd()
	return Join(working, path), err
}

// longestName is the limit of common file systems, in bytes.
const longestName = 255

// WithSuffix returns path+suffix. If that name would be too long, a digest
// takes the place of the end of the old one.
func WithSuffix(path, suffix string) string {
	dir, name := filepath.Split(path)
	if len(name)+len(suffix) <= longestName {
		return path + suffix
	}
	digest := sha256.Sum256([]byte(name))
	suffix = fmt.Sprintf("-%x%s", digest[:6], suffix)
	return dir + strings.ToValidUTF8(name[:longestName-len(suffix)], "") + suffix
}
