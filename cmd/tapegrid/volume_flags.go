package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/tensor/volume"
)

// volumeFlags are --spacing and --unit, which say how to take a command's volumes.
type volumeFlags struct {
	spacing lengthsValue
	unit    choiceValue
}

func addVolumeFlags(cmd *cobra.Command) *volumeFlags {
	f := &volumeFlags{unit: choiceValue{value: "cm", choices: []string{"mm", "cm"}}}
	cmd.Flags().Var(&f.spacing, "spacing", "grid spacing in --unit: one length, or one for each axis (default: the header's)")
	f.unit.declare(cmd, "unit", "unit of lengths, and of coefficients as its inverse")
	return f
}

// Unit is the unit of the numbers that the user gives.
func (f *volumeFlags) Unit() volume.Unit { return volume.Unit(f.unit.value) }

// spacingFor returns --spacing with one length for each axis, or nil without it.
func (f *volumeFlags) spacingFor(axes int) ([]float64, error) {
	switch len(f.spacing) {
	case 0, axes:
		return f.spacing, nil
	case 1:
		return slices.Repeat(f.spacing, axes), nil
	}
	return nil, usageErrorf("--spacing gives %d lengths, but the volume has %d axes; give one length, or one for each", len(f.spacing), axes)
}

// formatFlag is --format, the file format of a command's resulting volumes.
type formatFlag struct{ choiceValue }

func addFormatFlag(cmd *cobra.Command) *formatFlag {
	f := &formatFlag{choiceValue{value: "npy", choices: []string{"npy", "nifti"}}}
	f.declare(cmd, "format", "format of the resulting volumes; NIfTI overlays the input in a viewer")
	return f
}

// Extension makes volume.Write choose the format.
func (f *formatFlag) Extension() string {
	if f.value == "nifti" {
		return ".nii.gz"
	}
	return ".npy"
}

// choiceValue is a flag that takes one of a few words, in any letter case.
type choiceValue struct {
	value   string
	choices []string
	given   bool
}

func (c *choiceValue) declare(cmd *cobra.Command, name, usage string) {
	cmd.Flags().Var(c, name, usage)
	must(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(c.choices, cobra.ShellCompDirectiveNoFileComp)))
}

func (c *choiceValue) String() string { return c.value }
func (c *choiceValue) Type() string   { return strings.Join(c.choices, "|") }

func (c *choiceValue) Set(text string) error {
	text = strings.ToLower(strings.TrimSpace(text))
	if !slices.Contains(c.choices, text) {
		return fmt.Errorf("give %s", strings.Join(c.choices, " or "))
	}
	c.value, c.given = text, true
	return nil
}

// lengthsValue is a flag of up to three positive lengths.
type lengthsValue []float64

func (l *lengthsValue) Type() string   { return "lengths" }
func (l *lengthsValue) String() string { return joinNumbers(*l, ",") }

func (l *lengthsValue) Set(text string) error {
	*l = nil
	for field := range strings.SplitSeq(text, ",") {
		length, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil || !(length > 0) || math.IsInf(length, 0) || len(*l) == 3 {
			return errors.New("give up to three positive lengths with decimal points, such as 0.05 or 0.05,0.05,0.1")
		}
		*l = append(*l, length)
	}
	return nil
}

func joinNumbers[T int | float64](numbers []T, separator string) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(numbers), "[]"), " ", separator)
}
