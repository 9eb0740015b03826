// Headlines draws the plot that opens docs/performance.md, and prints its table
// as Markdown. Both show the rows of results.csv that are marked as headlines.
package main

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
)

func main() {
	folder := flag.String("folder", "docs/performance", "`folder` that holds results.csv, and gets headlines.png")
	flag.Parse()
	if err := run(*folder); err != nil {
		fmt.Fprintln(os.Stderr, "headlines:", err)
		os.Exit(1)
	}
}

func run(folder string) error {
	results, err := readHeadlines(filepath.Join(folder, "results.csv"))
	if err != nil {
		return err
	}
	fmt.Print(markdown(results))
	return draw(filepath.Join(folder, "headlines.png"), results)
}
