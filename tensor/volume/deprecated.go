package volume

// These forward the names that tissue optics had here. They are types of their
// own, as apidiff takes an alias into another package for a break. Nothing else
// in tensor may import a model, and tissue must not import this package.

import (
	"github.com/tapegrid/tapegrid/models/radiative/tissue"
	"github.com/tapegrid/tapegrid/tensor"
)

// Properties are the optical properties of one medium.
//
// Deprecated: use [tissue.Properties].
type Properties tissue.Properties

// Fields holds each property at every voxel.
//
// Deprecated: use [tissue.Fields].
type Fields tissue.Fields

// Table gives the optical properties of each label.
//
// Deprecated: use [tissue.Table].
type Table struct {
	Media    map[int]Properties
	Unit     Unit
	Ambient  float64
	Warnings []string
}

// ReadTable reads a table of optical properties.
//
// Deprecated: use [tissue.ReadTable].
func ReadTable(path string) (*Table, error) {
	t, err := tissue.ReadTable(path)
	if err != nil {
		return nil, err
	}
	return &Table{convertMedia[Properties](t.Media), Unit(t.Unit), t.Ambient, t.Warnings}, nil
}

// Fields is [tissue.Table.Fields].
func (t *Table) Fields(labels *tensor.Tensor, unit Unit) (Fields, error) {
	table := tissue.Table{Media: convertMedia[tissue.Properties](t.Media), Unit: tissue.Unit(t.Unit), Ambient: t.Ambient}
	fields, err := table.Fields(labels, tissue.Unit(unit))
	return Fields(fields), err
}

func convertMedia[To, From Properties | tissue.Properties](media map[int]From) map[int]To {
	converted := make(map[int]To, len(media))
	for label, p := range media {
		converted[label] = To(p)
	}
	return converted
}
