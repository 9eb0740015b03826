package volume

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/memory"
)

// listJData describes a JNIfTI document, an input of MCX, or plain JData arrays.
func (in *input) listJData(file *io.SectionReader) ([]*array, error) {
	document, warnings, err := readDocument(in.path, file)
	if err != nil {
		return nil, err
	}
	in.warnings = warnings
	var parts struct {
		jniftiFile
		mcxInputFile
		ArraySize json.RawMessage `json:"_ArraySize_"`
	}
	if !isList(document) {
		if err := unmarshal(document, &parts); err != nil {
			return nil, err
		}
	}
	switch {
	case isList(document), parts.ArraySize != nil:
		return single(parseJData(document))
	case parts.NIFTIData != nil:
		return single(parts.describe())
	case parts.Shapes != nil, parts.Domain != nil:
		return single(in.describeMCX(&parts.mcxInputFile))
	}
	var members map[string]json.RawMessage
	_ = json.Unmarshal(document, &members) // it is an object, or null
	var arrays []*array
	for _, name := range slices.Sorted(maps.Keys(members)) {
		if isAnnotated(members[name]) {
			a, err := parseJData(members[name])
			if err != nil {
				return nil, fmt.Errorf("%.40q: %w", name, err)
			}
			a.name, arrays = name, append(arrays, a)
		}
	}
	if arrays == nil {
		return nil, errors.New("it has neither the NIFTIData of a .jnii file, nor the Domain of an MCX input, nor an annotated array at its top")
	}
	return arrays, nil
}

func isAnnotated(raw json.RawMessage) bool {
	var object struct {
		Size json.RawMessage `json:"_ArraySize_"`
	}
	return isObject(raw) && json.Unmarshal(raw, &object) == nil && object.Size != nil
}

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
	ZipSize   numberList      `json:"_ArrayZipSize_"`
	Shuffle   numberList      `json:"_ArrayShuffle_"`
	ZipEndian string          `json:"_ArrayZipEndian_"`
	ZipData   string          `json:"_ArrayZipData_"`
}

var (
	jdataTypes = map[string]string{"single": "float32", "double": "float64", "half": "float16", "logical": "bool", "byte": "uint8", "uchar": "uint8"}
	// In JData "c" stands for column, not for NumPy's C order.
	jdataIsColumnMajor = map[string]bool{"": false, "r": false, "row": false, "c": true, "col": true, "column": true}
)

func jdataTypeName(given string) string {
	name := strings.ToLower(strings.TrimSpace(given))
	if alias, found := jdataTypes[name]; found {
		return alias
	}
	return name
}

// parseJData describes an array that is annotated or written as nested lists.
func parseJData(raw json.RawMessage) (*array, error) {
	if !isObject(raw) {
		return parseNestedLists(raw)
	}
	var annotated annotatedArray
	if err := unmarshal(raw, &annotated); err != nil {
		return nil, err
	}
	isSet := func(flag any) bool { return flag == true || flag == 1.0 }
	switch {
	case isSet(annotated.IsComplex):
		return &array{refusal: complexRefusal}, nil
	case isSet(annotated.IsSparse), annotated.Shape != nil:
		return &array{refusal: "sparse; save it as a full array"}, nil
	case annotated.Shuffle.first(0) != 0:
		return &array{refusal: "shuffled before compression; save it without _ArrayShuffle_"}, nil
	}
	return annotated.describe()
}

func (j *annotatedArray) describe() (*array, error) {
	a := &array{shape: j.Size.lengths(), meta: Volume{DType: jdataTypeName(j.Type)}}
	var known bool
	if a.element, known = elementNamed(a.meta.DType, strings.EqualFold(j.ZipEndian, "big")); !known {
		return nil, fmt.Errorf("_ArrayType_ is %.40q, not a real type such as uint8 or single", j.Type)
	}
	if a.columnMajor, known = jdataIsColumnMajor[strings.ToLower(strings.TrimSpace(j.Order))]; !known {
		return nil, fmt.Errorf(`_ArrayOrder_ is %.40q; it must be "r" for row-major or "c" for column-major`, j.Order)
	}
	if len(j.Size) == 0 || len(j.Size) > maxAxes {
		return nil, fmt.Errorf("_ArraySize_ must list 1 to %d lengths", maxAxes)
	}
	if i := slices.Index(a.shape, -1); i >= 0 {
		return nil, fmt.Errorf("_ArraySize_ holds %v, which is not a whole number from 0 to 2^32", j.Size[i])
	}
	if err := j.setPayload(a); err != nil {
		return nil, err
	}
	if !a.payload.compressed && float64(a.payload.capacity) != countValues(a.shape)*float64(a.element.size) {
		return nil, fmt.Errorf("%s, but the data are %d values; the file is cut short or damaged", a.claim(), a.payload.capacity/int64(a.element.size))
	}
	if zipSize := j.ZipSize.lengths(); len(zipSize) > 0 && countValues(zipSize) != countValues(a.shape) {
		a.warnf("its _ArrayZipSize_ is %s, but its _ArraySize_ is %s, which the data fill", formatShape(zipSize), formatShape(a.shape))
	}
	return a, nil
}

func (j *annotatedArray) setPayload(a *array) (err error) {
	size := countValues(a.shape) * float64(a.element.size)
	var text string
	switch {
	case j.Data != nil && j.ZipData != "":
		return errors.New("the array has both _ArrayData_ and _ArrayZipData_; remove one")
	case j.Data == nil:
		a.payload, err = unzip(j.ZipType, j.ZipData, size)
	case j.Data[0] == '"' && json.Unmarshal(j.Data, &text) == nil && !isConstant(text):
		a.payload, err = unzip("base64", text, size)
	case bytes.Count(j.Data, []byte("{")) > 1:
		return errors.New("_ArrayData_ holds objects, not numbers")
	default: // a list, or the packed array of a binary file
		values, err := parseJData(j.Data)
		if err != nil {
			return err
		}
		if values.refusal != "" || values.payload.compressed || values.columnMajor {
			return errors.New("_ArrayData_ holds no plain list of numbers")
		}
		a.element, a.payload = values.element, values.payload
	}
	return err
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
	"-nan": math.NaN(), "-NaN": math.NaN(), "-_NaN_": math.NaN(),
}

func isConstant(word string) bool {
	_, known := jdataConstants[word]
	return known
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
	const most = 1 << 18
	tooLong := errors.New("a list of numbers in the header is too long")
	if len(raw) > most || bytes.Count(raw, []byte("{")) > 2 { // which also bounds the nesting
		return tooLong
	}
	a, err := parseJData(raw)
	if err != nil {
		return err
	}
	if err := a.check(); err != nil {
		return err
	}
	if countValues(a.shape) > most {
		return tooLong
	}
	data, err := a.load(nil)
	if err == nil {
		*list = append(numberList{}, data.Data()...)
	}
	return err
}

func (list numberList) first(ifEmpty float64) float64 {
	if len(list) == 0 {
		return ifEmpty
	}
	return list[0]
}

// lengths returns the list as a shape, with -1 for what is no length.
func (list numberList) lengths() []int {
	shape := make([]int, len(list))
	convertEach(shape, list, func(x float64) int {
		if !elementsByName["uint32"].holds(x) {
			return -1
		}
		return int(x)
	})
	return shape
}
