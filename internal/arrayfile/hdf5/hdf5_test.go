package hdf5_test

import (
	"bytes"
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/hdf5"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// The files in testdata come from "peer.py fixtures", and hold these values.
var sample = tensor.FromFunc(func(i []int) float64 { return float64(100*i[0] + 10*i[1] + i[2]) }, 2, 3, 4)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s: %s", what, diff)
	}
}

func read(t *testing.T, source string) *volume.Volume {
	t.Helper()
	v, err := volume.ReadSeries(source)
	check(t, err)
	return v
}

func holdsSample(t *testing.T, source string) {
	t.Helper()
	v := read(t, source)
	equal(t, source, v.Data.Shape(), sample.Shape())
	equal(t, source, v.Data.Data(), sample.Data())
}

func refused(t *testing.T, source, want string) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := volume.ReadSeries(source)
	runtime.ReadMemStats(&after)
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s: got %v, want %q", source, err, want)
	}
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 4<<20 {
		t.Errorf("%s: allocated %d bytes", source, allocated)
	}
}

// changed saves a fixture after a change.
func changed(t *testing.T, name string, change func([]byte) []byte) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join("testdata", name))
	check(t, err)
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, change(content), 0o666))
	return path
}

func littleEndian(values any) []byte {
	raw, _ := binary.Append(nil, binary.LittleEndian, values)
	return raw
}

func TestEveryLayoutGivesTheSameVolume(t *testing.T) {
	for _, file := range []string{"testdata/old.h5:", "testdata/new.h5:"} {
		for name, dtype := range map[string]string{
			"same/contiguous": "float32", "same/compact": "uint8", "same/single": "float16", "same/implicit": "int16",
			"same/fixed": "int32", "same/extensible": "uint16", "/same/tree": "float64", "same/soft": "uint8",
			"same/up/same/up/same/tree": "float64", "same@values": "int8", "same/skipped": "uint8", "series:0": "int16",
		} {
			holdsSample(t, file+name)
			v := read(t, file+name)
			equal(t, file+name, v.DType, dtype)
			equal(t, file+name, v.Warnings, nil)
		}
		equal(t, "first axes", read(t, file+"series[1,2]").Data.Data(), []float64{120, -120, 121, -121, 122, -122, 123, -123})
		equal(t, "first axes", read(t, file+"same/contiguous[1][2]").Data.Data(), []float64{120, 121, 122, 123})
		mask, gaps := read(t, file+"mask"), read(t, file+"gaps")
		equal(t, "mask", []any{mask.DType, floats.Sum(mask.Data.Data())}, []any{"bool", 12.0})
		equal(t, "gaps", gaps.Data.Data(), []float64{1, 2, 7, 7})
		equal(t, "gaps", gaps.Warnings, []string{"2 of its 4 values were never written, and are taken as its fill value, 7"})
		refused(t, file+"same", `"same/compact" (2×3×4), "same/contiguous"`)
		refused(t, file+"none", `no variable "none"; it holds "gaps" (4)`)
		refused(t, file+"series:0:1", "or index its first axes, as in")
		refused(t, file+"series[2]", "outside an array of shape 2×3×4×2")
	}
}

func TestTextAttributes(t *testing.T) {
	for _, path := range []string{"testdata/old.h5", "testdata/new.h5"} {
		for name, want := range map[string][]string{"same@text": {"μa"}, "same@fixed": {"ab", "c"}, "same@a1": nil} {
			texts, err := arrayfile.With(path, func(in *arrayfile.Input) ([]string, error) {
				root, err := hdf5.Open(in)
				check(t, err)
				named, _, err := root.Select([]string{name})
				check(t, err)
				return named.Dataset.Texts()
			})
			check(t, err)
			equal(t, name, texts, want)
		}
	}
}

func TestSuperblockOfVersion1(t *testing.T) {
	// It is 4 bytes longer, and so ends in place of the root's header, which is moved.
	holdsSample(t, changed(t, "old.h5", func(old []byte) []byte {
		const rootField, root, rootSize = 64, 96, 40
		copy(old[rootField:], littleEndian(int64(len(old))))
		return slices.Concat(old[:8], []byte{1}, old[9:24], []byte{32, 0, 0, 0}, old[24:root], old[root+4:], old[root:root+rootSize])
	})+":same/fixed")
}

func TestUserBlockAddedLater(t *testing.T) {
	holdsSample(t, changed(t, "new.h5", func(raw []byte) []byte { return append(make([]byte, 2048), raw...) })+":same/tree")
}

func TestMATLAB(t *testing.T) {
	for _, name := range []string{":1", ":series:1", ":cfg.vol", ":cfg/vol", ":/cfg/vol"} {
		holdsSample(t, "testdata/v73.mat"+name)
	}
	equal(t, "logical", read(t, "testdata/v73.mat:cfg.mask").DType, "bool")
	for name, want := range map[string]string{"note": "is text", "cfg": "is a struct", "cfg.none": "is empty", "cfg.sparse": "full(x)", "#refs#/a": "no variable"} {
		refused(t, "testdata/v73.mat:"+name, want)
	}
}

