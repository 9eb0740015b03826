package volume

// These forward the names that tissue optics had here. Nothing else in tensor
// may import a model, and tissue must not import this package.

import "github.com/tapegrid/tapegrid/models/radiative/tissue"

// Properties are the optical properties of one medium.
//
// Deprecated: use [tissue.Properties].
type Properties = tissue.Properties

// Table gives the optical properties of each label.
//
// Deprecated: use [tissue.Table].
type Table = tissue.Table

// Fields holds each property at every voxel.
//
// Deprecated: use [tissue.Fields].
type Fields = tissue.Fields

// ReadTable reads a table of optical properties.
//
// Deprecated: use [tissue.ReadTable].
func ReadTable(path string) (*Table, error) { return tissue.ReadTable(path) }
