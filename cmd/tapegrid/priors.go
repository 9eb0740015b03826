package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/internal/settings"
	"github.com/tapegrid/tapegrid/internal/spelling"
)

const priorFlag = "prior"

// priorSetting is the mean and standard deviation that a user gives a parameter.
type priorSetting struct{ Mean, Std float64 }

// priorsValue is the flag --prior NAME=MEAN,STD and the table [prior].
type priorsValue struct {
	names  []string
	priors map[string]priorSetting
}

// addPriorFlag declares --prior for the named parameters. The map holds the
// user's priors once the command runs.
func addPriorFlag(cmd *cobra.Command, names []string) map[string]priorSetting {
	value := &priorsValue{names: names, priors: map[string]priorSetting{}}
	cmd.Flags().Var(value, priorFlag, "set a prior, as `NAME=MEAN,STD`; repeat it for any of "+strings.Join(names, ", "))
	return value.priors
}

func (v *priorsValue) Type() string { return "prior" }

func (v *priorsValue) String() string {
	var entries []string
	for _, name := range slices.Sorted(maps.Keys(v.priors)) {
		entries = append(entries, fmt.Sprintf("%s=%g,%g", name, v.priors[name].Mean, v.priors[name].Std))
	}
	return strings.Join(entries, " ")
}

func (v *priorsValue) Set(text string) error {
	key, numbers, _ := strings.Cut(text, "=")
	name, err := v.parameter(key)
	if err != nil {
		return err
	}
	first, second, _ := strings.Cut(numbers, ",")
	mean, meanIsNumber := parseNumber(first)
	std, stdIsNumber := parseNumber(second)
	switch {
	case !meanIsNumber || !stdIsNumber:
		return fmt.Errorf("give two numbers, as %s=MEAN,STD", name)
	case !isFinite(mean) || !isFinite(std) || std <= 0:
		return fmt.Errorf("the prior of %s needs a finite mean and a positive std, got %g and %g", name, mean, std)
	}
	v.priors[name] = priorSetting{mean, std}
	return nil
}

// load takes the priors of a settings file, except those already given.
// otherKeys are the keys that belong outside the table.
func (v *priorsValue) load(value any, otherKeys []string) error {
	table, ok := value.(settings.Table)
	if !ok {
		return errors.New("expected a table: [prior], then lines such as NAME = { mean = 1, std = 0.5 }")
	}
	for _, key := range table.Keys() {
		name, err := v.parameter(key)
		if _, stray := spelling.Match(key, otherKeys); err != nil && stray {
			return fmt.Errorf("%q is not a parameter; move its line above [prior]", key)
		}
		if err != nil {
			return err
		}
		numbers, err := priorNumbers(table[key])
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if _, given := v.priors[name]; !given {
			if err := v.Set(name + "=" + strings.Join(numbers, ",")); err != nil {
				return err
			}
		}
	}
	return nil
}

// priorNumbers reads [MEAN, STD] or { mean = MEAN, std = STD }.
func priorNumbers(value any) ([]string, error) {
	incomplete := errors.New("give both numbers, as { mean = 1, std = 0.5 } or [1, 0.5]")
	if fields, ok := value.(settings.Table); ok {
		valid := []string{"mean", "std"}
		for _, key := range fields.Keys() {
			if !slices.Contains(valid, key) {
				return nil, fmt.Errorf("unknown key %q; the nearest is %q", key, spelling.Nearest(key, valid))
			}
		}
		if len(fields) < len(valid) {
			return nil, incomplete
		}
		value = []any{fields["mean"], fields["std"]}
	}
	numbers, err := settings.Items(value, false)
	if err == nil && (len(numbers) != 2 || !isNumberList(strings.Join(numbers, ","))) {
		return nil, incomplete
	}
	return numbers, err
}

// parameter returns the name that key spells.
func (v *priorsValue) parameter(key string) (string, error) {
	if name, ok := spelling.Match(key, v.names); ok {
		return name, nil
	}
	return "", fmt.Errorf("unknown parameter %q; the nearest is %q", key, spelling.Nearest(key, v.names))
}
