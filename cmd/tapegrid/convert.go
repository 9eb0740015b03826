package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/tensor/volume"
)

func newConvertCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "convert IN OUT",
		Short: "Convert a volume to .npy, .npz or NIfTI",
		Long: `Write the values of IN, unchanged, in the format that OUT's extension names:
.npy, .npz, .nii or .nii.gz. NIfTI also keeps the spacing and the orientation.
--spacing replaces the header's, and --unit alone names the unit of a header
that has none.

` + sourceHelp,
		Example: `  tapegrid convert atlas.mat:labels labels.npy
  tapegrid convert absorbed.npy absorbed.nii.gz --spacing 0.55 --unit mm
  tapegrid convert series.nii.gz:0 first.nii`,
		Args: cobra.ExactArgs(2),
	}
	grid := addVolumeFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		p := newProgress(cmd)
		v, err := readVolume(args[0], true, p)
		if err != nil {
			return err
		}
		if v, err = grid.applyTo(v, p); err != nil {
			return err
		}
		if err := cmd.Context().Err(); err != nil {
			return err
		}
		if err := volume.Write(args[1], v); err != nil {
			return err
		}
		if out := strings.ToLower(args[1]); len(v.Spacing) > 0 && (strings.HasSuffix(out, ".npy") || strings.HasSuffix(out, ".npz")) {
			p.Printf("%s cannot hold the spacing, which is %s", args[1], describeSpacing(v.Spacing, v.Unit))
		}
		return nil
	}
	return cmd
}

// applyTo returns v with the spacing and unit that the flags give.
func (f *volumeFlags) applyTo(v *volume.Volume, p *progress) (*volume.Volume, error) {
	if len(f.spacing) == 2 && len(v.Data.Shape()) == 3 { // two lengths ask for a single slice as a 2D array
		v.Squeeze()
	}
	spacing, err := f.spacingFor(min(len(v.Data.Shape()), 3))
	unit := f.Unit()
	switch {
	case err != nil:
		return nil, err
	case spacing != nil && !sameLengths(spacing, v.SpacingIn(unit)):
		if v.Spacing != nil {
			p.Warnf("--spacing replaces the header's spacing of %s, and with it any orientation", describeSpacing(v.Spacing, v.Unit))
		}
		return &volume.Volume{Data: v.Data, DType: v.DType, Spacing: spacing, Unit: unit}, nil
	case v.Unit == "" && v.Spacing != nil && (f.unit.given || spacing != nil):
		v.Unit = unit
	case v.Unit != "" && v.Unit != unit && f.unit.given && spacing == nil:
		p.Warnf("the header is in %s, but --unit is %s; the header is kept, unless you give --spacing", v.Unit, unit)
	}
	return v, nil
}
