package settings

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/pelletier/go-toml/v2"
)

func TestItems(t *testing.T) {
	for _, test := range []struct {
		value  string
		single bool
		want   string // the items, or a part of the error
	}{
		{"1e7", true, "10000000"},
		{"0,055", false, "0.055"},
		{"-1,5e-3", true, "-1.5e-3"},
		{"1,5", true, "1.5"},
		{"1,5", false, "1,5 is ambiguous"},
		{"1,234", true, "1,234 is ambiguous"},
		{"2,000,000", false, "2,000,000 is ambiguous"},
		{"257,129,129", false, "257|129|129"},
		{"0,5; 2; 1,25", false, "0.5|2|1.25"},
		{"[0,5; 2]", false, "0.5|2"},
		{"[0,5]", false, "0|5"},
		{"TRUE # comment", false, "true"},
		{`' a;b, c.npy '`, false, "a;b, c.npy"},
		{"[[1]]", false, "expected a number"},
	} {
		table, _, err := Parse("key = " + test.value)
		if err != nil {
			t.Fatal(err)
		}
		items, err := Items(table["key"], test.single)
		if err != nil && !strings.Contains(err.Error(), test.want) || err == nil && strings.Join(items, "|") != test.want {
			t.Errorf("%s: got %q, %v; want %q", test.value, items, err, test.want)
		}
	}
}

// FuzzParse wants no panic on any text, and no repair of valid TOML.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		"", "Title\nA = 1\n;;\n[T]\nb = {x = 0,5; y = TRUE}", "a = [\n1\n,\n2]", "a = '''\n;;\n'''", "a = 1,5;;\nb = [1,000; 2]", "a = \"\\", "[a\n=",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, _, err := Parse(text)
		for _, value := range got {
			if items, err := Items(value, false); err != nil && items != nil {
				t.Errorf("both %q and %v", items, err)
			}
		}
		var raw map[string]any
		if toml.Unmarshal([]byte(text), &raw) != nil || strings.Contains(text, "nan") {
			return
		}
		want, wantErr := foldKeys(raw)
		if diff := cmp.Diff(want, got); diff != "" || (err == nil) != (wantErr == nil) {
			t.Errorf("valid TOML was changed: %v\n%s", err, diff)
		}
	})
}

func TestReadRefusesALegacyCodePageInAValue(t *testing.T) {
	path := filepath.Join(t.TempDir(), "settings.toml")
	if err := os.WriteFile(path, []byte("a = 1\nb = '\xb5'\n"), 0o666); err != nil {
		t.Fatal(err)
	}
	if _, _, err := Read(path); err == nil || !strings.Contains(err.Error(), "line 2 is in a legacy code page") {
		t.Errorf("got %v", err)
	}
}
