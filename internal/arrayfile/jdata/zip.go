package jdata

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"

	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz/lzma"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
)

// These methods cannot expand their input more than this many times.
const (
	maxLZ4Inflation  = 255
	maxLZMAInflation = 8192
)

func decodeBase64(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(strings.Fields(text), ""), "="))
}

// unzip returns the payload of a JData array whose values take size bytes.
func unzip(method, text string, size float64) (arrayfile.Payload, error) {
	zipped, err := decodeBase64(text)
	if err != nil || len(zipped) == 0 {
		return arrayfile.Payload{}, errors.New("the array has neither a list of values nor valid base64 in _ArrayData_ or _ArrayZipData_")
	}
	p := arrayfile.Payload{Capacity: int64(len(zipped)) * arrayfile.MaxInflation, Compressed: true}
	switch strings.ToLower(strings.TrimSpace(method)) {
	case "zlib":
		p.Open = func() (io.Reader, error) { return zlib.NewReader(bytes.NewReader(zipped)) }
	case "gzip":
		p.Open = func() (io.Reader, error) { return arrayfile.OpenGzip(bytes.NewReader(zipped)) }
	case "lzma", "lzip":
		p.Capacity, p.Scratch = int64(len(zipped))*maxLZMAInflation, size
		p.Open = func() (io.Reader, error) { return openLZMA(zipped, size) }
	case "lz4", "lz4hc":
		p.Capacity, p.Scratch = int64(len(zipped))*maxLZ4Inflation, size
		p.Open = func() (io.Reader, error) { return openLZ4(zipped, size) }
	case "base64":
		if float64(len(zipped)) > size { // MCX 2023 takes base64 for a compression, and then encodes again
			if again, err := decodeBase64(string(zipped)); err == nil && float64(len(again)) == size {
				zipped = again
			}
		}
		p = bytesPayload(zipped)
	default:
		return p, fmt.Errorf("the compression %.40q is not supported; save it with zlib (in MCX: -Z zlib), gzip, lzma, lzip, lz4 or base64", method)
	}
	return p, nil
}

// openLZ4 reads a frame, as Python writes it, or a bare block, as MCX and MATLAB do.
func openLZ4(zipped []byte, size float64) (io.Reader, error) {
	if bytes.HasPrefix(zipped, []byte("\x04\x22\x4d\x18")) {
		return struct{ io.Reader }{lz4.NewReader(bytes.NewReader(zipped))}, nil
	}
	values := make([]byte, int(size))
	n, err := lz4.UncompressBlock(zipped, values)
	return bytes.NewReader(values[:max(n, 0)]), err
}

// openLZMA reads an .lzma stream, or the same inside lzip's header and trailer.
func openLZMA(zipped []byte, size float64) (io.Reader, error) {
	const lzipHeader = 6
	if len(zipped) < lzma.HeaderLen {
		return nil, io.ErrUnexpectedEOF
	}
	header, stream := slices.Clone(zipped[:lzma.HeaderLen]), zipped[lzma.HeaderLen:]
	var trailer []byte
	if bytes.HasPrefix(zipped, []byte("LZIP")) {
		// lzip fixes the coder's properties, and ends the stream with a mark.
		header = append(arrayfile.Little.AppendUint32([]byte{0x5d}, 1<<min(zipped[5]&31, 29)), bytes.Repeat([]byte{0xff}, 8)...)
		end := len(zipped) - 12 - 8*int(min(zipped[4], 1))
		if end < lzipHeader {
			return nil, io.ErrUnexpectedEOF
		}
		stream, trailer = zipped[lzipHeader:end], zipped[end:]
	}
	// The dictionary is allocated as stated, but never needs to exceed the values.
	arrayfile.Little.PutUint32(header[1:], uint32(min(float64(arrayfile.Little.Uint32(header[1:])), size)))
	values, err := lzma.NewReader(io.MultiReader(bytes.NewReader(header), bytes.NewReader(stream)))
	if err != nil || trailer == nil {
		return values, err
	}
	return &checkedReader{source: values, want: arrayfile.Little.Uint32(trailer)}, nil
}

// checkedReader compares the CRC-32 of a stream at its end.
type checkedReader struct {
	source    io.Reader
	sum, want uint32
}

func (c *checkedReader) Read(buffer []byte) (int, error) {
	n, err := c.source.Read(buffer)
	if c.sum = crc32.Update(c.sum, crc32.IEEETable, buffer[:n]); err == io.EOF && c.sum != c.want {
		err = errors.New("lzip: invalid checksum")
	}
	return n, err
}
