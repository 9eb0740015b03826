package nifti

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"
	"pgregory.net/rapid"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
)

func TestQformSurvivesAnyRotation(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		component := rapid.IntRange(-3, 3)
		axis := r3.Vec{X: float64(component.Draw(t, "x")), Y: float64(component.Draw(t, "y")), Z: float64(component.Draw(t, "z"))}
		if r3.Norm(axis) == 0 {
			axis.X = 1
		}
		rotation := r3.NewRotation(math.Pi/6*float64(rapid.IntRange(0, 11).Draw(t, "angle")), axis)
		want := arrayfile.Affine{{3: 5}, {3: -6}, {3: 7}}
		for i, step := range []r3.Vec{{X: 0.5}, {Y: rapid.SampledFrom([]float64{2, -2}).Draw(t, "handedness")}, {Z: 3}} {
			step = rotation.Rotate(step)
			want[0][i], want[1][i], want[2][i] = step.X, step.Y, step.Z
		}
		header := niftiHeader{QformCode: 1}
		header.setQform(want)
		header = header.narrow().widen()
		for row, got := range header.qform() {
			for column := range got {
				if !(math.Abs(got[column]-want[row][column]) <= 1e-5) {
					t.Fatalf("row %d is %v, want %v", row, got, want[row])
				}
			}
		}
	})
}
