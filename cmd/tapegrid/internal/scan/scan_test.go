package scan

import (
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/refdata"
)

func mustRead(t *testing.T, source string) *Scan {
	t.Helper()
	s, err := Read(source)
	if s == nil {
		t.Fatalf("%s: no scan; %v", source, err)
	}
	return s
}

// In the fixtures, each value has the digits of its index in the file.
func TestLayouts(t *testing.T) {
	type summary struct {
		Wavelengths, Spacing []float64
		Shape                []int
		Marks                []float64 // of each image, at x = 1 and the last y and z
	}
	slice, sliceSpacing := []int{5, 3, 1}, []float64{0.1, 0.2, 0.1}
	for source, want := range map[string]summary{
		"patato.hdf5":                              {[]float64{700, 850}, sliceSpacing, slice, []float64{21, 1021}},
		"patato.hdf5:2:850nm:700NM":                {[]float64{850, 700}, sliceSpacing, slice, []float64{21021, 20021}},
		"patato.hdf5:recons/Back projection/0:1:1": {[]float64{850}, sliceSpacing, slice, []float64{11021}},
		"patato.hdf5:/recons/Model":                {[]float64{850}, []float64{0.1, 0.2, 0.3}, []int{5, 3, 2}, []float64{121}},
		"patato.hdf5:recons/Model/1:700nm":         {[]float64{700}, nil, slice, []float64{21}},
		"simpa.hdf5":                               {[]float64{800}, []float64{0.05, 0.05, 0.05}, []int{2, 3, 4}, []float64{800123}},
		"simpa-cropped.hdf5":                       {[]float64{700, 1064}, []float64{0.05, 0.05, 0.05}, []int{2, 1, 4}, []float64{700013, 1064013}},
	} {
		s := mustRead(t, "testdata/"+source)
		got := summary{Wavelengths: s.Wavelengths, Spacing: s.Images[0].SpacingIn("cm"), Shape: s.Images[0].Data.Shape()}
		for _, image := range s.Images {
			got.Marks = append(got.Marks, image.Data.At(1, got.Shape[1]-1, got.Shape[2]-1))
		}
		if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-14, 0)); diff != "" {
			t.Errorf("%s: %s", source, diff)
		}
	}
}

func TestNotesSayWhatWasChosen(t *testing.T) {
	for source, want := range map[string]string{
		"patato.hdf5":                "first of 4 reconstructions; choose another as in testdata/patato.hdf5:recons/Model/0\nframe 0 is the first of 3",
		"patato.hdf5:recons/Model/1": "no field of view",
		"simpa-cropped.hdf5":         "mua is left out: its shape is 2×3×4",
	} {
		if notes := strings.Join(mustRead(t, "testdata/"+source).Notes, "\n"); !strings.Contains(notes, want) {
			t.Errorf("%s: %s", source, notes)
		}
	}
}

func TestSIMPAProperties(t *testing.T) {
	s := mustRead(t, "testdata/simpa-cropped.hdf5")
	if s.Mua != nil || s.Mus[0].At(1, 0, 3) != 70 || s.Mus[1].At(1, 0, 3) != 106.4 || s.G[1].At(0, 0, 0) != 0.9 {
		t.Errorf("mua %v, mus %v, g %v", s.Mua, s.Mus, s.G)
	}
}

func TestOtherSourcesAreNoScan(t *testing.T) {
	for _, source := range []string{"none.h5", "fixtures.py", "patato.hdf5:raw_data", "patato.hdf5:recons/Model/0[0,0]", "simpa.hdf5:settings"} {
		if s, err := Read("testdata/" + source); s != nil || err != nil {
			t.Errorf("%s: %v, %v", source, s, err)
		}
	}
}

func TestBadChoices(t *testing.T) {
	for source, want := range map[string]string{
		"patato.hdf5:700":            `no frame 700; give 0 to 2, and a wavelength with its unit, as in ":700nm"`,
		"patato.hdf5:0:700":          `as in ":0:700nm"`,
		"patato.hdf5:recons/Model/2": "images at 3 wavelengths, but the file names 2",
		"simpa.hdf5:700nm":           "no image at 700 nm; choose among 800 nm",
	} {
		if _, err := Read("testdata/" + source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}

func TestReferenceScan(t *testing.T) {
	s := mustRead(t, refdata.Path(t, "hdf5/patato_msot_scan.hdf5"))
	got := []any{s.Layout, s.Wavelengths, s.Images[1].Data.Shape(), s.Images[1].SpacingIn("m")[0], s.Warnings}
	if diff := cmp.Diff([]any{"PATATO", []float64{700, 730}, []int{333, 333, 1}, 0.024975 / 332, []string(nil)}, got, cmpopts.EquateApprox(1e-14, 0)); diff != "" {
		t.Error(diff)
	}
	if sum := floats.Sum(s.Images[0].Data.Data()) + floats.Sum(s.Images[1].Data.Data()); !(math.Abs(sum-29618355407.12) < 0.01) {
		t.Errorf("sum %v", sum)
	}
}
