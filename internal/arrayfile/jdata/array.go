package jdata

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/memory"
)

func IsAnnotated(raw json.RawMessage) bool {
	var object struct {
		Size json.RawMessage `json:"_ArraySize_"`
	}
	return IsObject(raw) && json.Unmarshal(raw, &object) == nil && object.Size != nil
}

// annotatedArray is an array in the annotated form of the JData specification.
type annotatedArray struct {
	Type      string          `json:"_ArrayType_"`
	Size      Numbers         `json:"_ArraySize_"`
	Order     string          `json:"_ArrayOrder_"`
	IsComplex any             `json:"_ArrayIsComplex_"`
	IsSparse  any             `json:"_ArrayIsSparse_"`
	Shape     any             `json:"_ArrayShape_"`
	Data      json.RawMessage `json:"_ArrayData_"`
	ZipType   string          `json:"_ArrayZipType_"`
	ZipSize   Numbers         `json:"_ArrayZipSize_"`
	Shuffle   Numbers         `json:"_ArrayShuffle_"`
	ZipEndian string          `json:"_ArrayZipEndian_"`
	ZipData   string          `json:"_ArrayZipData_"`
}

var (
	jdataTypes = map[string]string{"single": "float32", "double": "float64", "half": "float16", "logical": "bool", "byte": "uint8", "uchar": "uint8"}
	// In JData "c" stands for column, not for NumPy's C order.
	jdataIsColumnMajor = map[string]bool{"": false, "r": false, "row": false, "c": true, "col": true, "column": true}
)

func TypeName(given string) string {
	name := strings.ToLower(strings.TrimSpace(given))
	return cmp.Or(jdataTypes[name], name)
}

// ParseArray describes an array that is annotated or written as nested lists.
func ParseArray(raw json.RawMessage) (*arrayfile.Array, error) {
	if !IsObject(raw) {
		return parseNestedLists(raw)
	}
	var annotated annotatedArray
	if err := Unmarshal(raw, &annotated); err != nil {
		return nil, err
	}
	isSet := func(flag any) bool { return flag == true || flag == 1.0 }
	switch {
	case isSet(annotated.IsComplex):
		return &arrayfile.Array{Refusal: arrayfile.ComplexRefusal}, nil
	case isSet(annotated.IsSparse), annotated.Shape != nil:
		return &arrayfile.Array{Refusal: "sparse; save it as a full array"}, nil
	case annotated.Shuffle.First(0) != 0:
		return &arrayfile.Array{Refusal: "shuffled before compression; save it without _ArrayShuffle_"}, nil
	}
	return annotated.describe()
}

func (j *annotatedArray) describe() (*arrayfile.Array, error) {
	a := &arrayfile.Array{Shape: j.Size.Lengths(), Meta: arrayfile.Volume{DType: TypeName(j.Type)}}
	var known bool
	if a.Element, known = arrayfile.ElementNamed(a.Meta.DType, strings.EqualFold(j.ZipEndian, "big")); !known {
		return nil, fmt.Errorf("_ArrayType_ is %.40q, not a real type such as uint8 or single", j.Type)
	}
	if a.ColumnMajor, known = jdataIsColumnMajor[strings.ToLower(strings.TrimSpace(j.Order))]; !known {
		return nil, fmt.Errorf(`_ArrayOrder_ is %.40q; it must be "r" for row-major or "c" for column-major`, j.Order)
	}
	if len(j.Size) == 0 || len(j.Size) > arrayfile.MaxAxes {
		return nil, fmt.Errorf("_ArraySize_ must list 1 to %d lengths", arrayfile.MaxAxes)
	}
	if i := slices.Index(a.Shape, -1); i >= 0 {
		return nil, fmt.Errorf("_ArraySize_ holds %v, which is not a whole number from 0 to 2^32", j.Size[i])
	}
	if err := j.setPayload(a); err != nil {
		return nil, err
	}
	if !a.Payload.Compressed && float64(a.Payload.Capacity) != arrayfile.CountValues(a.Shape)*float64(a.Element.Size) {
		return nil, fmt.Errorf("%s, but the data are %d values; the file is cut short or damaged", a.Claim(), a.Payload.Capacity/int64(a.Element.Size))
	}
	if zipSize := j.ZipSize.Lengths(); len(zipSize) > 0 && arrayfile.CountValues(zipSize) != arrayfile.CountValues(a.Shape) {
		a.Warnf("its _ArrayZipSize_ is %s, but its _ArraySize_ is %s, which the data fill", arrayfile.FormatShape(zipSize), arrayfile.FormatShape(a.Shape))
	}
	return a, nil
}

