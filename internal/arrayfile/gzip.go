package arrayfile

import (
	"bufio"
	"compress/gzip"
	"io"
)

const gzipMagic = "\x1f\x8b\x08"

// MaybeGzipped returns a whole file as a payload, decompressing it if need be.
func MaybeGzipped(file *io.SectionReader) Payload {
	if Peek(file, 0, len(gzipMagic)) != gzipMagic {
		return PlainPayload(file, 0)
	}
	return Payload{
		Open:       func() (io.Reader, error) { return OpenGzip(io.NewSectionReader(file, 0, file.Size())) },
		Capacity:   file.Size() * MaxInflation,
		Compressed: true,
	}
}

// gzipMembers reads one member after another. Unlike gzip.Reader, it looks at
// what follows a member only when asked for more, so trailing bytes do no harm.
type gzipMembers struct {
	file   *bufio.Reader
	member *gzip.Reader
	// lastMember makes the stream end with the current member.
	lastMember bool
}

func OpenGzip(file io.Reader) (io.Reader, error) {
	g := &gzipMembers{file: bufio.NewReader(file), member: new(gzip.Reader)}
	return g, g.nextMember()
}

func (g *gzipMembers) nextMember() error {
	for next, err := g.file.Peek(1); err == nil && next[0] == 0; next, err = g.file.Peek(1) {
		_, _ = g.file.Discard(1) // padding, as from a tape or a block device
	}
	err := g.member.Reset(g.file)
	g.member.Multistream(false)
	return err
}

func (g *gzipMembers) Read(buffer []byte) (int, error) {
	for {
		n, err := g.member.Read(buffer)
		switch {
		case err != io.EOF || g.lastMember:
			return n, err
		case n > 0:
			return n, nil
		}
		if err := g.nextMember(); err != nil {
			return 0, err
		}
	}
}

// Finish reads to the end of a compressed stream, which verifies its checksum,
// and reports whether that lay within a number of bytes. ignored is set if
// something other than padding follows a gzip stream.
func Finish(source io.Reader, within int64) (ended, ignored bool, err error) {
	members, isGzip := source.(*gzipMembers)
	if isGzip {
		members.lastMember = true
	}
	if _, err := io.CopyN(io.Discard, source, within+1); err != io.EOF {
		return false, false, err
	}
	if isGzip {
		members.lastMember = false
		_, err := io.CopyN(io.Discard, members, 1)
		ignored = err != io.EOF
	}
	return true, ignored, nil
}
