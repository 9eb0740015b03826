// Package neurojson reads the files that are JData documents: JNIfTI, the inputs
// of MCX, and plain arrays.
package neurojson

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/jdata"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/mcx"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/nifti"
)

// One reader serves both, since the document's keys say which it is.
var (
	JNIfTI   = arrayfile.Format{Names: []string{".jnii", ".bnii"}, Extensions: slices.Collect(maps.Keys(jdata.IsBinary)), List: listJData}
	MCXInput = arrayfile.Format{Names: []string{"MCX's .json"}, Extensions: []string{".json"}, List: listJData}
)

func listJData(in *arrayfile.Input) ([]*arrayfile.Array, error) {
	document, warnings, err := jdata.ReadDocument(in.Path, in.File)
	if err != nil {
		return nil, err
	}
	in.Warnings = warnings
	var parts struct {
		jniftiFile
		jdata.MCXInput
		ArraySize json.RawMessage `json:"_ArraySize_"`
	}
	if !jdata.IsList(document) {
		if err := jdata.Unmarshal(document, &parts); err != nil {
			return nil, err
		}
	}
	switch {
	case jdata.IsList(document), parts.ArraySize != nil:
		return arrayfile.Single(jdata.ParseArray(document))
	case parts.NIFTIData != nil:
		return arrayfile.Single(parts.describe())
	case parts.Shapes != nil, parts.Domain != nil:
		return arrayfile.Single(mcx.Describe(in, &parts.MCXInput))
	}
	var members map[string]json.RawMessage
	_ = json.Unmarshal(document, &members) // it is an object, or null
	var arrays []*arrayfile.Array
	for _, name := range slices.Sorted(maps.Keys(members)) {
		if jdata.IsAnnotated(members[name]) {
			a, err := jdata.ParseArray(members[name])
			if err != nil {
				return nil, fmt.Errorf("%.40q: %w", name, err)
			}
			a.Name, arrays = name, append(arrays, a)
		}
	}
	if arrays == nil {
		return nil, errors.New("it has neither the NIFTIData of a .jnii file, nor the Domain of an MCX input, nor an annotated array at its top")
	}
	return arrays, nil
}

// jniftiFile is what we read of a JNIfTI document, in which MCX saves its results.
type jniftiFile struct {
	Info        struct{ Comment any } `json:"_DataInfo_"`
	NIFTIHeader jniftiHeader
	NIFTIData   json.RawMessage
}

type jniftiHeader struct {
	Dim, VoxelSize, Affine            jdata.Numbers
	ScaleSlope, ScaleOffset, BitDepth jdata.Numbers
	DataType, SForm                   any
	Unit                              struct{ L any }
}

func (f *jniftiFile) describe() (*arrayfile.Array, error) {
	var structured struct{ Data json.RawMessage }
	if jdata.IsObject(f.NIFTIData) && json.Unmarshal(f.NIFTIData, &structured) == nil && structured.Data != nil {
		f.NIFTIData = structured.Data
	}
	a, err := jdata.ParseArray(f.NIFTIData)
	if err != nil {
		return nil, fmt.Errorf("NIFTIData: %w", err)
	}
	if a.Refusal != "" {
		return a, nil
	}
	h := &f.NIFTIHeader
	comment, _ := f.Info.Comment.(string)
	byMCX := strings.HasPrefix(comment, "Created by MCX") || strings.HasPrefix(comment, "Created by MMC")
	slope, offset := h.ScaleSlope.First(0), h.ScaleOffset.First(0)
	if byMCX && slope == 1 && offset == 1 { // its binary writer states this offset, but does not mean it
		offset = 0
	}
	a.SpaceFirst = true
	a.SetScaling(slope, offset)
	h.compareShape(a)
	h.compareType(a)
	h.place(a, byMCX)
	return a, nil
}

func (h *jniftiHeader) compareShape(a *arrayfile.Array) {
	switch dim := h.Dim.Lengths(); {
	case len(dim) == 0:
	case !slices.Equal(arrayfile.WithoutOnes(dim), arrayfile.WithoutOnes(a.Shape)), len(dim) == len(a.Shape) && !slices.Equal(dim, a.Shape):
		a.Warnf("the header's Dim is %s, but the array is %s; the array's shape is used", arrayfile.FormatShape(dim), arrayfile.FormatShape(a.Shape))
	default: // writers drop axes of length 1
		a.Shape = dim
	}
}

func (h *jniftiHeader) compareType(a *arrayfile.Array) {
	var name string
	switch given := h.DataType.(type) {
	case float64:
		name = nifti.Types[int16(given)]
	case string:
		name = jdata.TypeName(given)
	}
	stated, known := arrayfile.ElementsByName[name]
	if !known {
		return
	}
	// Binary writers store whole numbers in the smallest type that holds them.
	if stored, annotated := arrayfile.ElementsByName[a.Meta.DType]; annotated && stored != stated && (stored.Kind == 'f' || stored.Size >= stated.Size) {
		a.Warnf("the header's DataType is %s, but the array holds %s; the array's type is used", name, a.Meta.DType)
	} else if bits := h.BitDepth.First(0); bits != 0 && bits != float64(8*stated.Size) {
		a.Warnf("the header's BitDepth is %v, but its DataType is %s; the array's type is used", bits, name)
	}
}

func (h *jniftiHeader) place(a *arrayfile.Array, byMCX bool) {
	var unit arrayfile.Unit
	switch length := h.Unit.L.(type) {
	case float64:
		unit = nifti.Units[int32(length)]
	case string:
		unit = arrayfile.UnitNamed(length)
	}
	arrayfile.ConvertEach(h.VoxelSize, h.VoxelSize, jdata.AsTyped)
	if len(h.Affine) < 12 || slices.Contains([]any{nil, 0.0, "", "unknown"}, h.SForm) {
		a.SetSpacing(h.VoxelSize, unit)
		return
	}
	placed := arrayfile.Affine{[4]float64(h.Affine), [4]float64(h.Affine[4:]), [4]float64(h.Affine[8:])}
	sizes := h.VoxelSize[:min(len(h.VoxelSize), len(a.Shape), arrayfile.SpatialAxes)]
	// MCX writes the identity whatever the voxel size.
	if placed == arrayfile.Diagonal(nil) && slices.ContainsFunc(sizes, func(x float64) bool { return x != 1 }) {
		if a.SetSpacing(sizes, unit); !byMCX {
			a.Warnf("the header's VoxelSize is %s, but its Affine is the identity, which is taken as unset", arrayfile.FormatLengths(sizes, unit))
		}
		return
	}
	a.SetGeometry(sizes, unit, arrayfile.Orientation{Sform: arrayfile.Placement{Space: arrayfile.AlignedSpace, Affine: placed}, Qform: arrayfile.Placement{Affine: arrayfile.Diagonal(nil)}}, "VoxelSize", "Affine")
	a.Meta.Orientation.Qform.Affine = arrayfile.Diagonal(a.Meta.Spacing)
}
