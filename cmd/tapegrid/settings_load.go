package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/internal/settings"
	"github.com/tapegrid/tapegrid/internal/spelling"
)

// exclusiveAnnotation is where cobra notes the flags that exclude each other.
const exclusiveAnnotation = "cobra_annotation_mutually_exclusive"

// acceptSettings makes cmd read --config. It does so in place of the check of
// the arguments, which is cobra's first step after parsing the flags.
func acceptSettings(cmd *cobra.Command) {
	check, run := cmd.Args, cmd.RunE
	if check == nil {
		check = cobra.NoArgs
	}
	var arguments []string
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		arguments = args
		if flag := cmd.Flag(configFlag); flag.Changed {
			saved, err := loadSettings(cmd, flag.Value.String())
			if err != nil {
				return err
			}
			if len(args) == 0 {
				arguments = saved
			}
		}
		if err := check(cmd, arguments); err != nil {
			return fmt.Errorf("%w; the usage is: %s", err, cmd.UseLine())
		}
		return nil
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return run(cmd, arguments) }
}

// loadSettings sets the flags that the command line left alone, and returns
// the file's arguments.
func loadSettings(cmd *cobra.Command, path string) ([]string, error) {
	table, title, err := settings.Read(path)
	if err != nil {
		return nil, fmt.Errorf("--%s %s: %w", configFlag, path, err)
	}
	dir, err := realDir(filepath.Dir(filename.Join(path)))
	if err != nil {
		return nil, err
	}
	loader := settingsLoader{cmd: cmd, dir: dir, given: map[string]bool{}}
	cmd.Flags().Visit(func(flag *pflag.Flag) { loader.given[flag.Name] = true })
	if err := loader.load(table, title); err != nil {
		return nil, fmt.Errorf("--%s %s: %w", configFlag, path, err)
	}
	return loader.arguments, nil
}

type settingsLoader struct {
	cmd *cobra.Command
	// dir is where the file's relative paths start.
	dir string
	// given holds the flags of the command line.
	given     map[string]bool
	arguments []string
}

func (l *settingsLoader) load(table settings.Table, title string) error {
	if err := l.checkHeader(table); err != nil {
		return err
	}
	if err := l.checkTitle(title, len(table) == 0); err != nil {
		return err
	}
	l.selectCommand(table)
	for _, key := range table.Keys() {
		name, ok := spelling.Match(key, l.keys())
		if !ok {
			return l.unknownKey(key, table[key])
		}
		if err := l.set(name, table[key]); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (l *settingsLoader) keys() []string {
	keys := []string{versionKey, commandKey, argumentsKey}
	l.cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.Name != "help" && flag.Name != configFlag {
			keys = append(keys, flag.Name)
		}
	})
	return keys
}

func (l *settingsLoader) checkHeader(table settings.Table) error {
	if value, ok := table[spelling.Fold(versionKey)]; ok {
		switch number, _ := value.(int64); {
		case number < 1:
			return fmt.Errorf("%s must be %d, got %v", versionKey, settingsVersion, value)
		case number > settingsVersion:
			return fmt.Errorf("%s is %d, but this tapegrid reads up to %d; install a newer tapegrid", versionKey, number, settingsVersion)
		}
	}
	if value, ok := table[commandKey]; ok && spelling.Fold(fmt.Sprint(value)) != l.cmd.Name() {
		return fmt.Errorf("these settings are for the command %q, not %q", fmt.Sprint(value), l.cmd.Name())
	}
	return nil
}

// checkTitle keeps a setting that lacks its "=" from passing for a title.
func (l *settingsLoader) checkTitle(title string, alone bool) error {
	if title == "" {
		return nil
	}
	words := strings.FieldsFunc(title, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(":,;", r) })
	_, isKey := spelling.Match(words[0], l.keys())
	if alone || isKey && len(words) <= 4 {
		return fmt.Errorf("%.60q is not a setting; write key = value, or start a comment with #", title)
	}
	newProgress(l.cmd).Printf("taking %.60q as the title of the settings", title)
	return nil
}

