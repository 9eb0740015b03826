package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

const (
	glowMedium  = " --mua 0.7 --mus 110 --g 0.9 --spacing 0.2,0.25,0.15"
	glowOptions = " --grid 9,8,7 --add-noise --samples 2 --iterations 1"
)

func inGlowFolder(t *testing.T) volumeFolder {
	f := inVolumeFolder(t)
	f.saveEveryFormat("glow", tensor.FromFunc(func(i []int) float64 {
		x, y, z := float64(i[0]-4), float64(i[1]-5), float64(i[2]-3)
		return math.Exp(-(x*x + y*y + z*z) / 6)
	}, 11, 10, 9), 0.2, 0.25, 0.15)
	return f
}

func (f volumeFolder) values(path string) []float64 {
	f.Helper()
	v, err := volume.Read(path)
	f.must(err)
	return v.Data.Data()
}

func skipWholeRuns(t *testing.T) {
	if testing.Short() {
		t.Skip("runs whole reconstructions")
	}
}

func shrinkDemo(t *testing.T, count int) {
	voxels, nodes, photons := demoVoxels, demoNodes, demoPhotons
	t.Cleanup(func() { demoVoxels, demoNodes, demoPhotons = voxels, nodes, photons })
	demoVoxels, demoNodes, demoPhotons = [3]int{20, 10, 10}, [3]int{11, 9, 9}, count
}

func TestReconstructWithoutArguments(t *testing.T) {
	skipWholeRuns(t)
	shrinkDemo(t, 10_000)
	f := inVolumeFolder(t)
	printed := f.succeed("reconstruct")

	var summary struct {
		Version    int `json:"format_version"`
		Chi2       float64
		Solves     int
		Parameters map[string]struct{ Mean, Std float64 }
	}
	text, err := os.ReadFile("tapegrid-run/summary.json")
	f.must(err)
	f.must(json.Unmarshal(text, &summary))
	for _, name := range strings.Fields("c1 x_cen sigma_x y_cen sigma_y w z_cen k c2 cutoff slope") {
		if p := summary.Parameters[name]; !(p.Mean > 0 && p.Std > 0) || !strings.Contains(printed, "\n"+name+" ") {
			t.Errorf("%s is %+v, and the table is\n%s", name, p, printed)
		}
	}
	data, sigma, response := f.values("tapegrid-run/data.npy"), f.values("tapegrid-run/sigma.npy"), f.values("tapegrid-run/response_mean.npy")
	var sum, count float64
	for i, fitted := range f.values("tapegrid-run/mask.npy") {
		residual := (data[i] - response[i]) / sigma[i]
		sum, count = sum+fitted*residual*residual, count+fitted
	}
	if math.Abs(sum/count-summary.Chi2) > 1e-12 || summary.Version != 1 || !strings.Contains(printed, fmt.Sprintf("%.4f", summary.Chi2)) {
		t.Errorf("the files give χ² = %v, the summary %+v", sum/count, summary)
	}
	for _, name := range []string{"source_mean.npy", "source_std.npy", "report.html", "figures", "dataset/dataset.json"} {
		_, err := os.Stat("tapegrid-run/" + name)
		f.must(err)
	}
	if again := f.succeed("reconstruct --resume"); again != printed {
		t.Errorf("resuming the finished run printed\n%s", again)
	}
}

func TestFormatsUnitsAndSavedSettingsGiveTheSameReconstruction(t *testing.T) {
	skipWholeRuns(t)
	f := inGlowFolder(t)
	const prior = " --prior w=0.3,0.1 --margin 0.15"
	f.succeed("reconstruct --data glow-c.npy --out want --format nifti" + glowMedium + glowOptions + prior)
	want := f.values("want/source_mean.npy")
	for i, flags := range []string{
		"--data glow-f.npy" + glowMedium + glowOptions + prior,
		"--data glow.mat" + glowMedium + glowOptions + prior,
		"--data glow.nii.gz --unit mm --mua 0.07 --mus 11 --g 0.9 --prior w=3,1 --margin 1.5" + glowOptions,
		"--config want/settings.toml --format npy",
	} {
		f.succeed(fmt.Sprintf("reconstruct --out run%d %s", i, flags))
		if !slices.Equal(f.values(fmt.Sprintf("run%d/source_mean.npy", i)), want) {
			t.Errorf("%s gives another source", flags)
		}
	}
	overlay, err := volume.Read("want/source_mean.nii.gz")
	f.must(err)
	if h := overlay.SpacingIn(volume.Centimetre); !slices.Equal(overlay.Data.Data(), want) || math.Abs(h[0]-11*0.2/8) > 1e-6 {
		t.Errorf("the NIfTI source has the spacing %v, or other values", h)
	}

	f.succeed("reconstruct --infer absorption --source-from want --data glow-c.npy --samples 2 --iterations 1 --out map" + glowMedium)
	if mua := f.values("map/mua_mean.npy")[(3*8+4)*7+2]; math.Abs(math.Log(mua/0.7)) > 0.4 || slices.Max(f.values("map/mua_std.npy")) <= 0 {
		t.Errorf("mua is %g in the glow, want about the 0.7 that the source was inferred with", mua)
	}
}

