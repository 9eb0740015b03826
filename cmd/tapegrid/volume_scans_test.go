package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// inHDF5Folder has the fixtures of the HDF5 reader and of the layouts.
func inHDF5Folder(t *testing.T) volumeFolder {
	f := volumeFolder{t}
	dir := t.TempDir()
	for _, fixtures := range []string{"internal/scan/testdata", "../../internal/arrayfile/hdf5/testdata"} {
		f.must(os.CopyFS(dir, os.DirFS(filepath.FromSlash(fixtures))))
	}
	t.Chdir(dir)
	return f
}

func (f volumeFolder) equal(what string, got, want any) {
	f.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-14, 0)); diff != "" {
		f.Errorf("%s: %s", what, diff)
	}
}

func (f volumeFolder) newReader(flags ...string) *volumeReader {
	cmd := &cobra.Command{}
	cmd.SetErr(new(strings.Builder))
	grid := addVolumeFlags(cmd)
	f.must(cmd.ParseFlags(flags))
	return grid.newReader(newProgress(cmd))
}

func TestInfoListsArraysAndAttributes(t *testing.T) {
	f := inHDF5Folder(t)
	f.must(volume.WriteArchive("two.npz", volume.Archive{Arrays: tensor.Set{"a": tensor.Zeros(2, 3), "b": tensor.Scalar(1)}}))
	for source, parts := range map[string][]string{
		"two.npz":                    {"arrays a 2×3 float64 b scalar float64"},
		"v73.mat":                    {"shape 2 × 3 × 4 × 2", "cfg.vol 2×3×4 float32", "note text"},
		"refused.h5":                 {"good 2×3×4 uint8", "lzf stored with the filter lzf"},
		"new.h5:same":                {"fixed [ab c]", "text μa", "same/tree 2×3×4 float64"},
		"patato.hdf5":                {"PATATO, with the wavelengths 700, 850 nm", "shape 5 × 3 × 1 × 2", "spacing 0.1, 0.2, 0.1 cm", "raw_data 3×2×2×2 uint16"},
		"patato.hdf5:recons/Model/0": {"shape 2 × 3 × 5", "RECONSTRUCTION_FIELD_OF_VIEW_Z 0.003"},
	} {
		text := strings.Join(strings.Fields(f.succeed("info "+source)), " ")
		for _, part := range parts {
			if !strings.Contains(text, part) {
				t.Errorf("%s: no %q in %s", source, part, text)
			}
		}
	}
	var got struct {
		Layout      string
		Wavelengths []float64
		Shape       []int
		Arrays      []arrayInfo
	}
	f.must(json.Unmarshal([]byte(f.succeed("info simpa.hdf5 --json")), &got))
	f.equal("JSON", []any{got.Layout, got.Wavelengths, got.Shape, got.Arrays[0]},
		[]any{"SIMPA", []float64{800}, []int{2, 3, 4}, arrayInfo{Name: "settings/Settings/voxel_spacing_mm", Shape: []int{}, DType: "float64"}})
	if code, _, stderr := f.run(newRootCommand(), "info refused.h5:lzf"); code == exitDone || !strings.Contains(stderr, "gzip") {
		t.Errorf("exit code %d, %s", code, stderr)
	}
}

func TestEachFlagTakesItsPartOfAScan(t *testing.T) {
	f := inHDF5Folder(t)
	for _, unit := range []string{"cm", "mm"} {
		got, code, stderr := f.readInputs("--mua simpa.hdf5 --mus simpa.hdf5 --g simpa.hdf5:800nm --unit " + unit)
		if code != exitDone || stderr != "" {
			t.Fatalf("exit code %d, %s", code, stderr)
		}
		f.equal(unit, []any{got.Spacing, got.Mua[0], got.Mus[0], got.G[0]}, []any{[]float64{0.05, 0.05, 0.05}, 0.8, 80.0, 0.9})
	}
	data, err := f.newReader().File("data", "simpa.hdf5")
	f.must(err)
	f.equal("data", data.At(1, 2, 3), 800123.0)
	for flag, want := range map[string]string{"data": "700, 850 nm; choose one, as in patato.hdf5:700nm", "mus": "no mus"} {
		if _, err := f.newReader().File(flag, "patato.hdf5"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("--%s: got %v, want %q", flag, err, want)
		}
	}
}

func TestSeriesOfSlices(t *testing.T) {
	f := inHDF5Folder(t)
	f.succeed("convert patato.hdf5:2 series.npy")
	f.succeed("convert patato.hdf5:2 series.nii")
	f.save("mask.npy", tensor.Full(1, 5, 3), "")
	for source, flags := range map[string][]string{"patato.hdf5:2": nil, "series.nii": nil, "series.npy": {"--spacing", "0.1,0.2"}} {
		in := f.newReader(flags...)
		in.slices = true
		images, _, err := in.Series("data", source)
		f.must(err)
		mask, err := in.File("mask", "mask.npy")
		f.must(err)
		spacing, err := in.Spacing()
		f.must(err)
		f.equal(source, []any{len(images), images[0].At(4, 1, 0), images[1].At(4, 1, 0), mask.Shape(), spacing},
			[]any{2, 20014.0, 21014.0, []int{5, 3, 1}, []float64{0.1, 0.2, 0.1}})
	}
}
