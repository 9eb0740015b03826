//go:build unix

package filename

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var paths = rapid.Custom(func(t *rapid.T) string {
	pieces := append(strings.Split("a7/ '\"\\$`\n\r\t,:;-*?[]{}~!#%&|<>()=é\u2028\x1b", ""), "\xff", "\xc3", "%41", "file://")
	return "/" + strings.Join(rapid.SliceOf(rapid.SampledFrom(pieces)).Draw(t, "pieces"), "")
})

func TestShellsReadAQuotedPathBack(t *testing.T) {
	for _, shell := range []string{"sh", "bash"} {
		if _, err := exec.LookPath(shell); err != nil {
			continue
		}
		script, want := `printf '%s\0' `+Quote("-x")+" "+Quote(""), "./-x\x00\x00"
		for seed := range 200 {
			path := paths.Example(seed)
			if shell == "bash" || !strings.HasSuffix(path, "\n") {
				script, want = script+" "+Quote(path), want+path+"\x00"
			}
		}
		got, err := exec.Command(shell, "-c", script).Output()
		if err != nil || string(got) != want || !Printable(script) {
			t.Errorf("%s read %q as %q: %v", shell, script, got, err)
		}
	}
}

func TestEncodedPathsArePlainTextAndComeBack(t *testing.T) {
	for seed := range 500 {
		path := paths.Example(seed)
		if text := Encode(path); !Printable(text) || text != strings.TrimSpace(text) || Decode(text) != path {
			t.Errorf("%q became %q, and then %q", path, text, Decode(text))
		}
	}
	if plain := "/my run/100%41é"; Encode(plain) != plain {
		t.Errorf("%q became %q", plain, Encode(plain))
	}
}

func TestTwoDotsGoUpFromWhereALinkLeads(t *testing.T) {
	root, _ := filepath.EvalSymlinks(t.TempDir())
	if os.MkdirAll(root+"/far/inner", 0o777) != nil || os.Symlink("far/inner", root+"/link") != nil {
		t.Fatal("cannot make the folders")
	}
	t.Chdir(root + "/link")
	if got, err := Abs("../new/"); err != nil || got != root+"/far/new" {
		t.Errorf("got %s, %v", got, err)
	}
	if got := Join(root, "link/../new", "file"); got != root+"/far/new/file" {
		t.Errorf("got %s", got)
	}
}

func TestLongNamesTakeASuffix(t *testing.T) {
	long := filepath.Join(t.TempDir(), strings.Repeat("é", 127))
	first, second := WithSuffix(long+"1", ".npz"), WithSuffix(long+"2", ".npz")
	if err := os.WriteFile(first, nil, 0o666); err != nil || first == second || WithSuffix("a/b", ".npz") != "a/b.npz" {
		t.Errorf("%s and %s: %v", first, second, err)
	}
}
