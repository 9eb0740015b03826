package main

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/models/radiative/study"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// volumeFolder is a working directory with a test's input files.
type volumeFolder struct{ *testing.T }

func inVolumeFolder(t *testing.T) volumeFolder {
	t.Chdir(t.TempDir())
	return volumeFolder{t}
}

func (f volumeFolder) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f volumeFolder) save(name string, data *tensor.Tensor, unit volume.Unit, spacing ...float64) {
	f.must(volume.Write(name, &volume.Volume{Data: data, Spacing: spacing, Unit: unit}))
}

func (f volumeFolder) saveText(name, text string) { f.must(os.WriteFile(name, []byte(text), 0o666)) }

// saveEveryFormat writes a volume as NAME-c.npy, NAME-f.npy, NAME.mat and NAME.nii.gz.
func (f volumeFolder) saveEveryFormat(name string, data *tensor.Tensor, spacingInCM ...float64) {
	f.save(name+"-c.npy", data, "")
	f.save(name+".nii.gz", data, volume.Centimetre, spacingInCM...)
	nx, ny, nz := data.Shape()[0], data.Shape()[1], data.Shape()[2]
	columnMajor := tensor.FromFunc(func(i []int) float64 { return data.At(i[2], i[1], i[0]) }, nz, ny, nx).Data()
	packed := func(parts ...any) string {
		var out bytes.Buffer
		for _, part := range parts {
			f.must(binary.Write(&out, binary.LittleEndian, part))
		}
		return out.String()
	}
	dict := fmt.Sprintf("{'descr': '<f8', 'fortran_order': True, 'shape': (%d, %d, %d), }\n", nx, ny, nz)
	f.saveText(name+"-f.npy", "\x93NUMPY\x01\x00"+packed(uint16(len(dict)), []byte(dict), columnMajor))
	size := int32(8 * data.Size())
	tags := []int32{14, 56 + size, 6, 8, 6, 0, 5, 12, int32(nx), int32(ny), int32(nz), 0, 1<<16 | 1, 'v', 9, size}
	f.saveText(name+".mat", fmt.Sprintf("%-124s\x00\x01IM", "MATLAB 5.0 MAT-file")+packed(tags, columnMajor))
}

func (f volumeFolder) run(root *cobra.Command, line string) (code int, stdout, stderr string) {
	var out, errOut strings.Builder
	code = execute(f.Context(), root, strings.Fields(line), &out, &errOut)
	return code, out.String(), errOut.String()
}

func (f volumeFolder) succeed(line string) (stdout string) {
	f.Helper()
	code, stdout, stderr := f.run(newRootCommand(), line)
	if code != exitDone {
		f.Fatalf("%s: exit code %d, %s", line, code, stderr)
	}
	return stdout
}

// inputsInCM is what a command receives from the shared flags.
type inputsInCM struct{ Spacing, Mua, Mus, G []float64 }

func (f volumeFolder) readInputs(flags string) (got inputsInCM, code int, stderr string) {
	cmd := &cobra.Command{Use: "inputs"}
	grid, medium := addVolumeFlags(cmd), addMediumFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		in := grid.newReader(newProgress(cmd))
		m, err := medium.read(in)
		if err != nil {
			return err
		}
		got = inputsInCM{Mua: m.Mua.Data(), Mus: m.Mus.Data(), G: m.G.Data()}
		got.Spacing, err = in.Spacing()
		return err
	}
	code, _, stderr = f.run(rootOf(cmd), "inputs "+flags)
	return got, code, stderr
}

// markedVolume has one value at an off-centre voxel, and another elsewhere.
func markedVolume(mark, rest float64) *tensor.Tensor {
	data := tensor.Full(rest, 2, 3, 4)
	data.SetAt(mark, 0, 2, 1)
	return data
}

func (f volumeFolder) saveMarkedMedium() {
	f.saveEveryFormat("mua", markedVolume(2.5, 0.625), 0.055, 0.1, 0.2)
	f.save("per-mm.nii", markedVolume(0.25, 0.0625), volume.Millimetre, 0.55, 1, 2)
	f.save("unitless.nii", markedVolume(2.5, 0.625), "", 0.055, 0.1, 0.2)
	f.save("placeholder.nii", markedVolume(2.5, 0.625), "")
	f.save("labels.npy", markedVolume(2, 1), "")
	f.saveText("mm.csv", "label,mua,mus,g\n1,0.0625,0.019,0.9\n2,0.25,0.019,0.9\n")
	f.saveText("cm.csv", "label,mua (1/cm),mus (1/cm),g\n1,0.625,0.19,0.9\n2,2.5,0.19,0.9\n")
}

