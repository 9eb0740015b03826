package volume

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/internal/textfile"
	"github.com/tapegrid/tapegrid/tensor"
)

// Archive is the whole content of an .npz file.
type Archive struct {
	// Arrays keep their exact shapes, axes of length 1 included.
	Arrays tensor.Set
	// Files are the members that are not arrays, of up to 16 MiB each, such as
	// "settings.json". numpy.load returns them as bytes.
	Files map[string][]byte
}

// WriteArchive writes an uncompressed .npz file of float64 arrays. The same
// content gives the same bytes.
func WriteArchive(path string, archive Archive) error {
	return atomicfile.Write(path, func(w io.Writer) error { return writeNPZ(w, archive, float64Element) })
}

func writeNPZ(w io.Writer, archive Archive, e element) error {
	members := zip.NewWriter(w)
	create := func(name string) (io.Writer, error) {
		return members.CreateHeader(&zip.FileHeader{Name: name, Modified: time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)})
	}
	for _, name := range slices.Sorted(maps.Keys(archive.Files)) {
		if isArrayMember(name) || len(archive.Files[name]) > textfile.MaxBytes {
			return fmt.Errorf("the member %q must not end in .npy or exceed %d MiB", name, textfile.MaxBytes>>20)
		}
		member, err := create(name)
		if err == nil {
			_, err = member.Write(archive.Files[name])
		}
		if err != nil {
			return err
		}
	}
	for _, name := range archive.Arrays.Names() {
		member, err := create(name + ".npy")
		if err == nil {
			err = writeNPY(member, archive.Arrays[name], e)
		}
		if err != nil {
			return err
		}
	}
	return members.Close()
}

// ReadArchive reads every member of an .npz file and verifies its checksum.
func ReadArchive(path string) (Archive, error) {
	in := &input{path: path}
	defer in.close()
	archive, err := in.readArchive()
	if err != nil {
		return Archive{}, fmt.Errorf("%s: %w", path, err)
	}
	return archive, nil
}

func (in *input) readArchive() (Archive, error) {
	archive := Archive{Arrays: tensor.Set{}, Files: map[string][]byte{}}
	file, err := in.open(in.path)
	if err != nil {
		return archive, err
	}
	members, err := openZip(file)
	if err != nil {
		return archive, err
	}
	for _, member := range members {
		if !isArrayMember(member.Name) {
			archive.Files[member.Name], err = readMember(member)
		} else {
			archive.Arrays[arrayName(member)], err = loadMember(member, file.Size())
		}
		if err != nil {
			return archive, fmt.Errorf("member %q: %w", member.Name, err)
		}
	}
	return archive, nil
}

func readMember(member *zip.File) ([]byte, error) {
	if member.UncompressedSize64 > textfile.MaxBytes {
		return nil, fmt.Errorf("it is no array and larger than %d MiB", textfile.MaxBytes>>20)
	}
	source, err := member.Open()
	if err != nil {
		return nil, damaged(err)
	}
	defer source.Close()
	content, err := io.ReadAll(source)
	return content, damaged(err)
}

func loadMember(member *zip.File, fileSize int64) (*tensor.Tensor, error) {
	a, err := parseMember(member, fileSize)
	if err != nil {
		return nil, err
	}
	if err := a.check(); err != nil {
		return nil, err
	}
	return a.load(nil)
}

func listNPZ(file *io.SectionReader) ([]*array, error) {
	members, err := openZip(file)
	if err != nil {
		return nil, err
	}
	var arrays []*array
	for _, member := range members {
		if !isArrayMember(member.Name) || strings.HasPrefix(member.Name, "__MACOSX/") {
			continue
		}
		a, err := parseMember(member, file.Size())
		if err != nil {
			return nil, fmt.Errorf("member %q: %w", member.Name, err)
		}
		arrays = append(arrays, a)
	}
	return arrays, nil
}

func openZip(file *io.SectionReader) ([]*zip.File, error) {
	reader, err := zip.NewReader(file, file.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // names never become paths
		return nil, damaged(err)
	}
	return reader.File, nil
}

func isArrayMember(name string) bool { return extension(name) == ".npy" }

func arrayName(member *zip.File) string { return member.Name[:len(member.Name)-len(".npy")] }

func parseMember(member *zip.File, fileSize int64) (*array, error) {
	capacity := min(member.CompressedSize64, uint64(fileSize))
	if member.Method != zip.Store {
		capacity *= maxInflation
	}
	a, err := parseNPY(payload{
		open:       func() (io.Reader, error) { return member.Open() },
		capacity:   int64(min(capacity, member.UncompressedSize64)),
		compressed: true, // a stored member has a checksum to reach too
	})
	if err != nil {
		return nil, err
	}
	a.name = arrayName(member)
	return a, nil
}
