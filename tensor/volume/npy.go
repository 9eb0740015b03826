package volume

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/tensor"
)

// The format is described in NumPy's numpy.lib.format: a magic string, a
// version, the length of the header, and a Python dict padded with spaces.
const (
	npyMagic     = "\x93NUMPY"
	npyAlignment = 64
	npyMaxHeader = 1 << 20
)

var (
	npyDescr = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:\[|['"]([<>|=]?)([a-zA-Z?])(\d*))`)
	npyOrder = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	npyShape = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([-\d\sL,]*)\)`)
)

// parseNPY reads the header at the start of p.
func parseNPY(p payload) (*array, error) {
	source, err := p.open()
	if err != nil {
		return nil, damaged(err)
	}
	dict, length, err := readNPYHeader(source)
	if err != nil {
		return nil, err
	}
	p.skip, p.capacity, p.whole = length, max(p.capacity-length, 0), true
	descr, order, shape := npyDescr.FindStringSubmatch(dict), npyOrder.FindStringSubmatch(dict), npyShape.FindStringSubmatch(dict)
	if descr == nil || order == nil || shape == nil {
		return nil, fmt.Errorf("the .npy header %.80q lacks a valid descr, fortran_order or shape", strings.TrimSpace(dict))
	}
	a := &array{payload: p, columnMajor: order[1] == "True"}
	for field := range strings.FieldsSeq(strings.ReplaceAll(shape[1], ",", " ")) {
		n, err := strconv.Atoi(strings.TrimSuffix(field, "L")) // Python 2 wrote 3L
		if err != nil {
			return nil, fmt.Errorf("the .npy header is damaged: it gives the length %.40s", field)
		}
		a.shape = append(a.shape, n)
	}
	a.setNumPyType(descr[1], descr[2], descr[3])
	return a, nil
}

// readNPYHeader returns the dict and the number of bytes up to the first value.
func readNPYHeader(source io.Reader) (string, int64, error) {
	var prefix [12]byte
	if _, err := io.ReadFull(source, prefix[:8]); err != nil {
		return "", 0, damaged(err)
	}
	if string(prefix[:6]) != npyMagic {
		return "", 0, errors.New("it does not start as an .npy file does")
	}
	prefixSize := map[byte]int{1: 10, 2: 12, 3: 12}[prefix[6]]
	if prefixSize == 0 {
		return "", 0, fmt.Errorf(".npy version %d is not supported; save it in version 1, 2 or 3", prefix[6])
	}
	if _, err := io.ReadFull(source, prefix[8:prefixSize]); err != nil {
		return "", 0, damaged(err)
	}
	length := little.Uint32(prefix[8:])
	if length > npyMaxHeader {
		return "", 0, fmt.Errorf("the .npy header claims to be %d bytes long; the limit is %d", length, npyMaxHeader)
	}
	dict := make([]byte, length)
	_, err := io.ReadFull(source, dict)
	return string(dict), int64(prefixSize + len(dict)), damaged(err)
}

func (a *array) setNumPyType(order, kind, size string) {
	switch kind {
	case "b", "i", "u", "f":
		bytes, _ := strconv.Atoi(size)
		name := element{kind: kind[0], size: min(bytes, 64)}.name()
		var known bool
		if a.element, known = elementNamed(name, order == ">"); !known {
			a.refusal = "of the unknown type " + kind + size + "; save it as float64"
		}
	case "?":
		a.element = elementsByName["bool"]
	case "c":
		a.refusal = complexRefusal
	case "O":
		a.refusal, a.byNameOnly = "made of pickled Python objects; save a numeric array", true
	case "S", "U":
		a.refusal, a.byNameOnly = "text; save a numeric array", true
	case "", "V":
		a.refusal, a.byNameOnly = "structured; save one of its fields", true
	default:
		a.refusal, a.byNameOnly = "not numeric (type "+kind+size+"); save a numeric array", true
	}
}

const complexRefusal = "complex; save its real part or its magnitude"

func writeNPY(w io.Writer, data *tensor.Tensor, e element) error {
	lengths := make([]string, len(data.Shape()))
	for axis, length := range data.Shape() {
		lengths[axis] = strconv.Itoa(length)
	}
	shape, order := strings.Join(lengths, ", "), '<'
	if len(lengths) == 1 {
		shape += ","
	}
	if e.size == 1 {
		order = '|'
	}
	dict := fmt.Sprintf("{'descr': '%c%c%d', 'fortran_order': False, 'shape': (%s), }", order, e.kind, e.size, shape)
	const prefixSize = 10
	dict += strings.Repeat(" ", npyAlignment-1-(prefixSize+len(dict))%npyAlignment) + "\n"
	header := little.AppendUint16([]byte(npyMagic+"\x01\x00"), uint16(len(dict)))
	if _, err := w.Write(append(header, dict...)); err != nil {
		return err
	}
	return writeValues(w, data.Data(), e)
}
