package numpy

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/textfile"
	"github.com/tapegrid/tapegrid/tensor"
)

func isZip(in *arrayfile.Input) bool {
	return in.StartsWith("PK\x03\x04") || in.StartsWith("PK\x05\x06")
}

// WriteNPZ stores arrays of one type, and other files, without compression.
func WriteNPZ(w io.Writer, arrays tensor.Set, files map[string][]byte, e arrayfile.Element) error {
	members := zip.NewWriter(w)
	create := func(name string) (io.Writer, error) {
		return members.CreateHeader(&zip.FileHeader{Name: name, Modified: time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)})
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if isArrayMember(name) || len(files[name]) > textfile.MaxBytes {
			return fmt.Errorf("the member %q must not end in .npy or exceed %d MiB", name, textfile.MaxBytes>>20)
		}
		member, err := create(name)
		if err == nil {
			_, err = member.Write(files[name])
		}
		if err != nil {
			return err
		}
	}
	for _, name := range arrays.Names() {
		member, err := create(name + ".npy")
		if err == nil {
			err = WriteNPY(member, arrays[name], e)
		}
		if err != nil {
			return err
		}
	}
	return members.Close()
}

// ReadNPZ adds each member to arrays or to files.
func ReadNPZ(file *io.SectionReader, arrays tensor.Set, files map[string][]byte) error {
	return eachMember(file, func(member *zip.File) (err error) {
		if !isArrayMember(member.Name) {
			files[member.Name], err = readMember(member)
			return err
		}
		a, err := parseMember(member, file.Size())
		if err == nil {
			err = a.Check()
		}
		if err == nil {
			arrays[a.Name], err = a.Load(nil)
		}
		return err
	})
}

func readMember(member *zip.File) ([]byte, error) {
	if member.UncompressedSize64 > textfile.MaxBytes {
		return nil, fmt.Errorf("it is no array and larger than %d MiB", textfile.MaxBytes>>20)
	}
	source, err := member.Open()
	if err != nil {
		return nil, arrayfile.Damaged(err)
	}
	defer source.Close()
	content, err := io.ReadAll(source)
	return content, arrayfile.Damaged(err)
}

func listNPZ(file *io.SectionReader) (arrays []*arrayfile.Array, err error) {
	err = eachMember(file, func(member *zip.File) error {
		if !isArrayMember(member.Name) || strings.HasPrefix(member.Name, "__MACOSX/") {
			return nil
		}
		a, err := parseMember(member, file.Size())
		arrays = append(arrays, a)
		return err
	})
	return arrays, err
}

func eachMember(file *io.SectionReader, visit func(*zip.File) error) error {
	reader, err := zip.NewReader(file, file.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // names never become paths
		return arrayfile.Damaged(err)
	}
	for _, member := range reader.File {
		if err := visit(member); err != nil {
			return fmt.Errorf("member %q: %w", member.Name, err)
		}
	}
	return nil
}

func isArrayMember(name string) bool { return arrayfile.Extension(name) == ".npy" }

func parseMember(member *zip.File, fileSize int64) (*arrayfile.Array, error) {
	capacity := min(member.CompressedSize64, uint64(fileSize))
	if member.Method != zip.Store {
		capacity *= arrayfile.MaxInflation
	}
	a, err := parseNPY(arrayfile.Payload{
		Open:       func() (io.Reader, error) { return member.Open() },
		Capacity:   int64(min(capacity, member.UncompressedSize64)),
		Compressed: true, // a stored member has a checksum to reach too
	})
	if err != nil {
		return nil, err
	}
	a.Name = member.Name[:len(member.Name)-len(".npy")]
	return a, nil
}
