package ops_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestEveryOpIsInTheTableAndTheManual(t *testing.T) {
	read := func(path string) string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	manual, exported, found := read("../docs/ops.md"), regexp.MustCompile(`(?m)^func ([A-Z]\w*)\(`), 0
	sources, _ := filepath.Glob("*.go")
	for _, source := range slices.DeleteFunc(sources, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
		for _, match := range exported.FindAllStringSubmatch(read(source), -1) {
			name := match[1]
			found++
			if !slices.ContainsFunc(opTable, func(c opCase) bool { return strings.HasPrefix(c.name+"/", name+"/") }) {
				t.Errorf("%s has no row in opTable", name)
			}
			if !regexp.MustCompile("`" + name + "[`(]").MatchString(manual) {
				t.Errorf("%s is not in docs/ops.md", name)
			}
		}
	}
	if found == 0 {
		t.Error("found no ops")
	}
}
