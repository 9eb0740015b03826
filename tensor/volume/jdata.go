package volume

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/memory"
)

// annotatedArray is an array in the annotated form of the JData specification.
type annotatedArray struct {
	Type      string          `json:"_ArrayType_"`
	Size      numberList      `json:"_ArraySize_"`
	Order     string          `json:"_ArrayOrder_"`
	IsComplex any             `json:"_ArrayIsComplex_"`
	IsSparse  any             `json:"_ArrayIsSparse_"`
	Shape     any             `json:"_ArrayShape_"`
	Data      json.RawMessage `json:"_ArrayData_"`
	ZipType   string          `json:"_ArrayZipType_"`
	ZipEndian string          `json:"_ArrayZipEndian_"`
	ZipData   string          `json:"_ArrayZipData_"`
}

var (
	jdataTypes = map[string]string{"single": "float32", "double": "float64", "half": "float16", "logical": "bool", "byte": "uint8"}
	// In JData "c" stands for column, not for NumPy's C order.
	jdataIsColumnMajor = map[string]bool{"": false, "r": false, "row": false, "c": true, "col": true, "column": true}
)

// parseJData describes an array that is annotated or written as nested lists.
func parseJData(raw json.RawMessage) (*array, error) {
	if !bytes.HasPrefix(raw, []byte("{")) {
		return parseNestedLists(raw)
	}
	var annotated annotatedArray
	if err := json.Unmarshal(raw, &annotated); err != nil {
		return nil, explainJSON(err)
	}
	isSet := func(flag any) bool { return flag == true || flag == 1.0 }
	switch {
	case isSet(annotated.IsComplex):
		return &array{refusal: complexRefusal}, nil
	case isSet(annotated.IsSparse), annotated.Shape != nil:
		return &array{refusal: "sparse; save it as a full array"}, nil
	}
	return annotated.describe()
}

func (j *annotatedArray) describe() (a *array, err error) {
	name := strings.ToLower(strings.TrimSpace(j.Type))
	if alias, found := jdataTypes[name]; found {
		name = alias
	}
	e, known := elementNamed(name, strings.EqualFold(j.ZipEndian, "big"))
	if !known {
		return nil, fmt.Errorf("_ArrayType_ is %.40q, not a real type such as uint8 or single", j.Type)
	}
	if j.Data != nil {
		a, err = parseNestedLists(j.Data)
	} else {
		a = &array{element: e}
		a.payload, err = j.unzip()
	}
	if err != nil {
		return nil, err
	}
	a.meta.DType = name
	if a.columnMajor, known = jdataIsColumnMajor[strings.ToLower(strings.TrimSpace(j.Order))]; !known {
		return nil, fmt.Errorf(`_ArrayOrder_ is %.40q; it must be "r" for row-major or "c" for column-major`, j.Order)
	}
	if len(j.Size) == 0 || len(j.Size) > maxAxes {
		return nil, fmt.Errorf("_ArraySize_ must list 1 to %d lengths", maxAxes)
	}
	a.shape = nil
	for _, length := range j.Size {
		if !elementsByName["uint32"].holds(length) {
			return nil, fmt.Errorf("_ArraySize_ holds %v, which is not a whole number from 0 to 2^32", length)
		}
		a.shape = append(a.shape, int(length))
	}
	if !a.payload.compressed && float64(a.payload.capacity) != countValues(a.shape)*float64(a.element.size) {
		return nil, fmt.Errorf("%s, but the data are %d values; the file is cut short or damaged", a.claim(), a.payload.capacity/int64(a.element.size))
	}
	return a, nil
}

