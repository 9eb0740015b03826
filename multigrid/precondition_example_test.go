package multigrid_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// A fluid flows past a hot wall, and conducts better where it is warm. Nine
// thermometers reveal its speed, and how much better. docs/equations.md explains
// each step.
func ExamplePrecondition() {
	const n, h = 17, 1.0 / 16
	channel := multigrid.Problem{Spacing: []float64{h}, Faces: map[multigrid.Face]multigrid.Boundary{{Axis: 0, High: true}: multigrid.Neumann()}}
	conduction := func(u ad.Value, p ad.Vars) multigrid.Fields {
		return multigrid.Fields{Diffusion: ops.Exp(ops.Mul(p["b"], u))}
	}
	residual := func(u ad.Value, p ad.Vars) ad.Value {
		slope := ops.Scale(ops.Sub(ops.Slice(u, 0, 2, n, 1), ops.Slice(u, 0, 0, n-2, 1)), 1/(2*h))
		return ops.Add(multigrid.Operator(u, conduction(u, p), channel), ops.Mul(p["v"], ops.Pad(slope, 0, 1, 1)))
	}

	start := tensor.Zeros(n, n)
	for i := 1; i < n; i++ {
		start.Data()[i*n] = 1 // the hot wall
	}
	thermometers := func(p ad.Vars) ad.Value {
		u := ops.SolveNonlinear(residual, ad.Const(start), p, ops.SolveOptions[ad.Value]{
			Fixed:          multigrid.Fixed(ad.Const(start), multigrid.Fields{}, channel),
			Preconditioner: func(r, u ad.Value, p ad.Vars) ad.Value { return multigrid.Precondition(r, conduction(u, p), channel) },
		})
		return ops.Slice(ops.Slice(u, 0, 4, 13, 4), 1, 2, 9, 3)
	}

	var prior vi.Prior
	speed, rise := prior.LogNormal("v", 10, 5), prior.Normal("b", 0, 0.7)
	readings := thermometers(ad.Vars{"v": ad.Scalar(15), "b": ad.Scalar(1)}).Tensor()
	posterior, err := vi.Run(context.Background(), &prior, func(x ad.Vars) vi.Likelihood {
		return vi.Gaussian(thermometers(ad.Vars{"v": speed(x), "b": rise(x)}), readings, tensor.Scalar(0.005))
	}, vi.Options{Method: vi.GeoVI, FinalSamples: 32})
	if err != nil {
		log.Fatal(err)
	}
	mean, std, err := posterior.MomentsOf(func(x ad.Vars) ad.Vars { return ad.Vars{"v": speed(x), "b": rise(x)} })
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("v = %.0f ± %.1f, b = %.1f ± %.2f\n", mean["v"].Item(), std["v"].Item(), mean["b"].Item(), std["b"].Item())
	// Output: v = 15 ± 0.5, b = 1.0 ± 0.04
}

func TestThePageOnEquationsShowsCodeThatRuns(t *testing.T) {
	read := func(path string) string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	squeeze := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	code := squeeze(read("precondition_example_test.go") + read("../docs/examples/optical/main.go") + read("../docs/examples/bratu/main.go"))
	blocks := regexp.MustCompile("(?s)```go(.*?)```").FindAllStringSubmatch(read("../docs/equations.md"), -1)
	if len(blocks) == 0 {
		t.Fatal("the page has no code")
	}
	for _, block := range blocks {
		if !strings.Contains(code, squeeze(block[1])) {
			t.Errorf("this code of the page is in no example:%s", block[1])
		}
	}
}
