package main

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/tissue"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// mediumFlags give the optical properties, one by one or as labels with a table.
type mediumFlags struct {
	mua, g, labels, table string
	mus                   repeatedValue
}

// repeatedValue is a string flag that keeps all its values. The last one counts,
// unless there is one for each wavelength.
type repeatedValue []string

func (r *repeatedValue) Type() string                 { return "string" }
func (r *repeatedValue) GetSlice() []string           { return *r }
func (r *repeatedValue) Set(text string) error        { return r.Append(text) }
func (r *repeatedValue) Append(text string) error     { return r.Replace(append(*r, text)) }
func (r *repeatedValue) Replace(texts []string) error { *r = texts; return nil }

func (r *repeatedValue) String() string {
	if len(*r) == 0 {
		return ""
	}
	return (*r)[len(*r)-1]
}

func addMediumFlags(cmd *cobra.Command) *mediumFlags {
	f := &mediumFlags{}
	cmd.Flags().StringVar(&f.mua, "mua", "", "absorption coefficient per --unit: a `volume` or one number")
	cmd.Flags().Var(&f.mus, "mus", "scattering coefficient per --unit: a `volume` or one number")
	cmd.Flags().StringVar(&f.g, "g", "", "scattering anisotropy: a `volume` or one number")
	cmd.Flags().StringVar(&f.labels, "labels", "", "label `volume` that, with --table, stands for --mua, --mus and --g")
	cmd.Flags().StringVar(&f.table, "table", "", "CSV, TOML or MCX JSON `file` with the optical properties of each label")
	markPaths(cmd, "mua", "mus", "g", "labels", "table")
	return f
}

func (f *mediumFlags) given() bool { return f.mua+f.mus.String()+f.g+f.labels+f.table != "" }

// read returns the medium with coefficients in 1/cm. A property that has a
// flag of its own replaces the table's.
func (f *mediumFlags) read(in *volumeReader) (tissue.Fields, error) {
	var medium tissue.Fields
	properties := []fieldFlag{{"mua", f.mua, &medium.Mua}, {"mus", f.mus.String(), &medium.Mus}, {"g", f.g, &medium.G}}
	for _, p := range properties {
		if p.value == "" && f.labels == "" {
			return medium, usageErrorf("--%s is missing; give --mua, --mus and --g, or --labels with --table", p.flag)
		}
	}
	medium, err := f.readLabels(in)
	if err != nil {
		return medium, err
	}
	for _, p := range filesFirst(properties) {
		if *p.field, err = readProperty(in, p); err != nil {
			return medium, err
		}
	}
	return medium, nil
}

func readProperty(in *volumeReader, p fieldFlag) (*tensor.Tensor, error) {
	field, err := in.Field(p.flag, p.value)
	if err != nil {
		return nil, err
	}
	if p.flag == "g" {
		return field, checkVoxels("--g", field, "from -1 to 1", func(g float64) bool { return math.Abs(g) <= 1 })
	}
	if err := checkVoxels("--"+p.flag, field, "0 or more", func(x float64) bool { return x >= 0 }); err != nil {
		return nil, err
	}
	unit := in.flags.Unit()
	if x, isNumber := parseNumber(p.value); isNumber { // the same bits as if typed in 1/cm
		return tensor.Full(unit.Coefficient(x, volume.Centimetre), field.Shape()...), nil
	}
	floats.Scale(unit.Coefficient(1, volume.Centimetre), field.Data())
	return field, nil
}

func (f *mediumFlags) readLabels(in *volumeReader) (tissue.Fields, error) {
	path := f.table
	if path == "" && slices.Contains([]string{".json", ".jdt", ".jdb", ".bjd"}, strings.ToLower(filepath.Ext(f.labels))) {
		path = f.labels // an MCX input carries its own table
	}
	switch {
	case f.labels == "" && path == "":
		return tissue.Fields{}, nil
	case f.labels == "" || path == "":
		return tissue.Fields{}, usageErrorf("--labels and --table go together; give both")
	}
	table, err := tissue.ReadTable(path)
	if err != nil {
		return tissue.Fields{}, fmt.Errorf("--table: %w", err)
	}
	in.progress.WarnAbout(path, table.Warnings)
	if unit := tissue.Unit(in.flags.Unit()); table.Unit == "" {
		table.Unit = unit
	} else if table.Unit != unit && in.flags.unit.given {
		in.warnOnce("%s states its coefficients in 1/%s, but --unit is %s; they are converted", path, table.Unit, unit)
	}
	labels, err := in.File("labels", f.labels)
	if err != nil {
		return tissue.Fields{}, err
	}
	medium, err := table.Fields(labels, tissue.Centimetre)
	if err != nil {
		return medium, fmt.Errorf("--labels %s with %s: %w", f.labels, path, err)
	}
	return medium, nil
}
