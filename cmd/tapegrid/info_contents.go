package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/hdf5"
	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// arrayInfo is one line in the list of a file's arrays.
type arrayInfo struct {
	Name    string `json:"name"`
	Shape   []int  `json:"shape"`
	DType   string `json:"dtype,omitempty"`
	Refusal string `json:"refusal,omitempty"`
}

func listArrays(source string) ([]arrayInfo, error) {
	entries, err := volume.List(source)
	arrays := make([]arrayInfo, len(entries))
	for i, entry := range entries {
		arrays[i] = arrayInfo{entry.Name, append([]int{}, entry.Shape...), entry.DType, entry.Refusal}
	}
	return arrays, err
}

func printArrays(w io.Writer, arrays []arrayInfo) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, a := range arrays {
		what, _, _ := strings.Cut(a.Refusal, ";")
		if what == "" {
			what = arrayfile.FormatShape(a.Shape) + " " + a.DType
		}
		fmt.Fprintf(table, "  %s\t%s\n", printable(a.Name), printable(what))
	}
	_ = table.Flush()
}

// printable keeps a file's names from acting on the terminal.
func printable(text string) string {
	if filename.Printable(text) {
		return text
	}
	return strconv.Quote(text)
}

// hdf5Target is what a source names in an HDF5 file.
type hdf5Target struct {
	// isGroup also holds for a whole file.
	isGroup bool
	// isWholeArray is set if nothing follows the name of an array.
	isWholeArray bool
	attributes   map[string]any
	warnings     []string
}

// findHDF5Target leaves a file's faults to be reported by reading it.
func findHDF5Target(source string) (target hdf5Target) {
	_, _ = arrayfile.WithSource(source, func(in *arrayfile.Input) (any, error) {
		object, err := hdf5.Open(in)
		if err != nil {
			return nil, err
		}
		target = hdf5Target{isGroup: len(in.Selectors) == 0, warnings: in.Warnings}
		if in.StartsWith("MATLAB") { // whose groups and attributes only describe its variables
			return nil, nil
		}
		if !target.isGroup {
			named, rest, err := object.Select(in.Selectors)
			if named == nil {
				return nil, err
			}
			if object = named.Object; len(rest) == 0 {
				target.isGroup, target.isWholeArray = named.Dataset == nil, named.Dataset != nil
			}
		}
		if object != nil {
			attributes, err := object.Attributes()
			if err != nil {
				target.warnings = append(target.warnings, "its list of attributes is "+hdf5.Reason(err))
			}
			target.attributes = map[string]any{}
			for name, attribute := range attributes {
				target.attributes[name] = attributeValue(attribute)
			}
		}
		return nil, nil
	})
	return target
}

// attributeValue is a number, a text or a list of them. Of what is long or
// unreadable it is a description in brackets.
func attributeValue(attribute *hdf5.Dataset) any {
	const mostShown = 64
	a := attribute.Array("", false)
	if arrayfile.CountValues(a.Shape) > mostShown {
		return fmt.Sprintf("(%s values)", arrayfile.FormatShape(a.Shape))
	}
	values := []any{}
	texts, textErr := attribute.Texts()
	for _, text := range texts {
		values = append(values, text)
	}
	if texts == nil || textErr != nil {
		numbers, err := attribute.Numbers("")
		if err != nil {
			what, _, _ := strings.Cut(a.Refusal, ";")
			return "(" + what + ")"
		}
		for _, x := range numbers {
			if isFinite(x) {
				values = append(values, x)
			} else {
				values = append(values, fmt.Sprint(x)) // JSON has no such number
			}
		}
	}
	if len(a.Shape) == 0 {
		return values[0]
	}
	return values
}

func printAttributes(w io.Writer, attributes map[string]any) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, name := range slices.Sorted(maps.Keys(attributes)) {
		fmt.Fprintf(table, "  %s\t%s\n", printable(name), printable(fmt.Sprint(attributes[name])))
	}
	_ = table.Flush()
}