func (j *annotatedArray) setPayload(a *arrayfile.Array) (err error) {
	size := arrayfile.CountValues(a.Shape) * float64(a.Element.Size)
	var text string
	isText := j.Data != nil && j.Data[0] == '"' && json.Unmarshal(j.Data, &text) == nil
	switch _, isConstant := jdataConstants[text]; {
	case j.Data != nil && j.ZipData != "":
		return errors.New("the array has both _ArrayData_ and _ArrayZipData_; remove one")
	case j.Data == nil:
		a.Payload, err = unzip(j.ZipType, j.ZipData, size)
	case isText && !isConstant:
		a.Payload, err = unzip("base64", text, size)
	case bytes.Count(j.Data, []byte("{")) > 1:
		return errors.New("_ArrayData_ holds objects, not numbers")
	default: // a list, or the packed array of a binary file
		values, err := ParseArray(j.Data)
		if err != nil {
			return err
		}
		if values.Refusal != "" || values.Payload.Compressed || values.ColumnMajor {
			return errors.New("_ArrayData_ holds no plain list of numbers")
		}
		a.Element, a.Payload = values.Element, values.Payload
	}
	return err
}

func bytesPayload(raw []byte) arrayfile.Payload {
	return arrayfile.PlainPayload(io.NewSectionReader(bytes.NewReader(raw), 0, int64(len(raw))), 0)
}

// parseNestedLists reads valid JSON such as [[1, 2], [3, 4]] without building
// a tree, which would take many times the memory of the values.
func parseNestedLists(text []byte) (*arrayfile.Array, error) {
	most := bytes.Count(text, []byte(",")) + 1
	if err := memory.Check(8*float64(most), "reading the list of values"); err != nil {
		return nil, err
	}
	lists := &nestedLists{text: text, values: make([]byte, 0, 8*most)}
	if err := lists.item(0); err != nil {
		return nil, err
	}
	return &arrayfile.Array{Shape: lists.shape, Element: arrayfile.Float64Element, Payload: bytesPayload(lists.values)}, nil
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
		if len(n.values) > 0 || depth == arrayfile.MaxAxes {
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
	n.text, n.values = n.text[end:], arrayfile.Float64Element.Encode(n.values, x)
	return nil
}

// Numbers is a short JData array of any form, flattened.
type Numbers []float64

func (list *Numbers) UnmarshalJSON(raw []byte) error {
	const most = 1 << 18
	tooLong := errors.New("a list of numbers in the header is too long")
	if len(raw) > most || bytes.Count(raw, []byte("{")) > 2 { // which also bounds the nesting
		return tooLong
	}
	a, err := ParseArray(raw)
	if err != nil {
		return err
	}
	if err := a.Check(); err != nil {
		return err
	}
	if arrayfile.CountValues(a.Shape) > most {
		return tooLong
	}
	data, err := a.Load(nil)
	if err == nil {
		*list = append(Numbers{}, data.Data()...)
	}
	return err
}

func (list Numbers) First(ifEmpty float64) float64 {
	if len(list) == 0 {
		return ifEmpty
	}
	return list[0]
}

// Lengths returns the list as a shape, with -1 for what is no length.
func (list Numbers) Lengths() []int {
	shape := slices.Repeat([]int{-1}, len(list))
	for i, x := range list {
		if arrayfile.ElementsByName["uint32"].Holds(x) {
			shape[i] = int(x)
		}
	}
	return shape
}

// AsTyped undoes the widening of a float32, which MCX prints as 0.550000011920929.
func AsTyped(x float64) float64 {
	if math.Abs(float64(float32(x))-x) <= 1e-14*math.Abs(x) {
		return arrayfile.ShortestDecimal(float32(x))
	}
	return x
}
