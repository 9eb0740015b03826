package tensor_test

import (
	"slices"
	"strings"
	"testing"

	gorgonia "gorgonia.org/tensor"

	"github.com/tapegrid/tapegrid/tensor"
)

func counting(shape ...int) *tensor.Tensor {
	next := 0.0
	return tensor.FromFunc(func([]int) float64 { next++; return next }, shape...)
}

func TestGorgoniaRoundTripSharesMemory(t *testing.T) {
	for _, shape := range [][]int{{}, {1}, {5}, {1, 1}, {3, 1}, {1, 3}, {2, 3, 4}, {0}, {2, 0}} {
		original := counting(shape...)
		back, err := tensor.FromGorgonia(original.Gorgonia())
		if err != nil {
			t.Fatalf("shape %v: %v", shape, err)
		}
		if !slices.Equal(back.Shape(), shape) {
			t.Errorf("shape %v came back as %v", shape, back.Shape())
		}
		if back.Size() > 0 && &back.Data()[0] != &original.Data()[0] {
			t.Errorf("shape %v was copied", shape)
		}
	}
}

func TestGorgoniaViews(t *testing.T) {
	slice := func(ranges ...gorgonia.Slice) gorgonia.Tensor {
		view, err := counting(3, 4).Gorgonia().Slice(ranges...)
		if err != nil {
			t.Fatal(err)
		}
		return view
	}
	transposed := func(g gorgonia.Tensor) gorgonia.Tensor {
		if err := g.T(); err != nil {
			t.Fatal(err)
		}
		return g
	}
	fortran := func(shape ...int) gorgonia.Tensor {
		return gorgonia.New(gorgonia.WithShape(shape...), gorgonia.AsFortran(counting(shape...).Data()))
	}
	for name, c := range map[string]struct {
		view  gorgonia.Tensor
		shape []int
		want  []float64
	}{
		"row":              {slice(gorgonia.S(1)), []int{4}, []float64{5, 6, 7, 8}},
		"column":           {slice(nil, gorgonia.S(2)), []int{3}, []float64{3, 7, 11}},
		"one value":        {slice(gorgonia.S(1), gorgonia.S(2)), nil, []float64{7}},
		"strided block":    {slice(gorgonia.S(1, 3), gorgonia.S(0, 4, 2)), []int{2, 2}, []float64{5, 7, 9, 11}},
		"transpose":        {transposed(counting(2, 3).Gorgonia()), []int{3, 2}, []float64{1, 4, 2, 5, 3, 6}},
		"transposed block": {transposed(slice(gorgonia.S(0, 2), gorgonia.S(1, 3))), []int{2, 2}, []float64{2, 6, 3, 7}},
		"column-major":     {fortran(2, 3), []int{2, 3}, []float64{1, 2, 3, 4, 5, 6}},
		"column-major row": {fortran(1, 3), []int{1, 3}, []float64{1, 2, 3}},
	} {
		got, err := tensor.FromGorgonia(c.view)
		if err != nil || !slices.Equal(got.Shape(), c.shape) || !slices.Equal(got.Data(), c.want) {
			t.Errorf("%s: got %v, %v; want %v of shape %v", name, got, err, c.want, c.shape)
		}
	}
}

func TestGorgoniaRefusals(t *testing.T) {
	for want, g := range map[string]gorgonia.Tensor{
		"nil":       (*gorgonia.Dense)(nil),
		"float32":   gorgonia.New(gorgonia.WithBacking([]float32{1, 2})),
		"masked":    gorgonia.New(gorgonia.WithBacking([]float64{1, 2}, []bool{false, true})),
		"not dense": gorgonia.CSRFromCoord(gorgonia.Shape{2, 2}, []int{0}, []int{1}, []float64{3}),
	} {
		if _, err := tensor.FromGorgonia(g); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
