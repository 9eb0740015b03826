package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/tensor/volume"
)

const sourceHelp = `Formats: .npy, .npz, NIfTI (.nii, .nii.gz, .hdr with .img), MATLAB .mat up to
version 7, and MCX's .jnii, .bnii, .mc2 and JSON input. After the file's name,
:NAME picks a variable, :0 the first volume along a fourth axis, and :60x60x30
gives the shape of an .mc2 file.`

func newInfoCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "info FILE",
		Short: "Print the shape, type, spacing and range of a volume",
		Long:  "Print a volume's shape, dtype, spacing, min, max and sum. NaN and infinite\nvalues are counted, and left out of the last three.\n\n" + sourceHelp,
		Example: `  tapegrid info head.nii.gz
  tapegrid info atlas.mat:labels --json
  tapegrid info fluence.mc2:60x60x30:0`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			v, err := readVolume(args[0], true, newProgress(cmd))
			if err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(summarizeVolume(v))
			}
			return summarizeVolume(v).print(cmd.OutOrStdout())
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	return cmd
}

// volumeInfo is what info prints. In JSON, what is unknown is null.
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

func summarizeVolume(v *volume.Volume) volumeInfo {
	info := volumeInfo{Shape: append([]int{}, v.Data.Shape()...), DType: v.DType, Spacing: v.Spacing}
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

func (info volumeInfo) print(w io.Writer) error {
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
	_, err := io.WriteString(w, text)
	return err
}