func TestTheRestIsRefusedByName(t *testing.T) {
	refusals := map[string]string{
		"lzf": `filter lzf; save it again with gzip`, "szip": "filter szip", "scaled": "filter scale-offset",
		"outside": "external storage", "external": `an external link; name "other.h5:/x"`, "virtual": "a virtual data set",
		"complex": "is complex", "compound": "compound type", "text": "is text", "references": "array of references", "ragged": "variable length",
		"12 bits": "does not fill", "bfloat16": "other than IEEE's", "null": "is empty",
		"dangling": `"/none", which does not exist`, "circle": "in a circle",
		"unwritten": "needs 7.5 GiB, but no value was written", "vast": "limit is 2^32", "hollow": "holds 1280 bytes instead of 1000000",
	}
	for name, want := range refusals {
		refused(t, "testdata/refused.h5:"+name, want)
	}
	holdsSample(t, "testdata/refused.h5:good")
	equal(t, "one of 2^40 volumes", read(t, "testdata/refused.h5:vast:5").Data.Data(), slices.Repeat([]float64{3}, 8))
	entries, err := volume.List("testdata/refused.h5")
	check(t, err)
	equal(t, "entries", len(entries), len(refusals)+1)
}

func TestAnIndexReadsOnlyItsChunks(t *testing.T) {
	for _, name := range []string{"old.h5", "new.h5"} {
		path := changed(t, name, func(raw []byte) []byte {
			raw[bytes.Index(raw, littleEndian([]int16{-120, -121, -122}))]++
			return raw
		})
		holdsSample(t, path+":series:0")
		refused(t, path+":series:1", "Fletcher-32")
	}
}

func TestFalseShapeIsRefusedBeforeAllocating(t *testing.T) {
	path := changed(t, "old.h5", func(raw []byte) []byte {
		return bytes.ReplaceAll(raw, littleEndian([]int64{2, 3, 4, 2, 3, 4}), littleEndian(slices.Repeat([]int64{1000}, 6)))
	})
	refused(t, path+":same/contiguous", "needs 3.7 GiB")
	refused(t, path+":same/compact", "fewer values than its shape")
	holdsSample(t, path+":same/tree")
}

func TestCutFile(t *testing.T) {
	path := changed(t, "old.h5", func(raw []byte) []byte { return raw[:len(raw)-100] })
	equal(t, "warnings", read(t, path+":same/contiguous").Warnings, []string{"the file is cut short by 100 bytes; copy or save it again"})
	path = changed(t, "new.h5", func(raw []byte) []byte { return raw[:bytes.Index(raw, littleEndian([]int16{-120, -121}))] })
	refused(t, path+":series:1", "cut short")
}

func TestReferenceFiles(t *testing.T) {
	for _, want := range []struct {
		source, dtype string
		shape         []int
		sum           float64
	}{
		{"hdf5/patato_msot_scan.hdf5:recons/Reference Backprojection/0", "float32", []int{2, 333, 333}, 29618355407.12},
		{"hdf5/patato_msot_scan.hdf5:raw_data", "uint16", []int{2, 256, 2030}, 39129545202},
		{"hdf5/patato_msot_scan.hdf5:wavelengths", "float64", []int{2}, 1430},
		{"hdf5/ipasc_compatible_V1.hdf5:binary_time_series_data", "float64", []int{4, 100, 2}, 395.530824836919},
		{"hdf5/Simple_Probe.snirf:nirs/data1/dataTimeSeries", "float64", []int{1200, 8}, 9536250.271067552},
		{"hdf5/mat73_testfile1.mat:data.arr_two_three", "float64", []int{3, 2}, 21},
		{"mat/testhdf5_7.4_GLNX86.mat", "float64", []int{9}, 9 * math.Pi},
	} {
		v := read(t, refdata.Path(t, want.source))
		equal(t, want.source, []any{v.Data.Shape(), v.DType, v.Warnings}, []any{want.shape, want.dtype, []string(nil)})
		if sum := floats.Sum(v.Data.Data()); !(math.Abs(sum/want.sum-1) < 1e-12) {
			t.Errorf("%s: sum %v, want %v", want.source, sum, want.sum)
		}
		path, _, _ := strings.Cut(want.source, ":")
		entries, err := volume.List(refdata.Path(t, path))
		check(t, err)
		for _, entry := range entries {
			if entry.Refusal == "" {
				read(t, refdata.Path(t, path)+":"+entry.Name)
			} else if strings.Contains(entry.Refusal, "damaged") {
				t.Errorf("%s:%s is %s", path, entry.Name, entry.Refusal)
			}
		}
	}
	equal(t, "as in MATLAB", read(t, refdata.Path(t, "hdf5/mat73_testfile1.mat:data.arr_two_three")).Data.Data(), []float64{1, 2, 3, 4, 5, 6})
}