func TestFormatsAndUnitsGiveTheSameInputs(t *testing.T) {
	f := inVolumeFolder(t)
	f.saveMarkedMedium()
	const (
		cm, cmSpacing = " --mus 0.19 --g 0.9", " --spacing 0.055,0.1,0.2"
		mm, mmSpacing = " --mus 0.019 --g 0.9 --unit MM", " --spacing 0.55,1,2"
	)
	want := inputsInCM{[]float64{0.055, 0.1, 0.2}, markedVolume(2.5, 0.625).Data(), markedVolume(0.19, 0.19).Data(), markedVolume(0.9, 0.9).Data()}
	for flags, warning := range map[string]string{
		"--mua mua-c.npy" + cm + cmSpacing:                                        "",
		"--mua mua-f.npy" + cm + cmSpacing:                                        "",
		"--mua mua.mat:v" + cm + cmSpacing:                                        "",
		"--mua placeholder.nii" + cm + cmSpacing:                                  "",
		"--mua per-mm.nii" + mm:                                                   "",
		"--mua per-mm.nii" + mm + mmSpacing:                                       "",
		"--mua mua.nii.gz --quiet" + cm:                                           "is in mm, but --unit is cm",
		"--mua unitless.nii" + cm:                                                 "names no unit",
		"--labels labels.npy --table mm.csv --unit mm" + mmSpacing:                "",
		"--labels labels.npy --table cm.csv --unit mm" + mmSpacing:                "in 1/cm, but --unit is mm",
		"--labels labels.npy --table mm.csv --mua mua.mat --mus 0.19" + cmSpacing: "",
	} {
		got, code, stderr := f.readInputs(flags)
		if diff := cmp.Diff(want, got); diff != "" || code != exitDone || !strings.Contains(stderr, warning) || (warning == "") != (stderr == "") {
			t.Errorf("%s: exit code %d, messages %q, want %q\n%s", flags, code, stderr, warning, diff)
		}
	}
}

func TestContradictoryInputsAreReported(t *testing.T) {
	f := inVolumeFolder(t)
	f.saveMarkedMedium()
	f.save("swapped.npy", tensor.Zeros(4, 3, 2), "")
	f.save("nan.npy", markedVolume(math.NaN(), 1), "")
	f.save("coarse.nii", markedVolume(1, 1), volume.Millimetre, 2, 2, 2)
	for _, c := range []struct {
		flags string
		code  int
		want  string
	}{
		{"--mua mua.mat --mus 1", exitMisuse, "--g is missing"},
		{"--mua 1 --mus 1 --g 0", exitMisuse, "at least one as a file"},
		{"--labels labels.npy", exitMisuse, "go together"},
		{"--mua placeholder.nii --mus 1 --g 0", exitMisuse, "--spacing is needed"},
		{"--mua mua.mat --mus 1 --g 0 --spacing 1,2", exitMisuse, "3 axes"},
		{"--spacing 0,05", exitMisuse, "decimal points"},
		{"--unit inch", exitMisuse, "mm or cm"},
		{"--mua per-mm.nii --mus 1 --g 0 --spacing 0.55,1,2", exitMisuse, "0.55, 1, 2 mm, but --spacing and --unit give 0.55, 1, 2 cm"},
		{"--mua per-mm.nii --mus 1 --g 0 --spacing 3 --unit mm", exitDone, "using 3, 3, 3 mm"},
		{"--mua per-mm.nii --mus coarse.nii --g 0", exitFailure, "say which holds"},
		{"--mua per-mm.nii --mus coarse.nii --g 0 --spacing 1", exitDone, "place them differently"},
		{"--mua mua.mat --mus swapped.npy --g 0", exitFailure, "axes in the same order"},
		{"--mua 1 --mus nan.npy --g 0", exitFailure, "--mus nan.npy is NaN at index [0, 2, 1]"},
		{"--mua mua.mat --mus 1 --g labels.npy", exitFailure, "--g is 2 at index [0, 2, 1]"},
		{"--mua mua.mat --mus -1 --g 0", exitFailure, "0 or more"},
	} {
		if _, code, stderr := f.readInputs(c.flags); code != c.code || !strings.Contains(stderr, c.want) {
			t.Errorf("%s: exit code %d and %q, want %d and %q", c.flags, code, stderr, c.code, c.want)
		}
	}
}

