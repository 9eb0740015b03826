package volume

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/tensor"
)

func runPeer(t *testing.T, step, dir string) {
	t.Helper()
	if output, err := exec.Command(refdata.Python(t), "testdata/peer.py", step, dir).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}

func TestPeerFiles(t *testing.T) {
	skipIfShort(t)
	theirs := t.TempDir()
	runPeer(t, "write", theirs)

	t.Run("we read NumPy, SciPy and nibabel", func(t *testing.T) {
		paths, err := filepath.Glob(filepath.Join(theirs, "*"))
		check(t, err)
		equal(t, "files", len(paths), 312)
		for _, path := range paths {
			v := mustRead(t, path)
			equal(t, path, v.Data, sampleData)
			equal(t, path, v.Warnings, nil)
			if v.Orientation != nil {
				equal(t, path, v.SpacingIn(Centimetre), []float64{0.05, 0.2, 0.3})
				row := v.Orientation.Affine()[0]
				near(t, path, floats.Distance(row[:], []float64{-0.3, 1.6, 0, 10}, 1), 0, 1e-5)
			}
		}
	})

	t.Run("NumPy and nibabel read us", func(t *testing.T) {
		ours := t.TempDir()
		write := func(name string, v *Volume) { check(t, Write(filepath.Join(ours, name), v)) }
		for dtype := range arrayfile.ElementsByName {
			for ext := range strings.FieldsSeq(".npy .npz .nii .nii.gz") {
				write(dtype+ext, &Volume{Data: sampleData, DType: dtype, Spacing: []float64{0.055, 0.2, 0.3}, Unit: Centimetre})
			}
		}
		write("long.nii", &Volume{Data: tensor.Zeros(40000, 2)})
		write("nodes-qform.nii", mustRead(t, filepath.Join(theirs, "f4-60-1-4.nii")).OnNodes(tensor.Zeros(9, 5, 3)))
		write("nodes-sform.nii", mustRead(t, filepath.Join(theirs, "f4-60-2-4.nii")).OnNodes(tensor.Zeros(9, 5, 3)))
		check(t, WriteArchive(filepath.Join(ours, "archive.npz"), Archive{
			Arrays: tensor.Set{"scalar": tensor.Scalar(1), "vector": tensor.Vector(1)},
			Files:  map[string][]byte{"meta.json": []byte("{}")},
		}))
		runPeer(t, "check", ours)
	})
}