// selectCommand lifts the keys of this command's table to the top, and drops
// the tables of the other commands.
func (l *settingsLoader) selectCommand(table settings.Table) {
	own, _ := table[l.cmd.Name()].(settings.Table)
	for _, other := range l.cmd.Root().Commands() {
		if _, isTable := table[other.Name()].(settings.Table); isTable {
			delete(table, other.Name())
		}
	}
	for key, value := range own {
		outer, _ := table[key].(settings.Table)
		if inner, ok := value.(settings.Table); ok && outer != nil {
			maps.Copy(outer, inner)
		} else {
			table[key] = value
		}
	}
}

func (l *settingsLoader) unknownKey(key string, value any) error {
	valid := l.keys()
	if _, isTable := value.(settings.Table); isTable {
		valid = []string{l.cmd.Name()}
		if l.cmd.Flag(priorFlag) != nil {
			valid = append(valid, priorFlag)
		}
		return fmt.Errorf("unknown table [%s]; the nearest is [%s]", key, spelling.Nearest(key, valid))
	}
	return fmt.Errorf("unknown key %q; the nearest is %q", key, spelling.Nearest(key, valid))
}

func (l *settingsLoader) set(name string, value any) error {
	if name == versionKey || name == commandKey {
		return nil
	}
	if name == argumentsKey {
		items, err := l.paths(value)
		for _, item := range items {
			l.arguments = append(l.arguments, anchor(l.dir, item))
		}
		return err
	}
	flag := l.cmd.Flag(name)
	if priors, ok := flag.Value.(*priorsValue); ok {
		flag.Changed = true
		return priors.load(value, l.keys())
	}
	items, err := settings.Items(value, takesOneNumber(flag))
	if holdsPath(flag) {
		items, err = l.paths(value)
	}
	if err != nil || l.overridden(flag) || len(items) == 0 {
		return err
	}
	for i, item := range items {
		if holdsPath(flag) {
			items[i] = anchorFlag(flag, l.dir, item)
		} else {
			items[i] = strings.ToLower(item)
		}
	}
	return l.assign(flag, items)
}

// paths reads a path or a number, or a list of them. Text that names an
// existing file is that path, even if it looks like a list or a URL.
func (l *settingsLoader) paths(value any) ([]string, error) {
	list, isList := value.([]any)
	if !isList {
		list = []any{value}
	}
	var paths []string
	for _, element := range list {
		if text, _ := element.(string); text != "" {
			if _, err := os.Lstat(anchor(l.dir, text)); err == nil && !strings.HasPrefix(text, "~/") {
				paths = append(paths, text)
				continue
			}
		}
		items, err := settings.Items(element, true)
		if err != nil {
			return nil, err
		}
		for _, item := range items {
			paths = append(paths, expandHome(filename.Decode(item)))
		}
	}
	return paths, nil
}

func (l *settingsLoader) assign(flag *pflag.Flag, items []string) error {
	text := strings.Join(items, ",")
	if text == "false" && flag.DefValue == "false" && flag.Annotations[exclusiveAnnotation] != nil {
		return nil // setting it would make cobra refuse the flags that it excludes
	}
	list, isList := flag.Value.(pflag.SliceValue)
	var err error
	switch {
	case isList:
		flag.Changed, err = true, list.Replace(items)
	case len(items) > 1 && !isNumberList(text):
		return errors.New("expected one value, not a list")
	default:
		err = l.cmd.Flags().Set(flag.Name, text)
	}
	if err != nil {
		return fmt.Errorf("cannot use %q: %s", text, explainValue(flag, err))
	}
	return nil
}

// overridden reports whether the command line gave this flag or one that excludes it.
func (l *settingsLoader) overridden(flag *pflag.Flag) bool {
	rivals := strings.Fields(strings.Join(flag.Annotations[exclusiveAnnotation], " "))
	return l.given[flag.Name] || slices.ContainsFunc(rivals, func(name string) bool { return l.given[name] })
}

func takesOneNumber(flag *pflag.Flag) bool {
	return slices.Contains([]string{"number", "float64", "int", "int64", "uint", "uint64"}, flag.Value.Type())
}

// expandHome does for a settings file what the shell does for a flag.
func expandHome(path string) string {
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return filepath.Join(home, rest)
		}
	}
	return path
}
