package fuse

import "slices"

// A loop visits each array for one block and then turns to others, so the
// processor's own prefetching starts late, and memory idles while blocks are
// worked on in the cache. A loop therefore asks for later blocks itself.

const (
	// leastStream is the number of values from which a few arrays outgrow a core's cache.
	leastStream = 1 << 16
	blocksAhead = 2
)

// A stream is an array that a loop reads or writes in order.
type stream struct {
	place place
	shift int // from the loop's index to the furthest one that it touches
}

// planStreams spreads the requests over the code, so that they overlap its work.
func (l *loop) planStreams() {
	if Size(l.shape) < leastStream {
		return
	}
	var streams []stream
	for j, in := range l.code {
		shift, ok := 0, in.stores
		if in.opcode == loadPlain || in.opcode == loadView {
			shift, ok = in.access.shiftIn(l.shape)
		}
		if in.opcode == loadView && !ok && in.place.size >= leastStream {
			rows := in.access.axes[l.split:]
			l.code[j].cutOut = len(rows) == 2 && rows[0].gap == 1 && rows[0].stride > 0 && rows[0].stride <= 2*l.inner
		}
		switch i := slices.IndexFunc(streams, func(s stream) bool { return s.place == in.place }); {
		case !ok:
		case i < 0:
			streams = append(streams, stream{in.place, shift})
		default:
			streams[i].shift = max(streams[i].shift, shift)
		}
	}
	for i, s := range streams {
		l.code[i*len(l.code)/len(streams)].ahead = stream{s.place, s.shift + blocksAhead*l.blockSize}
	}
}

// shiftIn returns the index in the buffer less that in a loop of a shape, if that
// is the same everywhere.
func (a *access) shiftIn(shape []int) (shift int, steady bool) {
	stride := 1
	for i, x := range slices.Backward(a.axes) {
		if x.gap != 1 || x.stride != stride {
			return 0, false
		}
		shift, stride = shift-x.first*stride, stride*shape[i]
	}
	return shift + a.offset, !a.empty
}

// request asks for the n values that go with the loop's indices from start on.
func (s *stream) request(w *workspace, start, n int) {
	if data, lo := w.at(s.place), start+s.shift; lo >= 0 && lo < len(data) {
		prefetch(data[lo:min(lo+n, len(data))])
	}
}

// requestNextRows asks for the block of a view that begins at a place of the axis split.
func (l *loop) requestNextRows(src []float64, offset int, split *axis, place int) {
	if lo := offset + split.before(place)*split.stride; lo >= 0 && lo < len(src) {
		prefetch(src[lo:min(lo+l.rows*split.stride, len(src))])
	}
}
