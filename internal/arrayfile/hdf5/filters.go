package hdf5

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"io"
	"slices"
)

const (
	gzipFilter     = 1
	shuffleFilter  = 2
	fletcherFilter = 3
)

// otherFilters are those that users meet, by their registered numbers.
var otherFilters = map[int]string{
	4: "szip", 5: "n-bit", 6: "scale-offset", 307: "bzip2", 32000: "lzf", 32001: "blosc",
	32004: "lz4", 32008: "bitshuffle", 32013: "zfp", 32015: "zstd", 32026: "blosc2",
}

type filter struct {
	id        int
	parameter int // the first: for shuffle, the size of a value
}

func parseFilters(c *cursor) []filter {
	isOld := c.version(1, 2) == 1
	filters := make([]filter, c.number(1))
	c.skipIf(isOld, 6)
	for i := range filters {
		id, nameSize := c.number(2), 0
		if isOld || id >= 256 {
			nameSize = c.number(2)
		}
		c.skip(2)
		count := c.number(2)
		name := untilZero(c.bytes(nameSize))
		if id < gzipFilter || id > fletcherFilter {
			if name = fmt.Sprintf("%d %.40q", id, name); otherFilters[id] != "" {
				name = otherFilters[id]
			}
			refusef(`stored with the filter %s; save it again with gzip, as by h5py's compression="gzip"`, name)
		}
		if slices.ContainsFunc(filters, func(earlier filter) bool { return earlier.id == id }) {
			refusef("stored with the same filter twice; %s", saveAgain)
		}
		filters[i].id = id
		if parameters := c.part(4 * count); count > 0 {
			filters[i].parameter = parameters.number(4)
		}
		c.skipIf(isOld && count%2 == 1, 4)
	}
	return filters
}

// filtersOf returns the filters that a chunk went through.
func (d *Dataset) filtersOf(k chunk) (applied []filter) {
	for axis, length := range d.chunks.shape {
		if d.chunks.plainEdges && k.origin[axis]+length > d.shape[axis] {
			return nil
		}
	}
	for i, f := range d.filters {
		if k.skipped>>i&1 == 0 {
			applied = append(applied, f)
		}
	}
	return applied
}

// chunkReader undoes the filters of one chunk after another, in two buffers.
type chunkReader struct {
	*Dataset
	data, spare []byte
	inflater    io.ReadCloser
}

// read returns the values of a chunk, which last until the next call.
func (r *chunkReader) read(k chunk) []byte {
	r.data = slices.Grow(r.data[:0], k.size)[:k.size]
	if r.layout == compactLayout {
		copy(r.data, r.compact[k.address:])
	} else {
		r.file.readAt(r.data, k.address)
	}
	for _, f := range slices.Backward(r.filtersOf(k)) {
		switch f.id {
		case gzipFilter:
			r.inflate()
		case shuffleFilter:
			r.unshuffle(f.parameter)
		case fletcherFilter:
			end := len(r.data) - checksumSize
			if end < 0 || !matchesFletcher32(r.data[:end], r.data[end:]) {
				damagedf("a chunk fails its Fletcher-32 checksum")
			}
			r.data = r.data[:end]
		}
	}
	if r.layout == chunkedLayout && len(r.data) != r.chunks.bytes {
		damagedf("a chunk holds %d bytes instead of %d", len(r.data), r.chunks.bytes)
	}
	return r.data
}

func (r *chunkReader) inflate() {
	var err error
	if r.inflater == nil {
		r.inflater, err = zlib.NewReader(bytes.NewReader(r.data))
	} else {
		err = r.inflater.(zlib.Resetter).Reset(bytes.NewReader(r.data), nil)
	}
	// The buffer grows with what the stream holds, not with what the header claims.
	out, most := bytes.NewBuffer(r.spare[:0]), r.chunks.bytes+checksumSize
	if err == nil {
		_, err = out.ReadFrom(io.LimitReader(r.inflater, int64(most)+1))
	}
	if err != nil {
		damagedf("a chunk cannot be decompressed: %v", err)
	}
	if out.Len() > most {
		damagedf("a compressed chunk holds more than its shape needs")
	}
	r.data, r.spare = out.Bytes(), r.data
}

// unshuffle interleaves the first bytes of all values, their second bytes, and so on.
func (r *chunkReader) unshuffle(size int) {
	if size == 0 {
		damagedf("the shuffle filter lacks the size of a value")
	}
	count := len(r.data) / size
	if size == 1 || count <= 1 {
		return
	}
	out := append(r.spare[:0], r.data...) // bytes left over stay in place
	for b := range size {
		for i, x := range r.data[b*count:][:count] {
			out[i*size+b] = x
		}
	}
	r.data, r.spare = out, r.data
}
