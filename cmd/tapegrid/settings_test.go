package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

// probe is what a command with one flag of each kind received.
type probe struct {
	Args, Data       []string
	Mua, Sigma, Out  string
	Method           string
	Spacing          []float64
	Grid             []int
	Tolerance        float64
	Seed             uint64
	Photons          int
	AddNoise, Resume bool
	Priors           map[string]priorSetting
}

type probeResult struct {
	probe
	code          int
	saved, stderr string
}

func runProbe(t *testing.T, args ...string) (r probeResult) {
	cmd := &cobra.Command{Use: "probe", Args: cobra.MaximumNArgs(1), RunE: func(cmd *cobra.Command, args []string) error {
		saved, err := savedSettings(cmd, args)
		r.Args, r.saved = append([]string(nil), args...), string(saved)
		return err
	}}
	flags := cmd.Flags()
	flags.StringArrayVar(&r.Data, "data", nil, "")
	flags.StringVar(&r.Mua, "mua", "", "")
	flags.StringVar(&r.Sigma, "sigma", "", "")
	flags.StringVar(&r.Out, "out", "", "")
	flags.StringVar(&r.Method, "method", "mgvi", "")
	flags.Float64SliceVar(&r.Spacing, "spacing", nil, "")
	flags.IntSliceVar(&r.Grid, "grid", nil, "")
	flags.Float64Var(&r.Tolerance, "tol", 0, "")
	flags.Uint64Var(&r.Seed, "seed", 1, "")
	flags.IntVar(&r.Photons, "photons", 0, "")
	flags.BoolVar(&r.AddNoise, "add-noise", false, "")
	flags.BoolVar(&r.Resume, "resume", false, "")
	r.Priors = addPriorFlag(cmd, []string{"c1", "x_cen"})
	markPaths(cmd, "data", "mua", "sigma", "out")
	cmd.MarkFlagsMutuallyExclusive("add-noise", "sigma")

	var stderr bytes.Buffer
	r.code = execute(t.Context(), rootOf(cmd, &cobra.Command{Use: "other"}), append([]string{"probe"}, args...), &stderr, &stderr)
	r.stderr = stderr.String()
	return r
}

// settingsFile saves text in a new folder, whose path is free of links.
func settingsFile(t *testing.T, text string) string {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	must(err)
	path := filepath.Join(dir, settingsName)
	must(os.WriteFile(path, []byte(text), 0o666))
	return path
}

func (r probeResult) want(t interface{ Errorf(string, ...any) }, label string, want probe) {
	if diff := cmp.Diff(want, r.probe); r.code != exitDone || diff != "" {
		t.Errorf("%s: exit %d, %s%s", label, r.code, r.stderr, diff)
	}
}

const plainSettings = `seed = 7
method = "geovi"
spacing = [0.055, 0.1, 1.5]
grid = [65, 33, 33]
tol = 1.5e-8
mua = 0.25
photons = 10000000
add-noise = true

[prior]
x_cen = { mean = 3.75, std = 0.1 }
`

func plainProbe() probe {
	return probe{
		Seed: 7, Method: "geovi", Spacing: []float64{0.055, 0.1, 1.5}, Grid: []int{65, 33, 33}, Tolerance: 1.5e-8,
		Mua: "0.25", Photons: 1e7, AddNoise: true, Priors: map[string]priorSetting{"x_cen": {3.75, 0.1}},
	}
}

func TestSettingsAsPeopleTypeThem(t *testing.T) {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plainSettings) }
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(replace("\n", "\r\n"))
	must(err)
	for name, text := range map[string]string{
		"plain":           plainSettings,
		"byte-order mark": "\ufeff" + plainSettings,
		"UTF-16 and CRLF": utf16,
		"legacy comment":  "# \xb5a in 1/cm\n" + plainSettings,
		"Markdown fence":  "```toml\n" + plainSettings + "```\n",
		"upper case":      strings.ToUpper(plainSettings),
		"stray spaces":    replace("\n", " \u00a0\n\t", " = ", "\u00a0=  ", `"geovi"`, `" geovi "`),
		"empty rows":      replace("\n", "\n\n;;;\n"),
		"title row":       "Settings of the phantom run;;\n" + plainSettings,
		"decimal commas":  replace(", ", "; ", ".", ","),
		"no brackets":     replace("[0.055, 0.1, 1.5]", "0,055; 0,1; 1,5", "[65, 33, 33]", "65,33,33"),
		"as on the shell": replace("[0.055, 0.1, 1.5]", `"0.055,0.1,1.5"`, "7\n", "\"7\"\n"),
		"other spellings": replace("add-noise", "add_noise", "10000000", "1e7", "x_cen", "x-cen"),
		"prior as a list": replace("{ mean = 3.75, std = 0.1 }", "[3.75, 0.1]"),
		"prior's table":   replace("[prior]\nx_cen = { mean = 3.75, std = 0.1 }", "[prior.x_cen]\nmean = 3,75\nstd = 0.1"),
		"command tables":  "seed = 2\n[other]\nbeam = 1\n[probe]\n" + plainSettings,
	} {
		runProbe(t, "--config", settingsFile(t, text)).want(t, name, plainProbe())
	}
}

func TestFlagsOverrideSettings(t *testing.T) {
	path := settingsFile(t, plainSettings+"c1 = [1, 2]\n")
	want := plainProbe()
	want.Seed, want.Spacing, want.Priors["c1"] = 9, []float64{2}, priorSetting{3, 4}
	want.Sigma, want.AddNoise = "0.5", false
	runProbe(t, "--seed", "9", "--config", path, "--spacing", "2", "--prior", "c1=3,4", "--sigma", "0.5").want(t, "override", want)
}

