package main

import (
	"bytes"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tapegrid/tapegrid/internal/filename"
)

const (
	configFlag = "config"
	// settingsName is the file in a run's directory that repeats the run.
	settingsName    = "settings.toml"
	settingsVersion = 1

	versionKey   = "format_version"
	commandKey   = "command"
	argumentsKey = "arguments"

	pathAnnotation = "tapegrid_path"
)

// transientFlags say how to run and not what, so no run saves them.
var transientFlags = []string{"help", configFlag, quietFlag, "resume", "force", "overwrite"}

// markPaths names the flags that hold a file or directory, or else a number.
// A settings file gives them relative to itself, and a run saves them in full.
func markPaths(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		must(cmd.Flags().SetAnnotation(name, pathAnnotation, []string{"true"}))
	}
}

func holdsPath(flag *pflag.Flag) bool { return flag.Annotations[pathAnnotation] != nil }

// anchor makes a relative path start at dir.
func anchor(dir, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filename.Join(dir, path)
}

// alwaysPaths are the flags that take no number, so that 2024 names a file.
var alwaysPaths = []string{"out", "source-from", "data", "labels", "table", "beam-image", "report", "regions"}

// namesFile reports whether the value of a flag for paths is one.
func namesFile(flag, value string) bool {
	return slices.Contains(alwaysPaths, flag) || !isNumberList(value) && (flag != "body" || value != findBody)
}

// anchorFlag is anchor, but leaves what is no path as it is.
func anchorFlag(flag *pflag.Flag, dir, value string) string {
	if !namesFile(flag.Name, value) {
		return value
	}
	return anchor(dir, value)
}

// realDir resolves links, since a path that starts with ".." goes up from
// where a link leads.
func realDir(dir string) (string, error) {
	dir, err := filename.Abs(dir)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(dir)
}

func isNumberList(text string) bool {
	return !slices.ContainsFunc(strings.Split(text, ","), func(item string) bool {
		_, isNumber := parseNumber(item)
		return !isNumber
	})
}

// savedSettings returns the TOML file that repeats this run from any working
// directory. Flags left at their defaults appear as comments, since some
// defaults depend on other flags. The arguments are taken to be paths.
func savedSettings(cmd *cobra.Command, args []string) ([]byte, error) {
	dir, err := realDir(".")
	if err != nil {
		return nil, fmt.Errorf("saving the settings: %w", err)
	}
	var given, defaults, tables bytes.Buffer
	fmt.Fprintf(&given, "# Written by tapegrid %s. Repeat the run with: %s --config FILE\n", version(), cmd.CommandPath())
	fmt.Fprintf(&given, "%s = %d\n%s\n", versionKey, settingsVersion, tomlLine(commandKey, cmd.Name()))
	var paths []string
	for _, arg := range args {
		paths = append(paths, filename.Encode(anchor(dir, arg)))
	}
	if paths != nil {
		given.WriteString(tomlLine(argumentsKey, paths))
	}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		priors, isPriors := flag.Value.(*priorsValue)
		switch {
		case slices.Contains(transientFlags, flag.Name):
		case isPriors:
			writePriors(&tables, flag.Name, priors.priors)
		case flag.Changed:
			given.WriteString(tomlLine(flag.Name, savedValue(flag, dir)))
		case !flag.Hidden && !slices.Contains([]string{"", "[]", "0"}, flag.Value.String()):
			defaults.WriteString("# " + tomlLine(flag.Name, savedValue(flag, dir)))
		}
	})
	if defaults.Len() > 0 {
		given.WriteString("\n# Not given, so left to the default or the preset:\n")
	}
	return slices.Concat(given.Bytes(), defaults.Bytes(), tables.Bytes()), nil
}

func writePriors(out *bytes.Buffer, table string, priors map[string]priorSetting) {
	if len(priors) > 0 {
		fmt.Fprintf(out, "\n[%s]\n", table)
	}
	for _, name := range slices.Sorted(maps.Keys(priors)) {
		fmt.Fprintf(out, "%s = { mean = %g, std = %g }\n", name, priors[name].Mean, priors[name].Std)
	}
}

// savedValue returns a flag's value as the TOML type that a user would write.
func savedValue(flag *pflag.Flag, dir string) any {
	items, isList := flagItems(flag)
	values := make([]any, len(items))
	for i, item := range items {
		if holdsPath(flag) {
			item = filename.Encode(anchorFlag(flag, dir, item))
		}
		values[i] = typed(item, flag.Value.Type() == "bool")
	}
	if isList {
		return values
	}
	return values[0]
}

func flagItems(flag *pflag.Flag) (items []string, isList bool) {
	if exact, ok := flag.Value.(*exactFloats); ok {
		return exact.given, true
	}
	if repeated, ok := flag.Value.(*repeatedValue); ok && len(*repeated) < 2 {
		return []string{repeated.String()}, false
	}
	if list, ok := flag.Value.(pflag.SliceValue); ok {
		return list.GetSlice(), true
	}
	text := flag.Value.String()
	if !holdsPath(flag) && strings.Contains(text, ",") && isNumberList(text) {
		return strings.Split(text, ","), true
	}
	return []string{text}, false
}

// typed reads text as a number only if that number prints as the same text.
func typed(text string, isBool bool) any {
	if isBool {
		return text == "true"
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && strconv.FormatInt(n, 10) == text {
		return n
	}
	if x, err := strconv.ParseFloat(text, 64); err == nil && strconv.FormatFloat(x, 'g', -1, 64) == text {
		return x
	}
	return text
}

func tomlLine(key string, value any) string {
	line, err := toml.Marshal(map[string]any{key: value})
	must(err) // strings, numbers and lists of them always encode
	return string(line)
}

// exactFloats stands in for pflag's list of floats, which prints only six
// decimals and so could not be saved.
type exactFloats struct {
	pflag.Value
	given []string
}

func keepFloatsExact(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.Value.Type() == "float64Slice" {
			flag.Value = &exactFloats{Value: flag.Value}
			flag.DefValue = strings.TrimPrefix(flag.DefValue, "[]")
		}
	})
}

func (v *exactFloats) Set(text string) error {
	v.given = append(v.given, strings.Split(text, ",")...)
	return v.Value.Set(text)
}