func (j *annotatedArray) unzip() (payload, error) {
	text := strings.TrimRight(strings.Join(strings.Fields(j.ZipData), ""), "=")
	zipped, err := base64.RawStdEncoding.DecodeString(text)
	if err != nil || len(zipped) == 0 {
		return payload{}, errors.New("the array has neither _ArrayData_ nor valid base64 in _ArrayZipData_")
	}
	p := payload{capacity: int64(len(zipped)) * maxInflation, compressed: true}
	switch strings.ToLower(strings.TrimSpace(j.ZipType)) {
	case "zlib":
		p.open = func() (io.Reader, error) { return zlib.NewReader(bytes.NewReader(zipped)) }
	case "gzip":
		p.open = func() (io.Reader, error) { return gzip.NewReader(bytes.NewReader(zipped)) }
	case "base64":
		p = bytesPayload(zipped)
	default:
		return p, fmt.Errorf("the compression %.40q is not supported; use zlib (in MCX: -Z zlib), gzip or base64", j.ZipType)
	}
	return p, nil
}

func bytesPayload(raw []byte) payload {
	return plainPayload(io.NewSectionReader(bytes.NewReader(raw), 0, int64(len(raw))), 0)
}

// parseNestedLists reads valid JSON such as [[1, 2], [3, 4]] without building
// a tree, which would take many times the memory of the values.
func parseNestedLists(text []byte) (*array, error) {
	most := bytes.Count(text, []byte(",")) + 1
	if err := memory.Check(8*float64(most), "reading the list of values"); err != nil {
		return nil, err
	}
	lists := &nestedLists{text: text, values: make([]byte, 0, 8*most)}
	if err := lists.item(0); err != nil {
		return nil, err
	}
	return &array{shape: lists.shape, element: float64Element, payload: bytesPayload(lists.values)}, nil
}

type nestedLists struct {
	text   []byte
	shape  []int // -1 until the first list at that depth has ended
	values []byte
}

var errRagged = errors.New("the nested lists of values differ in length or depth")

func (n *nestedLists) skipSeparators() { n.text = bytes.TrimLeft(n.text, ", \t\n") }

func (n *nestedLists) item(depth int) error {
	if n.skipSeparators(); !bytes.HasPrefix(n.text, []byte("[")) {
		return n.number(depth)
	}
	if depth == len(n.shape) {
		if len(n.values) > 0 || depth == maxAxes {
			return errRagged
		}
		n.shape = append(n.shape, -1)
	}
	n.text = n.text[1:]
	length := 0
	for n.skipSeparators(); !bytes.HasPrefix(n.text, []byte("]")); n.skipSeparators() {
		if err := n.item(depth + 1); err != nil {
			return err
		}
		length++
	}
	n.text = n.text[1:]
	if n.shape[depth] >= 0 && n.shape[depth] != length {
		return errRagged
	}
	n.shape[depth] = length
	return nil
}

var jdataConstants = map[string]float64{
	"_NaN_": math.NaN(), "null": math.NaN(), "_Inf_": math.Inf(1), "+_Inf_": math.Inf(1), "-_Inf_": math.Inf(-1), "true": 1, "false": 0,
}

func (n *nestedLists) number(depth int) error {
	if depth != len(n.shape) {
		return errRagged
	}
	end := bytes.IndexAny(n.text, ",] \t\n")
	if end < 0 {
		end = len(n.text)
	}
	word := strings.Trim(string(n.text[:end]), `"`)
	x, err := strconv.ParseFloat(word, 64)
	if constant, known := jdataConstants[word]; known {
		x = constant
	} else if err != nil {
		return fmt.Errorf("%.40q stands where a number should", word)
	}
	n.text, n.values = n.text[end:], float64Element.encode(n.values, x)
	return nil
}

// numberList is a short JData array of any form, flattened.
type numberList []float64

func (list *numberList) UnmarshalJSON(raw []byte) error {
	if len(raw) > 4096 { // which also bounds the nesting
		return errors.New("a list of lengths in the header is too long")
	}
	a, err := parseJData(raw)
	if err != nil {
		return err
	}
	if err := a.check(); err != nil {
		return err
	}
	data, err := a.load(nil)
	if err == nil {
		*list = data.Data()
	}
	return err
}