func TestNUTSResumesToMoreDraws(t *testing.T) {
	skipWholeRuns(t)
	f := inGlowFolder(t)
	const run = "reconstruct --data glow-c.npy --grid 7,6,6 --add-noise --iterations 1 --method nuts --chains 2 --warm-up 10 --max-depth 3" + glowMedium
	want := f.succeed(run + " --samples 17 --out whole")
	f.succeed(run + " --samples 1 --out parts")
	got := f.succeed("reconstruct --resume --samples 17 --out parts")
	if !slices.Equal(f.values("parts/source_std.npy"), f.values("whole/source_std.npy")) {
		t.Error("the resumed run has other draws")
	}
	for _, printed := range []string{want, got} {
		if !strings.Contains(printed, "R-hat") || !strings.Contains(printed, "status: unmixed\ndraws: 17, chains: 2") {
			t.Errorf("it printed\n%s", printed)
		}
	}
}

func TestReconstructRefusesInOneLine(t *testing.T) {
	f := inGlowFolder(t)
	shrinkDemo(t, 100)
	f.save("flat.npy", tensor.Full(1, 4, 4), "")
	f.must(os.MkdirAll("done", 0o777))
	f.saveText("done/summary.json", "{}")
	f.must(os.MkdirAll("mine", 0o777))
	f.saveText("mine/data.npy", "")
	const glow = "--data glow-c.npy" + glowMedium
	for flags, want := range map[string]struct {
		code  int
		cause string
	}{
		"--data absent.npy" + glowMedium:               {exitFailure, "absent.npy"},
		"--data flat.npy" + glowMedium:                 {exitFailure, "three axes"},
		glow + " --mus flat.npy":                       {exitFailure, "has shape 4×4"},
		glow + " --sigma 0":                            {exitFailure, "sigma must be positive"},
		glow + " --grid 99999,99999,99999":             {exitFailure, "of memory"},
		glow + " --out done":                           {exitFailure, "finished run"},
		glow + " --out mine":                           {exitFailure, "would replace"},
		glow + " --infer absorption --source-from .":   {exitFailure, "is not a run"},
		glow + " --infer absorption":                   {exitMisuse, "--source-from"},
		glow + " --grid 9,9":                           {exitMisuse, "three node counts"},
		glow + " --samples 3":                          {exitMisuse, "pairs"},
		glow + " --chains 2":                           {exitMisuse, "only on the method nuts"},
		glow + " --method nuts --final-samples 2":      {exitMisuse, "no final samples"},
		glow + " --method nuts --target-acceptance 95": {exitMisuse, "between 0 and 1"},
		glow + " --method nuts --samples 99999999999":  {exitFailure, "of memory"},
		glow + " --cycles 0":                           {exitMisuse, "must be positive"},
		glow + " --sigma 1 --add-noise":                {exitMisuse, "add-noise"},
		glow + " --prior mua_level=1,1":                {exitMisuse, "no parameter"},
		"--mua 0.1":                                    {exitMisuse, "--data is missing"},
		"--refractive-index 1.4":                       {exitMisuse, "choose robin"},
		"--grid 99999,99999,99999":                     {exitFailure, "of memory"},
	} {
		code, stdout, stderr := f.run(newRootCommand(), "reconstruct --quiet --out run "+flags)
		if code != want.code || stdout != "" || strings.Count(stderr, "\n") != 1 || !strings.Contains(stderr, want.cause) {
			t.Errorf("%s: exit code %d and %q, want %+v", flags, code, stderr, want)
		}
		if _, err := os.Stat("run"); err == nil {
			t.Fatalf("%s left output behind", flags)
		}
	}
}
