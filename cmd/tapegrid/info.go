package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/cmd/tapegrid/internal/scan"
	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

const sourceHelp = `Formats: .npy, .npz, NIfTI (.nii, .nii.gz, .hdr with .img), MATLAB .mat, HDF5,
and MCX's .jnii, .bnii, .mc2 and JSON input. After the file's name, :NAME picks
a variable, :GROUP/NAME an HDF5 data set, :0 the first volume along a fourth
axis, and :60x60x30 gives the shape of an .mc2 file. The HDF5 files of PATATO
and SIMPA need no name: :700nm picks a wavelength, and :3 one of PATATO's frames.`

func newInfoCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "info FILE",
		Short: "Print the shape, type, spacing and range of a volume, or list a file's arrays",
		Long: `Print a volume's shape, dtype, spacing, min, max and sum. NaN and infinite
values are counted, and left out of the last three. A file of several arrays is
listed, and HDF5's attributes are shown.

` + sourceHelp,
		Example: `  tapegrid info head.nii.gz
  tapegrid info atlas.mat:labels --json
  tapegrid info scan.hdf5
  tapegrid info fluence.mc2:60x60x30:0`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			info, err := describeSource(args[0], newProgress(cmd))
			if err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(info)
			}
			_, err = io.WriteString(cmd.OutOrStdout(), info.text())
			return err
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	return cmd
}

// sourceInfo is what info prints. Each part is there only if the source has it.
type sourceInfo struct {
	Layout      string    `json:"layout,omitempty"`
	Wavelengths []float64 `json:"wavelengths,omitempty"`
	Notes       []string  `json:"notes,omitempty"`
	*volumeInfo
	Attributes map[string]any `json:"attributes,omitempty"`
	Arrays     []arrayInfo    `json:"arrays,omitempty"`
}

func describeSource(source string, p *progress) (info sourceInfo, err error) {
	target := findHDF5Target(source)
	info.Attributes = target.attributes
	v, s, err := readWhole(source)
	if s != nil {
		info.Layout, info.Wavelengths, info.Notes = s.Layout, s.Wavelengths, s.Notes
	}
	warnings := target.warnings
	needsName := errors.Is(err, arrayfile.ErrSeveralArrays) || errors.Is(err, arrayfile.ErrNoTopArray)
	if target.isGroup || needsName {
		info.Arrays, _ = listArrays(source) // reading failed in the same way
	}
	switch {
	case err == nil:
		if info.volumeInfo = summarizeVolume(v); s == nil && len(info.Arrays) > 1 {
			info.Notes = []string{"the volume is the only numeric array that needs no name"}
		}
		warnings = slices.Concat(v.Warnings, slices.DeleteFunc(warnings, func(w string) bool { return slices.Contains(v.Warnings, w) }))
	case len(info.Arrays) < 2:
		return info, err
	case !needsName: // one bad array does not hide the others
		p.Warnf("%v", err)
	}
	p.WarnAbout(source, warnings)
	return info, nil
}

func (info sourceInfo) text() string {
	var text strings.Builder
	if info.Layout != "" {
		fmt.Fprintf(&text, "layout   %s, with the wavelengths %s\n", info.Layout, scan.FormatWavelengths(info.Wavelengths))
	}
	for _, note := range info.Notes {
		fmt.Fprintf(&text, "note     %s\n", note)
	}
	if info.volumeInfo != nil {
		text.WriteString(info.volumeInfo.text())
	}
	if len(info.Attributes) > 0 {
		text.WriteString("attributes\n")
		printAttributes(&text, info.Attributes)
	}
	if len(info.Arrays) > 0 {
		text.WriteString("arrays\n")
		printArrays(&text, info.Arrays)
	}
	return text.String()
}

// volumeInfo describes one volume. In JSON, what is unknown is null.
type volumeInfo struct {
	Shape     []int        `json:"shape"`
	DType     string       `json:"dtype"`
	Spacing   []float64    `json:"spacing"`
	Unit      *volume.Unit `json:"unit"`
	Min       *float64     `json:"min"`
	Max       *float64     `json:"max"`
	Sum       *float64     `json:"sum"`
	NonFinite int          `json:"non_finite"`
}

func summarizeVolume(v *volume.Volume) *volumeInfo {
	info := &volumeInfo{Shape: append([]int{}, v.Data.Shape()...), DType: v.DType, Spacing: v.Spacing}
	if v.Unit != "" {
		info.Unit = &v.Unit
	}
	least, greatest, sum := math.Inf(1), math.Inf(-1), 0.0
	for _, x := range v.Data.Data() {
		if !isFinite(x) {
			info.NonFinite++
			continue
		}
		least, greatest, sum = min(least, x), max(greatest, x), sum+x
	}
	unlessInfinite := func(x float64) *float64 {
		if math.IsInf(x, 0) {
			return nil
		}
		return &x
	}
	info.Min, info.Max, info.Sum = unlessInfinite(least), unlessInfinite(greatest), unlessInfinite(sum)
	return info
}

func (info volumeInfo) text() string {
	shape, spacing := joinNumbers(info.Shape, " × "), "not stated"
	if len(info.Shape) == 0 {
		shape = "a single number"
	}
	if len(info.Spacing) > 0 && info.Unit != nil {
		spacing = describeSpacing(info.Spacing, *info.Unit)
	} else if len(info.Spacing) > 0 {
		spacing = describeSpacing(info.Spacing, "(no unit)")
	}
	number := func(x *float64) string {
		if x == nil {
			return "not finite"
		}
		return fmt.Sprintf("%.12g", *x)
	}
	text := fmt.Sprintf("shape    %s\ndtype    %s\nspacing  %s\nmin      %s\nmax      %s\nsum      %s\n",
		shape, info.DType, spacing, number(info.Min), number(info.Max), number(info.Sum))
	if info.NonFinite > 0 {
		text += fmt.Sprintf("left out %d NaN or infinite values\n", info.NonFinite)
	}
	return text
}
