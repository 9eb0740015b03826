package main

import (
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/tensor"
)

// simulate prints the command that reconstructs its data. The same slices in one
// file, in mm, and from the saved settings give the same bits.
func TestOxygenationFromSimulate(t *testing.T) {
	skipWholeRuns(t)
	f := inGlowFolder(t)
	const n, quick = 12, " --photons 2e4 --samples 2 --iterations 1"
	printed := f.succeed("simulate --wavelengths 700,850 --blood 0.1 --so2 0.85 --mus 20 --g 0.5 --shape 12,12,1 --spacing 0.125,0.125,200 " +
		"--beam even --lit-width 200 --lit-axis z --photons 1e5 --out blood")
	command := strings.TrimSpace(printed[strings.Index(printed, "reconstruct --infer"):])
	f.succeed(strings.Replace(command, "RUN", "own --body 1", 1) + quick)
	if so2 := f.values("own/voxels/so2_mean.npy")[6*n+3]; math.Abs(so2-0.85) > 0.05 {
		t.Errorf("the saturation is %.2f, not 0.85", so2)
	}

	images := [][]float64{f.values("blood/absorbed_700.npy"), f.values("blood/absorbed_850.npy")}
	f.save("both.npy", tensor.FromFunc(func(i []int) float64 { return images[i[2]][i[0]*n+i[1]] }, n, n, 2), "")
	const slices2D = "reconstruct --infer oxygenation --wavelengths 700,850 --beam even --body 1 --g 0.5 --add-noise" + quick
	f.succeed(slices2D + " --data blood/absorbed_700.npy --data blood/absorbed_850.npy --mus 20 --mus 20 --spacing 0.125 --out want")
	for name, flags := range map[string]string{
		"stacked": slices2D + " --data both.npy --mus 20 --spacing 0.125,0.125",
		"mm":      slices2D + " --data both.npy --mus 2,2 --spacing 1.25 --unit mm",
		"again":   "reconstruct --config want/settings.toml",
	} {
		if f.succeed(flags + " --out " + name); !slices.Equal(f.values(name+"/so2_mean.npy"), f.values("want/so2_mean.npy")) {
			t.Errorf("%s gives another saturation", flags)
		}
	}
}

func TestKnownLightRefusesInOneLine(t *testing.T) {
	f := inGlowFolder(t)
	f.save("slice.npy", tensor.Full(1, 6, 1, 6), "")
	const medium = " --mus 100 --g 0.9 --spacing 0.1"
	const two = "--infer oxygenation --data glow-c.npy --data glow-c.npy --beam even"
	for flags, cause := range map[string]string{
		two + medium: "--wavelengths names 0",
		two + medium + " --wavelengths 700,800 --mua 0.1":                                   "leave out --mua",
		two + medium + " --wavelengths 700,800 --mus 1 --mus 2":                             "once for each image",
		two + " --wavelengths 700,800 --spacing 0.1":                                        "the scattering that you assume",
		two + medium + " --wavelengths 700,800 --beam-radius 1":                             "even light has no",
		two + medium + " --wavelengths 700,800 --source glow-c.npy":                         "choose one",
		"--data glow-c.npy --mua 0.1 --beam pencil" + medium:                                "add --infer absorption",
		"--data glow-c.npy --mua 0.1 --infer-noise" + medium:                                "belong to absorption",
		"--infer absorption --data slice.npy --mua 0.1 --beam rectangular" + medium:         "--lit-width or --beam-radius",
		"--infer absorption --data slice.npy --mua 0.1 --wavelengths 700" + medium:          "only with --infer oxygenation",
		"--infer oxygenation --data glow-c.npy --wavelengths 700,800 --photons -1":          "whole number",
		"--infer absorption --data slice.npy --mua 0.1 --beam even --lit-width -1" + medium: "positive length",
	} {
		code, stdout, stderr := f.run(newRootCommand(), "reconstruct --quiet --out run "+flags)
		if code != exitMisuse || stdout != "" || strings.Count(stderr, "\n") != 1 || !strings.Contains(stderr, cause) {
			t.Errorf("%s: exit code %d and %q, want %q", flags, code, stderr, cause)
		}
		if _, err := os.Stat("run"); err == nil {
			t.Fatalf("%s left output behind", flags)
		}
	}
}
