package ad_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestTheTutorialIsTheExamples(t *testing.T) {
	squeeze := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	read := func(path string) string { return string(must(os.ReadFile(path))) }
	examples := squeeze(read("example_test.go") + read("loop_example_test.go") + read("objective/objective_test.go"))
	blocks := regexp.MustCompile("(?s)```go(.*?)```").FindAllStringSubmatch(read("../docs/autodiff.md")+read("../docs/time-stepping.md"), -1)
	if len(blocks) == 0 {
		t.Fatal("the tutorial has no code")
	}
	for _, block := range blocks {
		if !strings.Contains(examples, squeeze(block[1])) {
			t.Errorf("this code of the tutorial is in no example:%s", block[1])
		}
	}
}
