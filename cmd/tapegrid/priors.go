package main

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/internal/spelling"
)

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
	cmd.Flags().Var(value, "prior", "set a prior, as `NAME=MEAN,STD`; repeat it for any of "+strings.Join(names, ", "))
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
	mean, meanErr := strconv.ParseFloat(strings.TrimSpace(first), 64)
	std, stdErr := strconv.ParseFloat(strings.TrimSpace(second), 64)
	if meanErr != nil || stdErr != nil {
		return fmt.Errorf("give two numbers, as %s=MEAN,STD", name)
	}
	prior := priorSetting{mean, std}
	v.priors[name] = prior
	return prior.check(name)
}

// parameter returns the name that key spells.
func (v *priorsValue) parameter(key string) (string, error) {
	if name, ok := spelling.Match(key, v.names); ok {
		return name, nil
	}
	return "", fmt.Errorf("unknown parameter %q; the nearest is %q", key, spelling.Nearest(key, v.names))
}

func (p priorSetting) check(name string) error {
	if math.IsNaN(p.Mean) || math.IsInf(p.Mean, 0) || !(p.Std > 0) || math.IsInf(p.Std, 0) {
		return fmt.Errorf("the prior of %s needs a finite mean and a positive std, got %g and %g", name, p.Mean, p.Std)
	}
	return nil
}
