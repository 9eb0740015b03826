package tissue

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/jdata"
)

// parseMCXTable reads Domain.Media: one entry for each label from 0, in 1/mm.
func parseMCXTable(in *arrayfile.Input) (*Table, error) {
	document, warnings, err := jdata.ReadDocument(in.Path, in.File)
	if err != nil {
		return nil, err
	}
	f := jdata.MCXInput{Domain: &jdata.MCXDomain{}}
	if err := jdata.Unmarshal(document, &f); err != nil {
		return nil, err
	}
	if f.Domain == nil || !jdata.IsList(f.Domain.Media) && !jdata.IsAnnotated(f.Domain.Media) {
		return nil, errors.New("it has no list Domain.Media, as an MCX input has")
	}
	if f.Domain.MieScatter != nil {
		return nil, errors.New("its Domain.MieScatter replaces the media's mus and g, which is not supported; give those in Domain.Media, and remove it")
	}
	rows, err := mediaRows(f.Domain.Media)
	if err != nil {
		return nil, err
	}
	table := &Table{Unit: Millimetre, Warnings: warnings}
	warn := func(text string) { table.Warnings = append(table.Warnings, text) }
	reflects := f.Session.DoMismatch.First(1) != 0
	for label, row := range rows {
		values := tableRow{labelColumn: float64(label), muaColumn: row[0], musColumn: row[1], gColumn: row[2], nColumn: row[3]}
		if label == 0 { // the outside, where MCX neither absorbs nor scatters
			values[muaColumn], values[musColumn] = 0, 0
			if reflects && row[3] != 1 {
				table.Ambient = row[3]
			}
			if max(row[0], row[1]) > 0.01 {
				warn("as in MCX, label 0 is outside the body, so the mua and mus of medium 0 are ignored")
			}
		}
		if !reflects {
			delete(values, nColumn)
		}
		if err := table.add(values); err != nil {
			return nil, fmt.Errorf("entry %d of Domain.Media: %w", label, err)
		}
	}
	if !reflects && slices.ContainsFunc(rows, func(row []float64) bool { return row[3] != rows[0][3] }) {
		warn("its DoMismatch is false; as in MCX, the refractive indices then reflect and refract nothing")
	}
	if f.Domain.InverseCDF != nil {
		warn("its Domain.InverseCDF is ignored; scattering follows Henyey and Greenstein, with the media's g")
	}
	if strings.Trim(f.Session.BCFlags, "_01") != "" {
		warn("its Session.BCFlags are ignored; all faces of the box are alike")
	}
	return table, nil
}

// mediaRows returns mua, mus, g and n from a matrix, or a list of rows or objects.
func mediaRows(media json.RawMessage) (rows [][]float64, err error) {
	var entries []json.RawMessage
	if json.Unmarshal(media, &entries) != nil {
		var matrix jdata.Numbers
		if err := jdata.Unmarshal(media, &matrix); err != nil || len(matrix)%4 != 0 {
			return nil, errors.New("its Domain.Media must have the four columns mua, mus, g and n")
		}
		return slices.Collect(slices.Chunk([]float64(matrix), 4)), nil
	}
	for label, entry := range entries {
		var row jdata.Numbers
		var named struct{ Mua, Mus, G, N *float64 }
		if jdata.IsList(entry) || jdata.IsAnnotated(entry) {
			err = jdata.Unmarshal(entry, &row)
		} else if err = jdata.Unmarshal(entry, &named); !slices.Contains([]*float64{named.Mua, named.Mus, named.G, named.N}, nil) {
			row = jdata.Numbers{*named.Mua, *named.Mus, *named.G, *named.N}
		}
		if err != nil || len(row) != 4 {
			return nil, fmt.Errorf("entry %d of Domain.Media must give mua, mus, g and n as numbers", label)
		}
		rows = append(rows, row)
	}
	return rows, nil
}
