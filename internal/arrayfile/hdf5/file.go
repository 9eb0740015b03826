// Package hdf5 reads the numbers and the text in HDF5 files, after The HDF
// Group's "HDF5 File Format Specification", whose terms it uses.
//
// Inside the package a bad file panics with a [Refusal]. Every exported
// function returns that as an error.
package hdf5

import (
	"errors"
	"fmt"
	"io"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/memory"
)

const (
	signature        = "\x89HDF\r\n\x1a\n"
	leastUserBlock   = 512
	maxMetadataBlock = 64 << 20
	checksumSize     = 4
)

// Refusal says what something is instead of readable and, after a semicolon, what to do.
type Refusal string

func (r Refusal) Error() string { return "it is " + string(r) }

const saveAgain = "save it again with h5py's default settings"

func refusef(format string, args ...any) { panic(Refusal(fmt.Sprintf(format, args...))) }

func damagedf(format string, args ...any) {
	refusef("damaged (%s); copy or save the file again", fmt.Sprintf(format, args...))
}

// attempt returns the Refusal with which parse panics, if any.
func attempt(parse func()) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case Refusal:
			err = cause
		default:
			panic(cause)
		}
	}()
	parse()
	return nil
}

// Reason is an error of this package as the Refusal of an [arrayfile.Array].
func Reason(err error) string {
	if refusal, ok := errors.AsType[Refusal](err); ok {
		return string(refusal)
	}
	return err.Error()
}

type file struct {
	source                 *io.SectionReader // from the superblock on, where addresses count from
	offsetSize, lengthSize int
	root                   *Object
	objects                map[int]*Object
	globalHeaps            map[int]map[int][]byte
	// allowance is the metadata that may still be read. Sound structures do not
	// overlap, so only a bad file, which could keep us busy for ever, uses it up.
	allowance int
}

// Recognises reports whether a file has HDF5's signature, perhaps after a user block.
func Recognises(in *arrayfile.Input) bool { return findSuperblock(in.File) >= 0 }

func findSuperblock(source *io.SectionReader) int64 {
	for offset := int64(0); offset < source.Size(); offset = max(2*offset, leastUserBlock) {
		if arrayfile.Peek(source, offset, len(signature)) == signature {
			return offset
		}
	}
	return -1
}

// Open returns the root group, and adds what is amiss with the file to its warnings.
func Open(in *arrayfile.Input) (root *Object, err error) {
	start := findSuperblock(in.File)
	if start < 0 {
		return nil, errors.New("it lacks HDF5's signature, so it is cut short or of another format; copy or save it again")
	}
	f := &file{
		source:  io.NewSectionReader(in.File, start, in.File.Size()-start),
		objects: map[int]*Object{}, globalHeaps: map[int]map[int][]byte{},
	}
	f.allowance = 4 * f.size()
	err = attempt(func() { f.root = f.object(f.readSuperblock(in)) })
	return f.root, err
}

// readSuperblock returns the address of the root group.
func (f *file) readSuperblock(in *arrayfile.Input) (root int) {
	c := f.upTo(0, 128, "the superblock")
	c.skip(len(signature))
	version := c.number(1)
	if version > 3 {
		refusef("HDF5 with a superblock of version %d, which is newer than this reader; %s", version, saveAgain)
	}
	if version < 2 {
		c.skip(4)
	}
	f.offsetSize, f.lengthSize = c.number(1), c.number(1)
	if min(f.offsetSize, f.lengthSize) < 2 || max(f.offsetSize, f.lengthSize) > 8 {
		refusef("HDF5 with addresses of %d bytes and lengths of %d; %s", f.offsetSize, f.lengthSize, saveAgain)
	}
	const openForWriting = 1
	if flags := c.number(1); version == 3 && flags&openForWriting != 0 {
		in.Warnings = append(in.Warnings, "the program that writes it has not closed it, so values may be missing")
	}
	if version < 2 {
		c.skip(8 + 4*version)
	}
	base, _, end := c.address(), c.address(), c.address()
	if version < 2 {
		if driver := c.address(); driver != undefined {
			refusef("one part of an HDF5 file that the family or multi driver has split; join the parts with h5repack")
		}
		c.skip(f.lengthSize)
	}
	root = c.address()
	if version >= 2 {
		c.verifyChecksum()
	}
	if missing := end - base - f.size(); missing > 0 {
		in.Warnings = append(in.Warnings, fmt.Sprintf("the file is cut short by %s; copy or save it again", memory.Format(float64(missing))))
	}
	return root
}

func (f *file) size() int { return int(f.source.Size()) }

func (f *file) checkExtent(address, size int, what string) {
	switch {
	case address < 0 || size < 0:
		damagedf("%s has no place in the file", what)
	case size > f.size()-address:
		refusef("cut short or damaged (%s needs %s that the file does not hold); copy or save the file again", what, memory.Format(float64(size)))
	}
}

func (f *file) readAt(buffer []byte, address int) {
	if n, err := f.source.ReadAt(buffer, int64(address)); n < len(buffer) {
		refusef("unreadable (%v); copy the file again", err)
	}
}

func (f *file) spend(size int) {
	if size > f.allowance {
		damagedf("the file's structures overlap")
	}
	f.allowance -= size
}

// block reads a piece of metadata. what names it in messages.
func (f *file) block(address, size int, what string) *cursor {
	f.checkExtent(address, size, what)
	if size > maxMetadataBlock {
		damagedf("%s claims %s, and the limit is %s", what, memory.Format(float64(size)), memory.Format(maxMetadataBlock))
	}
	f.spend(size)
	raw := make([]byte, size)
	f.readAt(raw, address)
	return f.cursor(raw, what)
}

// upTo is block for a short structure whose size is not yet known.
func (f *file) upTo(address, most int, what string) *cursor {
	f.allowance += most
	return f.block(address, min(most, max(f.size()-address, 1)), what)
}

// checkedBlock reads size bytes and the checksum that follows them.
func (f *file) checkedBlock(address, size int, what string) *cursor {
	c := f.block(address, size+checksumSize, what)
	c.skip(size)
	c.verifyChecksum()
	return f.cursor(c.raw[:size], what)
}

// visited holds the addresses that one traversal has reached.
type visited map[int]bool

func (v visited) enter(address int, what string) {
	if v[address] {
		damagedf("%s leads back to itself", what)
	}
	v[address] = true
}
