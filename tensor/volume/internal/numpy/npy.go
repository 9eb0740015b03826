// Package numpy reads and writes NumPy's .npy and .npz files.
package numpy

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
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

var Format = arrayfile.Format{
	Names:      []string{".npy", ".npz"},
	Recognises: func(in *arrayfile.Input) bool { return in.StartsWith(npyMagic) || isZip(in) },
	Extensions: []string{".npy", ".npz"},
	List: func(in *arrayfile.Input) ([]*arrayfile.Array, error) {
		switch {
		case in.StartsWith(npyMagic):
			return arrayfile.Single(parseNPY(arrayfile.PlainPayload(in.File, 0)))
		case isZip(in):
			return listNPZ(in.File)
		}
		return nil, errors.New("it does not start as a NumPy file does; save it with numpy.save or numpy.savez")
	},
	Writers: map[string]func(io.Writer, *arrayfile.Volume) error{
		".npy": func(w io.Writer, v *arrayfile.Volume) error { return WriteNPY(w, v.Data, v.StoredAs()) },
		".npz": func(w io.Writer, v *arrayfile.Volume) error {
			return WriteNPZ(w, tensor.Set{"data": v.Data}, nil, v.StoredAs())
		},
	},
}

// parseNPY reads the header at the start of p.
func parseNPY(p arrayfile.Payload) (*arrayfile.Array, error) {
	source, err := p.Open()
	if err != nil {
		return nil, arrayfile.Damaged(err)
	}
	dict, length, err := readNPYHeader(source)
	if err != nil {
		return nil, err
	}
	p.Skip, p.Capacity, p.Whole = length, max(p.Capacity-length, 0), true
	descr, order, shape := npyDescr.FindStringSubmatch(dict), npyOrder.FindStringSubmatch(dict), npyShape.FindStringSubmatch(dict)
	if descr == nil || order == nil || shape == nil {
		return nil, fmt.Errorf("the .npy header %.80q lacks a valid descr, fortran_order or shape", strings.TrimSpace(dict))
	}
	a := &arrayfile.Array{Payload: p, ColumnMajor: order[1] == "True"}
	for field := range strings.FieldsSeq(strings.ReplaceAll(shape[1], ",", " ")) {
		n, err := strconv.Atoi(strings.TrimSuffix(field, "L")) // Python 2 wrote 3L
		if err != nil {
			return nil, fmt.Errorf("the .npy header is damaged: it gives the length %.40s", field)
		}
		a.Shape = append(a.Shape, n)
	}
	setNumPyType(a, descr[1], descr[2], descr[3])
	return a, nil
}

// readNPYHeader returns the dict and the number of bytes up to the first value.
func readNPYHeader(source io.Reader) (string, int64, error) {
	var prefix [12]byte
	if _, err := io.ReadFull(source, prefix[:8]); err != nil {
		return "", 0, arrayfile.Damaged(err)
	}
	if string(prefix[:6]) != npyMagic {
		return "", 0, errors.New("it does not start as an .npy file does")
	}
	prefixSize := map[byte]int{1: 10, 2: 12, 3: 12}[prefix[6]]
	if prefixSize == 0 {
		return "", 0, fmt.Errorf(".npy version %d is not supported; save it in version 1, 2 or 3", prefix[6])
	}
	if _, err := io.ReadFull(source, prefix[8:prefixSize]); err != nil {
		return "", 0, arrayfile.Damaged(err)
	}
	length := arrayfile.Little.Uint32(prefix[8:])
	if length > npyMaxHeader {
		return "", 0, fmt.Errorf("the .npy header claims to be %d bytes long; the limit is %d", length, npyMaxHeader)
	}
	dict := make([]byte, length)
	_, err := io.ReadFull(source, dict)
	return string(dict), int64(prefixSize + len(dict)), arrayfile.Damaged(err)
}

func setNumPyType(a *arrayfile.Array, order, kind, size string) {
	switch kind {
	case "b", "i", "u", "f":
		bytes, _ := strconv.Atoi(size)
		name := arrayfile.Element{Kind: kind[0], Size: min(bytes, 64)}.Name()
		var known bool
		if a.Element, known = arrayfile.ElementNamed(name, order == ">"); !known {
			a.Refusal = "of the unknown type " + kind + size + "; save it as float64"
		}
	case "?":
		a.Element = arrayfile.ElementsByName["bool"]
	case "c":
		a.Refusal = arrayfile.ComplexRefusal
	case "O":
		a.Refusal, a.ByNameOnly = "made of pickled Python objects; save a numeric array", true
	case "S", "U":
		a.Refusal, a.ByNameOnly = "text; save a numeric array", true
	case "", "V":
		a.Refusal, a.ByNameOnly = "structured; save one of its fields", true
	default:
		a.Refusal, a.ByNameOnly = "not numeric (type "+kind+size+"); save a numeric array", true
	}
}

func WriteNPY(w io.Writer, data *tensor.Tensor, e arrayfile.Element) error {
	shape, order := strings.ReplaceAll(strings.Trim(fmt.Sprint(data.Shape()), "[]"), " ", ", "), '<'
	if len(data.Shape()) == 1 {
		shape += ","
	}
	if e.Size == 1 {
		order = '|'
	}
	dict := fmt.Sprintf("{'descr': '%c%c%d', 'fortran_order': False, 'shape': (%s), }", order, e.Kind, e.Size, shape)
	const prefixSize = 10
	dict += strings.Repeat(" ", npyAlignment-1-(prefixSize+len(dict))%npyAlignment) + "\n"
	header := arrayfile.Little.AppendUint16([]byte(npyMagic+"\x01\x00"), uint16(len(dict)))
	if _, err := w.Write(append(header, dict...)); err != nil {
		return err
	}
	return arrayfile.WriteValues(w, data.Data(), e)
}
