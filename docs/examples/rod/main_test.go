// This command is the README's model, kept here so that it is compiled and run.
package main

import (
	"os"
	"strings"
	"testing"
)

// With D = 2 the rod's exact temperatures are 0.75, 1 and 0.75, and three
// readings of deviation 0.01 give D to 0.014.
func Example() {
	main()
	// Output: D = 2.00 ± 0.01
}

func TestReadmeShowsThisProgram(t *testing.T) {
	read := func(path string) string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return strings.ReplaceAll(string(text), "\r\n", "\n")
	}
	if !strings.Contains(read("../../../README.md"), "```go\n"+read("main.go")+"```") {
		t.Error("the README's Go program differs from main.go")
	}
}
