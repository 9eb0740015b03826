// Package arrayfile is what all formats of volume files share. A [Format] only
// describes the arrays in a file; they are checked and decoded here.
package arrayfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/internal/textfile"
	"github.com/tapegrid/tapegrid/tensor"
)

// Format is one kind of file.
type Format struct {
	// Names are what messages call it, such as ".hdr with .img".
	Names []string
	// A file goes to the first format that Recognises it for certain, as by a
	// signature, or else to one that it Resembles. Either may be nil.
	Recognises, Resembles func(*Input) bool
	// Extensions claim the remaining files.
	Extensions []string
	// List describes the arrays in a file without reading their values.
	List func(*Input) ([]*Array, error)
	// Writers are keyed by extension.
	Writers map[string]func(io.Writer, *Volume) error
}

// ErrSeveralArrays is the cause of an error that a name would mend.
var ErrSeveralArrays = errors.New("it holds several arrays")

// ErrNoTopArray is ErrSeveralArrays for a file whose arrays are all nested, or not numeric.
var ErrNoTopArray = errors.New("it holds no numeric array at the top level")

// Single is the list of a file that holds one array.
func Single(a *Array, err error) ([]*Array, error) { return []*Array{a}, err }

// Input is a file being read.
type Input struct {
	Path      string
	File      *io.SectionReader
	Selectors []string // what followed the path after colons, and is not yet used
	Warnings  []string // about the file, whichever array is chosen
	opened    []*os.File
}

// SplitSource takes the longest prefix that exists as the path, so that drive
// letters and colons in names need no escape.
func SplitSource(source string) (path string, selectors []string) {
	parts := strings.Split(source, ":")
	for n := len(parts); n > 0; n-- {
		path = strings.Join(parts[:n], ":")
		if info, err := os.Stat(path); err == nil && !info.IsDir() {
			return path, parts[n:]
		}
	}
	return source, nil
}

// WithSource is [With] for a path and its selectors. Errors name the path.
func WithSource[T any](source string, read func(*Input) (T, error)) (T, error) {
	path, selectors := SplitSource(source)
	result, err := With(path, func(in *Input) (T, error) {
		in.Selectors = selectors
		return read(in)
	})
	if err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return result, err
}

// With calls read on a file, and then closes it and all that read opened.
func With[T any](path string, read func(*Input) (T, error)) (result T, err error) {
	in := &Input{Path: path}
	defer func() {
		for _, file := range in.opened {
			file.Close()
		}
	}()
	if in.File, err = in.Open(path); err != nil {
		return result, err
	}
	return read(in)
}

func (in *Input) Open(path string) (*io.SectionReader, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, textfile.WithoutPath(err)
	case !info.Mode().IsRegular():
		return nil, errors.New("it is a folder, pipe or device; name a file")
	case info.Size() == 0:
		return nil, errors.New("the file is empty")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, textfile.WithoutPath(err)
	}
	in.opened = append(in.opened, file)
	return io.NewSectionReader(file, 0, info.Size()), nil
}

func (in *Input) StartsWith(magic string) bool { return Peek(in.File, 0, len(magic)) == magic }

// Extension returns a path's extension in lower case, with any .gz after it.
func Extension(path string) string {
	path = strings.ToLower(path)
	stem := strings.TrimSuffix(path, ".gz")
	return filepath.Ext(stem) + path[len(stem):]
}

// Peek returns up to n bytes at an offset.
func Peek(file io.ReaderAt, offset int64, n int) string {
	buffer := make([]byte, n)
	n, _ = file.ReadAt(buffer, offset)
	return string(buffer[:n])
}

// Volume is a volume.Volume as the formats see it.
type Volume struct {
	Data        *tensor.Tensor
	DType       string
	Spacing     []float64
	Unit        Unit
	Orientation *Orientation // not nil when writing
	Warnings    []string
}

// StoredAs returns v's own type if that loses nothing.
func (v *Volume) StoredAs() Element {
	e, known := ElementsByName[v.DType]
	if !known || !e.HoldsAll(v.Data.Data()) {
		return Float64Element
	}
	return e
}

func WriteValues(w io.Writer, values []float64, e Element) error {
	var raw []byte
	for chunk := range slices.Chunk(values, ChunkValues) {
		raw = raw[:0]
		for _, x := range chunk {
			raw = e.Encode(raw, x)
		}
		if _, err := w.Write(raw); err != nil {
			return err
		}
	}
	return nil
}
