// Package neurojson reads the files that are JData documents: JNIfTI, the inputs
// of MCX, and plain arrays.
package neurojson

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/jdata"
	"github.com/tapegrid/tapegrid/tensor/volume/internal/mcx"
)

var Format = arrayfile.Format{Extensions: slices.Collect(maps.Keys(jdata.IsBinary)), List: listJData}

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
