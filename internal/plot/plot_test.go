package plot

import (
	"image"
	"image/color"
	"math"
	"strconv"
	"testing"

	"github.com/google/go-cmp/cmp"
	gonum "gonum.org/v1/plot"
	"pgregory.net/rapid"

	"github.com/tapegrid/tapegrid/tensor"
)

// extent bounds the pixels of one colour.
func extent(img image.Image, want color.RGBA) (found image.Rectangle) {
	pixels := img.(*image.RGBA)
	for y := range img.Bounds().Dy() {
		for x := range img.Bounds().Dx() {
			if pixels.RGBAAt(x, y) == want {
				found = found.Union(image.Rect(x, y, x+1, y+1))
			}
		}
	}
	return found
}

func TestMapKeepsProportionsAndOrientation(t *testing.T) {
	draw := func(values *tensor.Tensor, down bool) image.Rectangle {
		m := Map{X: Axis{Length: 4}, Y: Axis{Length: 2, Down: down}, Values: values}
		return extent(Maps(MapRow{Scale: Scale{Max: 1}, Maps: []Map{m}}), missing)
	}
	whole := draw(tensor.Full(math.NaN(), 5, 5), false)
	if aspect := float64(whole.Dx()) / float64(whole.Dy()); math.Abs(aspect-2) > 0.02 {
		t.Errorf("a 4×2 map is drawn %v", whole.Size())
	}
	marked := tensor.Zeros(5, 5)
	marked.SetAt(math.NaN(), 3, 1)
	for down, fromTop := range map[bool]float64{true: 0.25, false: 0.75} {
		mark := draw(marked, down).Sub(whole.Min)
		x, y := float64(mark.Min.X+mark.Max.X)/2/float64(whole.Dx()), float64(mark.Min.Y+mark.Max.Y)/2/float64(whole.Dy())
		if math.Abs(x-0.75) > 0.01 || math.Abs(y-fromTop) > 0.01 {
			t.Errorf("down %v: the node is drawn at (%.3f, %.3f), want (0.75, %g)", down, x, y, fromTop)
		}
	}
}

func TestColoursFollowTheScale(t *testing.T) {
	linear, logarithmic := Scale{Max: 1}, Scale{Min: 0.01, Max: 100, Log: true}
	if logarithmic.colour(2) != linear.colour(0.5+math.Log10(2)/4) || linear.colour(7) != linear.colour(1) {
		t.Error("a logarithmic scale must be linear in the logarithm, and ends must clip")
	}
	last := -1
	for i := range 11 {
		lightness := int(color.GrayModel.Convert(linear.colour(float64(i) / 10)).(color.Gray).Y)
		if lightness <= last {
			t.Errorf("lightness falls at %d/10", i)
		}
		last = lightness
	}
}

func TestTickLabels(t *testing.T) {
	for _, test := range []struct {
		ticker    gonum.Ticker
		low, high float64
		want      []string
	}{
		{roundTicks(4), 0, 7.5, []string{"0", "2", "4", "6"}},
		{roundTicks(4), -2.2e-7, 1.9e-6, []string{"0", "5e-7", "1e-6", "1.5e-6"}},
		{roundTicks(3), 0, 0.3, []string{"0", "0.1", "0.2", "0.3"}},
		{wholeTicks{}, 0.5, 2.5, []string{"1", "2"}},
		{decadeTicks{}, 0.02, 2, []string{"0.02", "0.05", "0.1", "0.2", "0.5", "1", "2"}},
	} {
		var got []string
		for _, tick := range test.ticker.Ticks(test.low, test.high) {
			if tick.Label != "" {
				got = append(got, tick.Label)
			}
		}
		if diff := cmp.Diff(test.want, got); diff != "" {
			t.Errorf("%g to %g: %s", test.low, test.high, diff)
		}
	}
}

func TestTicksTellTheTruthOnAnyRange(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		unit := math.Pow10(rapid.IntRange(-30, 30).Draw(t, "exponent"))
		low := unit * rapid.Float64Range(-10, 10).Draw(t, "low")
		high := low + unit*rapid.Float64Range(1e-3, 10).Draw(t, "span")
		ticks := roundTicks(5).Ticks(low, high)
		if len(ticks) < 2 || len(ticks) > 9 {
			t.Fatalf("ticks %v", ticks)
		}
		for _, tick := range ticks {
			if shown, err := strconv.ParseFloat(tick.Label, 64); err != nil || math.Abs(shown-tick.Value) > 1e-6*(high-low) {
				t.Fatalf("%g is labelled %q", tick.Value, tick.Label)
			}
		}
	})
}
