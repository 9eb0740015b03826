package jdata

import "encoding/json"

// MCXInput is what we read of MCX's input.
type MCXInput struct {
	Session struct {
		RootPath, BCFlags string
		DoMismatch        Numbers
	}
	Domain *MCXDomain
	Shapes json.RawMessage

	// MCX also looks for a key under its full name at the top.
	LengthUnit Numbers `json:"Domain.LengthUnit"`
	OriginType Numbers `json:"Domain.OriginType"`
}

type MCXDomain struct {
	MediaFormat, VolumeFile           string
	LengthUnit, Step, Dim, OriginType Numbers
	Media                             json.RawMessage
	VoxelSize, MieScatter, InverseCDF json.RawMessage
}
