package volume

import (
	"bufio"
	"compress/gzip"
	"io"
)

const gzipMagic = "\x1f\x8b\x08"

// maybeGzipped returns a whole file as a payload, decompressing it if need be.
func maybeGzipped(file *io.SectionReader) payload {
	if peek(file, 0, len(gzipMagic)) != gzipMagic {
		return plainPayload(file, 0)
	}
	return payload{
		open:       func() (io.Reader, error) { return openGzip(io.NewSectionReader(file, 0, file.Size())) },
		capacity:   file.Size() * maxInflation,
		compressed: true,
	}
}

// gzipMembers reads one member after another. Unlike gzip.Reader, it looks at
// what follows a member only when asked for more, so trailing bytes do no harm.
type gzipMembers struct {
	file   *bufio.Reader
	member *gzip.Reader
	// stay makes the stream end with the current member.
	stay bool
}

func openGzip(file io.Reader) (io.Reader, error) {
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
		case err != io.EOF || g.stay:
			return n, err
		case n > 0:
			return n, nil
		}
		if err := g.nextMember(); err != nil {
			return 0, err
		}
	}
}

// finish reads to the end of a compressed stream, which verifies its checksum,
// and reports whether that lay within a number of bytes. ignored is set if
// something other than padding follows a gzip stream.
func finish(source io.Reader, within int64) (ended, ignored bool, err error) {
	members, isGzip := source.(*gzipMembers)
	if isGzip {
		members.stay = true
	}
	if _, err := io.CopyN(io.Discard, source, within+1); err != io.EOF {
		return false, false, err
	}
	if isGzip {
		members.stay = false
		_, err := io.CopyN(io.Discard, members, 1)
		ignored = err != io.EOF
	}
	return true, ignored, nil
}