func TestPathsStartAtTheSettingsFile(t *testing.T) {
	path := settingsFile(t, "data = ['A.mat:x', 'in/b,c.npy']\nsigma = 2\nadd-noise = false\nout = 3\narguments = ['run']")
	in := func(name string) string { return filepath.Join(filepath.Dir(path), name) }
	runProbe(t, "--config", path, "--mua", "here.npy").want(t, "paths", probe{
		Args: []string{in("run")}, Data: []string{in("A.mat:x"), in("in/b,c.npy")}, Sigma: "2", Out: in("3"), Mua: "here.npy",
		Method: "mgvi", Seed: 1, Priors: map[string]priorSetting{},
	})
}

func TestBadSettingsAreRefusedWithTheirCause(t *testing.T) {
	for text, want := range map[string]string{
		"\r\n":                              "the file is empty",
		"spaceing = 1":                      `unknown key "spaceing"; the nearest is "spacing"`,
		"[priors]\nc1 = [1, 2]":             "the nearest is [prior]",
		"[prior]\nxcen = [1, 2]":            `the nearest is "x_cen"`,
		"[prior]\nc1 = {mean = 1, sd = 2}":  `the nearest is "std"`,
		"[prior]\nc1 = {mean = 1}":          "give both numbers",
		"[prior]\nc1 = [1, -2]":             "positive std",
		"[prior]\nseed = 3":                 "move its line above [prior]",
		"format_version = 2\nnew = 1":       "install a newer tapegrid",
		"command = 'other'":                 `for the command "other"`,
		"seed = 1\nSeed = 2":                "given twice",
		"seed = 1\nseed = 2":                "already",
		"seed = 1.5":                        "expected a whole number",
		"spacing = 1,5":                     "write 1.5 for one number or [1, 5] for two",
		"photons = 1,000,000":               "decimals or thousands",
		"tol = 1,234":                       "decimals or thousands",
		"tol = 1\nmethod = geovi":           `line 2, "method = geovi": a value is`,
		`mua = "C:\Users\mua.npy"`:          "single quotes",
		`mua = "C:\temp\new.npy"`:           "single quotes",
		"method = “map”":                    "straight quotes",
		"seed: 3\ntol = 1":                  "write key = value",
		"mua = ['a', 'b']":                  "one value, not a list",
		"out = 2024-01-02":                  "text in quotes",
		"mua = 'caf\xe9.npy'":               "save the file as UTF-8",
		"add-noise = true\nsigma = 'a.npy'": "add-noise sigma",
	} {
		r := runProbe(t, "--config", settingsFile(t, text))
		if r.code != exitMisuse || !strings.Contains(r.stderr, want) || strings.Count(r.stderr, "\n") != 1 {
			t.Errorf("%q: exit %d and %q, want one line with %q", text, r.code, r.stderr, want)
		}
	}
}

func TestVersion1SettingsStillLoad(t *testing.T) {
	cmd, _, err := newRootCommand().Find([]string{"reconstruct"})
	must(err)
	if _, err := loadSettings(cmd, filepath.Join("testdata", "settings-v1.toml")); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"add-noise": "true", "grid": "[17,9,9]", "g": "0.9", "method": "geovi", "seed": "3", "spacing": "0.25,0.25,0.125",
		"prior": "w=0.2,0.1 x_cen=3.75,0.1",
	} {
		if got := cmd.Flag(name).Value.String(); got != want {
			t.Errorf("%s is %s, want %s", name, got, want)
		}
	}
}

func TestSavedSettingsRepeatARunFromElsewhere(t *testing.T) {
	path, working := settingsFile(t, ""), filepath.Dir(settingsFile(t, ""))
	t.Chdir(working)
	rapid.Check(t, func(rt *rapid.T) {
		number := func(label string) float64 { return rapid.Float64Range(1e-300, 1e300).Draw(rt, label) }
		name := "f" + rapid.StringOfN(rapid.RuneFrom([]rune(`aZμ "'#=,;[`)), 0, 8, -1).Draw(rt, "name") + ".npy"
		want := probe{
			Args: []string{filepath.Join(working, "run")}, Data: []string{filepath.Join(working, name), filepath.Join(working, "b")},
			Method: "mgvi", Spacing: []float64{number("dx"), number("dy")}, Grid: []int{5, 300}, Tolerance: number("tol"),
			Seed: rapid.Uint64Range(0, math.MaxUint64).Draw(rt, "seed"), Mua: "1e-3", AddNoise: true,
			Priors: map[string]priorSetting{"c1": {-number("mean"), number("std")}},
		}
		first := runProbe(t, "run", "--data", name, "--data", "b", "--grid", "5,300", "--mua", "1e-3", "--add-noise", "--resume",
			fmt.Sprintf("--spacing=%v,%v", want.Spacing[0], want.Spacing[1]), fmt.Sprint("--tol=", want.Tolerance),
			fmt.Sprint("--seed=", want.Seed), fmt.Sprintf("--prior=c1=%v,%v", want.Priors["c1"].Mean, want.Priors["c1"].Std))
		must(os.WriteFile(path, []byte(first.saved), 0o666))
		runProbe(t, "--config", path).want(rt, first.saved, want)
	})
}
