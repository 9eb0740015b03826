package volume

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
)

// jniftiFile is what we read of a JNIfTI document, in which MCX saves its results.
type jniftiFile struct {
	Info        struct{ Comment any } `json:"_DataInfo_"`
	NIFTIHeader jniftiHeader
	NIFTIData   json.RawMessage
}

type jniftiHeader struct {
	Dim, VoxelSize, Affine            numberList
	ScaleSlope, ScaleOffset, BitDepth numberList
	DataType, SForm                   any
	Unit                              struct{ L any }
}

func (f *jniftiFile) describe() (*array, error) {
	var structured struct{ Data json.RawMessage }
	if isObject(f.NIFTIData) && json.Unmarshal(f.NIFTIData, &structured) == nil && structured.Data != nil {
		f.NIFTIData = structured.Data
	}
	a, err := parseJData(f.NIFTIData)
	if err != nil {
		return nil, fmt.Errorf("NIFTIData: %w", err)
	}
	if a.refusal != "" {
		return a, nil
	}
	h := &f.NIFTIHeader
	comment, _ := f.Info.Comment.(string)
	byMCX := strings.HasPrefix(comment, "Created by MCX") || strings.HasPrefix(comment, "Created by MMC")
	slope, offset := h.ScaleSlope.first(0), h.ScaleOffset.first(0)
	if byMCX && slope == 1 && offset == 1 { // a slip of its binary writer, which adds nothing
		offset = 0
	}
	a.spaceFirst = true
	a.setScaling(slope, offset)
	h.compareShape(a)
	h.compareType(a)
	h.place(a, byMCX)
	return a, nil
}

func (h *jniftiHeader) compareShape(a *array) {
	switch dim := h.Dim.lengths(); {
	case len(dim) == 0:
	case !slices.Equal(withoutOnes(dim), withoutOnes(a.shape)), len(dim) == len(a.shape) && !slices.Equal(dim, a.shape):
		a.warnf("the header's Dim is %s, but the array is %s; the array's shape is used", formatShape(dim), formatShape(a.shape))
	default: // writers drop axes of length 1
		a.shape = dim
	}
}

func (h *jniftiHeader) compareType(a *array) {
	var name string
	switch given := h.DataType.(type) {
	case float64:
		name = niftiTypes[int16(given)]
	case string:
		name = jdataTypeName(given)
	}
	stated, known := elementsByName[name]
	if !known {
		return
	}
	// Binary writers store whole numbers in the smallest type that holds them.
	if stored, annotated := elementsByName[a.meta.DType]; annotated && stored != stated && (stored.kind == 'f' || stored.size >= stated.size) {
		a.warnf("the header's DataType is %s, but the array holds %s; the array's type is used", name, a.meta.DType)
	} else if bits := h.BitDepth.first(0); bits != 0 && bits != float64(8*stated.size) {
		a.warnf("the header's BitDepth is %v, but its DataType is %s; the array's type is used", bits, name)
	}
}

func (h *jniftiHeader) place(a *array, byMCX bool) {
	var unit Unit
	switch length := h.Unit.L.(type) {
	case float64:
		unit = niftiUnits[int32(length)]
	case string:
		unit, _ = unitNamed(length)
	}
	convertEach(h.VoxelSize, h.VoxelSize, asTyped)
	if len(h.Affine) < 12 || slices.Contains([]any{nil, 0.0, "", "unknown"}, h.SForm) {
		a.setSpacing(h.VoxelSize, unit)
		return
	}
	placed := affine{[4]float64(h.Affine), [4]float64(h.Affine[4:]), [4]float64(h.Affine[8:])}
	sizes := h.VoxelSize[:min(len(h.VoxelSize), len(a.shape), spatialAxes)]
	// MCX writes the identity whatever the voxel size.
	if placed == diagonal(nil) && slices.ContainsFunc(sizes, func(x float64) bool { return x != 1 }) {
		if a.setSpacing(sizes, unit); !byMCX {
			a.warnf("the header's VoxelSize is %s, but its Affine is the identity, which is taken as unset", formatLengths(sizes, unit))
		}
		return
	}
	a.setGeometry(sizes, unit, Orientation{sform: placement{alignedSpace, placed}, qform: placement{0, diagonal(nil)}}, "VoxelSize", "Affine")
	a.meta.Orientation.qform.affine = diagonal(a.meta.Spacing)
}

// asTyped undoes the widening of a float32, which MCX prints as 0.550000011920929.
func asTyped(x float64) float64 {
	if math.Abs(float64(float32(x))-x) <= 1e-14*math.Abs(x) {
		return shortestDecimal(float32(x))
	}
	return x
}