func TestConvertAndInfo(t *testing.T) {
	f := inVolumeFolder(t)
	f.saveEveryFormat("v", markedVolume(-3, 0.5), 1, 1, 1)
	f.succeed("convert v.mat out.NII.gz --spacing 0.055")
	const want = "shape    2 × 3 × 4\ndtype    float64\nspacing  0.55, 0.55, 0.55 mm\nmin      -3\nmax      0.5\nsum      8.5\n"
	if got := f.succeed("info out.NII.gz"); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	f.succeed("convert out.NII.gz back.npy")
	back, err := volume.Read("back.npy")
	f.must(err)
	if diff := cmp.Diff(markedVolume(-3, 0.5).Data(), back.Data.Data()); diff != "" {
		t.Error(diff)
	}
}

func TestInfoIsValidJSONDespiteNaN(t *testing.T) {
	f := inVolumeFolder(t)
	f.save("v.npy", markedVolume(math.NaN(), 2), "")
	var got map[string]any
	f.must(json.Unmarshal([]byte(f.succeed("info v.npy --json")), &got))
	want := map[string]any{
		"shape": []any{2.0, 3.0, 4.0}, "dtype": "float64", "spacing": nil, "unit": nil, "min": 2.0, "max": 2.0, "sum": 46.0, "non_finite": 1.0,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestFormatsAndUnitsGiveTheSameSimulation(t *testing.T) {
	f := inVolumeFolder(t)
	f.saveMarkedMedium()
	const cm = " --mus 20 --spacing 0.055,0.1,0.2"
	var want []float64
	for i, flags := range []string{"mua-c.npy" + cm, "mua-f.npy" + cm, "mua.mat" + cm, "mua.nii.gz --mus 20", "per-mm.nii --mus 2 --unit mm"} {
		f.succeed(fmt.Sprintf("simulate --photons 200 --g 0.9 --out run%d --mua %s", i, flags))
		absorbed, err := volume.Read(fmt.Sprintf("run%d/absorbed.npy", i))
		f.must(err)
		if i == 0 {
			want = absorbed.Data.Data()
		}
		if diff := cmp.Diff(want, absorbed.Data.Data()); diff != "" || slices.Max(want) == 0 {
			t.Errorf("%s: greatest value %v\n%s", flags, slices.Max(want), diff)
		}
	}
}

func TestUnmeasuredVoxelsPassUnchanged(t *testing.T) {
	f := inVolumeFolder(t)
	holes, mask := markedVolume(math.NaN(), 2), markedVolume(0, 1)
	holes.SetAt(math.Inf(1), 1, 0, 0)
	for dtype, want := range map[string]*tensor.Tensor{"float32": holes, "float64": holes, "bool": mask, "uint8": mask, "int64": mask} {
		f.must(volume.Write("v.npy", &volume.Volume{Data: want, DType: dtype}))
		f.succeed("convert v.npy v.nii.gz")
		for _, flag := range []string{"data", "sigma", "mask"} {
			cmd := &cobra.Command{}
			got, err := addVolumeFlags(cmd).newReader(newProgress(cmd)).Field(flag, "v.nii.gz")
			f.must(err)
			if diff := cmp.Diff(want.Data(), got.Data(), cmpopts.EquateNaNs()); diff != "" {
				t.Errorf("--%s of %s: %s", flag, dtype, diff)
			}
		}
	}
}

func TestAxesOfLengthOneAreKept(t *testing.T) {
	f := inVolumeFolder(t)
	for i, shape := range []string{"1,1,8", "8,1,1", "1,8,1", "1,1,1", "4,1,3"} {
		f.succeed(fmt.Sprintf("simulate --shape %s --spacing 0.1,0.2,0.3 --mua 1 --mus 2 --g 0 --photons 100 --format nifti --out run%d", shape, i))
		source := fmt.Sprintf("run%d/mua.nii.gz", i)
		for j, name := range []string{"v.nii", "v.npy", "v.npz"} {
			f.succeed("convert " + source + " " + name)
			want := `"shape":[` + shape + `],"dtype":"float64","spacing":` + []string{"[1,2,3]", "null", "null"}[j]
			if got := f.succeed("info --json " + name); !strings.Contains(got, want) {
				t.Errorf("%s: got %s, want %s", name, got, want)
			}
			f.succeed(fmt.Sprintf("simulate --mua %s --spacing 0.1,0.2,0.3 --mus 2 --g 0 --photons 100 --out again%d%d", name, i, j))
			first, err := volume.Read(fmt.Sprintf("run%d/absorbed.nii.gz", i))
			f.must(err)
			again, err := volume.Read(fmt.Sprintf("again%d%d/absorbed.npy", i, j))
			f.must(err)
			if !slices.Equal(first.Data.Data(), again.Data.Data()) {
				t.Errorf("%s as %s: absorbed %v, then %v", shape, name, first.Data, again.Data)
			}
		}
	}
}

// With D = q = 1 on 5 nodes 0.5 apart, and u = 0 at both ends, u is 0.5 in the middle.
func TestSolveTakesAColumnAsALine(t *testing.T) {
	f := inVolumeFolder(t)
	f.save("d.nii", tensor.Full(1, 1, 5, 1), volume.Millimetre, 7, 0.5, 9)
	for _, spacing := range []string{"", "--spacing 0.5", "--spacing 7,0.5,9"} {
		f.succeed("solve --diffusion d.nii --source 1 --unit mm --tol 1e-10 --out u.npy " + spacing)
		u, err := volume.Read("u.npy")
		f.must(err)
		if got := u.Data.At(2); math.Abs(got-0.5) > 1e-8 {
			t.Errorf("%q: got %v", spacing, got)
		}
	}
}

func TestSformWinsWithAWarning(t *testing.T) {
	f := inVolumeFolder(t)
	f.save("v.nii", markedVolume(1, 1), volume.Millimetre, 0.2, 0.2, 0.2)
	raw, err := os.ReadFile("v.nii")
	f.must(err)
	_, err = binary.Encode(raw[80:], binary.LittleEndian, []float32{1, 1, 1}) // pixdim
	f.must(err)
	f.saveText("v.nii", string(raw))
	const want = "v.nii: the header's sform gives the spacing 0.2, 0.2, 0.2 mm, but its pixdim gives 1, 1, 1 mm"
	for _, line := range []string{"info v.nii", "convert v.nii w.nii --quiet"} {
		if code, _, stderr := f.run(newRootCommand(), line); code != exitDone || !strings.Contains(stderr, want) {
			t.Errorf("%s: exit code %d and %q", line, code, stderr)
		}
	}
	got, _, stderr := f.readInputs("--mua v.nii --mus 1 --g 0 --unit mm")
	if !slices.Equal(got.Spacing, []float64{0.02, 0.02, 0.02}) || !strings.Contains(stderr, want) {
		t.Errorf("spacing %v cm, messages %q", got.Spacing, stderr)
	}
}

// In a medium that neither absorbs nor scatters, only a mismatch at the faces
// reflects: 2R/(1 + R) of a normal beam, with Fresnel's R.
func TestMediumZeroSurroundsTheBox(t *testing.T) {
	f := inVolumeFolder(t)
	f.saveText("in.json", `{"Domain": {"Media": [[1e-5, 0, 1, 1.37], [0, 0, 1, 1.37]]}, "Shapes": [{"Grid": {"Tag": 1, "Size": [3, 3, 3]}}]}`)
	fresnel := (0.37 / 2.37) * (0.37 / 2.37)
	for i, c := range []struct {
		flags              string
		ambient, reflected float64
	}{{"", 1.37, 0}, {"--n-outside 1", 1, 2 * fresnel / (1 + fresnel)}} {
		f.succeed(fmt.Sprintf("simulate --labels in.json --beam pencil --photons 20000 --out run%d %s", i, c.flags))
		got, err := study.OpenDataset(fmt.Sprint("run", i))
		f.must(err)
		if got.Ambient != c.ambient || math.Abs(got.Reflected-c.reflected) > 0.005 {
			t.Errorf("%q: index %v around the box and %v reflected, want %v and %v", c.flags, got.Ambient, got.Reflected, c.ambient, c.reflected)
		}
	}
}
