package hdf5

import (
	"bytes"
	"math/bits"
	"slices"
)

const (
	// undefined stands for an address or a length of all ones: none, or unlimited.
	undefined = -1
	// Numbers stay below this, so that sums of a few cannot overflow.
	maxNumber = 1 << 56
)

// cursor decodes the little-endian fields of one structure.
type cursor struct {
	file     *file
	raw      []byte
	position int
	what     string
}

func (f *file) cursor(raw []byte, what string) *cursor { return &cursor{file: f, raw: raw, what: what} }

func (c *cursor) left() int { return len(c.raw) - c.position }

func (c *cursor) bytes(n int) []byte {
	if n < 0 || n > c.left() {
		damagedf("%s ends early", c.what)
	}
	c.position += n
	return c.raw[c.position-n : c.position : c.position]
}

func (c *cursor) skip(n int) { c.bytes(n) }

func (c *cursor) skipIf(present bool, n int) {
	if present {
		c.skip(n)
	}
}

// part returns a cursor over the next n bytes.
func (c *cursor) part(n int) *cursor { return c.file.cursor(c.bytes(n), c.what) }

func (c *cursor) number(size int) (n int) {
	for _, b := range slices.Backward(c.bytes(size)) {
		if n >= maxNumber>>8 {
			damagedf("%s holds an impossible size or address", c.what)
		}
		n = n<<8 | int(b)
	}
	return n
}

func (c *cursor) numberOrUndefined(size int) int {
	if bytes.Count(c.bytes(size), []byte{0xff}) == size {
		return undefined
	}
	c.position -= size
	return c.number(size)
}

func (c *cursor) address() int { return c.numberOrUndefined(c.file.offsetSize) }
func (c *cursor) length() int  { return c.number(c.file.lengthSize) }

// name reads text that ends in a zero, and is padded to a multiple of alignment.
func (c *cursor) name(alignment int) string {
	n := bytes.IndexByte(c.raw[c.position:], 0)
	if n < 0 {
		damagedf("a name in %s has no end", c.what)
	}
	return string(c.bytes(roundUp(n+1, alignment))[:n])
}

func (c *cursor) expect(signature string) *cursor {
	if string(c.bytes(len(signature))) != signature {
		damagedf("%s lacks its signature", c.what)
	}
	return c
}

func (c *cursor) version(least, most int) int {
	version := c.number(1)
	if version < least || version > most {
		refusef("damaged or newer than this reader (%s has version %d); %s", c.what, version, saveAgain)
	}
	return version
}

// verifyChecksum compares the next field with all that came before it.
func (c *cursor) verifyChecksum() {
	covered := c.raw[:c.position]
	verifyMetadata(covered, c.number(checksumSize), c.what)
}

func untilZero(raw []byte) string {
	text, _, _ := bytes.Cut(raw, []byte{0})
	return string(text)
}

func divideUp(n, by int) int      { return (n + by - 1) / by }
func roundUp(n, multiple int) int { return divideUp(n, multiple) * multiple }
func log2(n int) int              { return bits.Len(uint(n)) - 1 }
func isPowerOfTwo(n int) bool     { return n > 0 && n&(n-1) == 0 }

// bytesToHold is the size of a field that counts up to n.
func bytesToHold(n int) int { return log2(n)/8 + 1 }

// product multiplies sizes that a file states.
func product(factors ...int) int {
	result := 1
	for _, factor := range factors {
		if factor < 0 || factor > 0 && result > maxNumber/factor {
			damagedf("it claims an impossible size")
		}
		result *= factor
	}
	return result
}
