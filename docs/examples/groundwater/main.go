// Groundwater infers how well an aquifer conducts, from the heads in 30 wells.
//
// The head h obeys −∇·(D∇h) = q, in the unit square or cube. A river holds it at
// 0 along x = 0, water seeps in at x = 1, a pump draws some off, and the other
// faces are tight. The program simulates the heads for a random log D, infers
// log D from them, and draws it.
//
//	go run ./docs/examples/groundwater -axes 3 -nodes 13
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/picture"
	"github.com/tapegrid/tapegrid/vi"
)

const inflow, pumping, noise = 1, 0.5, 0.01

// heads returns h at the wells, while the pump in the middle draws at a rate.
func heads(logD ad.Value, rate float64, wells *tensor.Tensor) ad.Value {
	shape := logD.Shape()
	aquifer := multigrid.Problem{
		Spacing:  []float64{1 / float64(shape[0]-1)},
		Boundary: multigrid.Neumann(),
		Faces:    map[multigrid.Face]multigrid.Boundary{{Axis: 0}: multigrid.Dirichlet()},
		Flux:     map[multigrid.Face]*tensor.Tensor{{Axis: 0, High: true}: tensor.Scalar(inflow)},
	}
	q := multigrid.PointSources(ad.Scalar(-rate), ad.Const(tensor.Full(0.5, 1, len(shape))), shape, aquifer)
	h := multigrid.Solve(q, multigrid.Fields{Diffusion: ops.Exp(logD)}, aquifer, multigrid.Options{Tolerance: 1e-8})
	return multigrid.Sensors(h, ad.Const(wells), aquifer)
}

// infer returns the posterior mean and deviation of log D, and the truth.
func infer(ctx context.Context, nodes int, wells *tensor.Tensor, method vi.Method, seed uint64) (mean, std, truth *tensor.Tensor, err error) {
	var prior vi.Prior
	logD := prior.Matern("log D", vi.Matern{
		Shape: slices.Repeat([]int{nodes}, wells.Shape()[1]), Spacing: []float64{1 / float64(nodes-1)}, Padding: []int{nodes - 2},
		Cutoff: vi.Fixed(1), Slope: vi.Fixed(6),
	})

	drawn, err := prior.Sample(seed)
	if err != nil {
		return nil, nil, nil, err
	}
	simulated, err := ad.Eval(func(x ad.Vars) ad.Vars { return ad.Vars{"log D": logD(x), "heads": heads(logD(x), pumping, wells)} }, drawn)
	if err != nil {
		return nil, nil, nil, err
	}
	data, random := simulated["heads"], rand.New(rand.NewPCG(seed, 1))
	for i := range data.Data() {
		data.Data()[i] += noise * random.NormFloat64()
	}

	// The heads are far from linear in log D. MGVI's mean is then biased, and with
	// few samples geoVI's drifts. The run warns of either.
	options := vi.Options{Method: method, Samples: 64, Iterations: 30, Seed: seed}
	if method == vi.NUTS {
		options = vi.Options{Method: method, Seed: seed}
	}
	posterior, err := vi.Run(ctx, &prior, func(x ad.Vars) vi.Likelihood {
		return vi.Gaussian(heads(logD(x), pumping, wells), data, tensor.Scalar(noise))
	}, options)
	if err != nil {
		return nil, nil, nil, err
	}
	for _, warning := range posterior.Warnings() {
		log.Print(warning)
	}
	mean, std, err = posterior.Moments(logD)
	return mean, std, simulated["log D"], err
}

// drill places the wells at random.
func drill(axes int) *tensor.Tensor {
	random := rand.New(rand.NewPCG(1, 2))
	return tensor.FromFunc(func([]int) float64 { return 0.05 + 0.9*random.Float64() }, 30, axes)
}

// score returns the rms error, and the share of nodes within two deviations.
func score(mean, std, truth *tensor.Tensor) (rms, covered float64) {
	for i, value := range truth.Data() {
		miss := mean.Data()[i] - value
		if rms = math.Hypot(rms, miss); math.Abs(miss) <= 2*std.Data()[i] {
			covered++
		}
	}
	return rms / math.Sqrt(float64(truth.Size())), covered / float64(truth.Size())
}

// draw shows a sheet, or the plane of a cube at half height, with the wells from above.
func draw(path string, mean, std, truth, wells *tensor.Tensor) error {
	n := mean.Shape()[0]
	plane := func(t *tensor.Tensor) *tensor.Tensor {
		layers := t.Size() / (n * n)
		return tensor.FromFunc(func(i []int) float64 { return t.Reshape(n, n, layers).At(i[0], i[1], layers/2) }, n, n)
	}
	return picture.SaveMaps(path, picture.Map{
		Title: "log D, and the wells", Spacing: []float64{1 / float64(n-1)}, Values: plane(mean), Spread: plane(std), Truth: plane(truth),
		Points: tensor.FromFunc(func(i []int) float64 { return wells.At(i...) }, wells.Shape()[0], 2),
	})
}

func main() {
	axes, nodes := flag.Int("axes", 2, "2 or 3"), flag.Int("nodes", 25, "nodes along each axis")
	seed, out := flag.Uint64("seed", 1, "picks the aquifer"), flag.String("out", "groundwater.png", "the picture")
	var method vi.Method
	flag.TextVar(&method, "method", vi.GeoVI, "mgvi, geovi or nuts")
	flag.Parse()
	log.SetFlags(0)
	if *axes < 2 || *axes > 3 || *nodes < 3 {
		log.Fatal("give 2 or 3 axes, and at least 3 nodes")
	}
	wells := drill(*axes)
	mean, std, truth, err := infer(context.Background(), *nodes, wells, method, *seed)
	if err == nil {
		err = draw(*out, mean, std, truth, wells)
	}
	if err != nil {
		log.Fatal(err)
	}
	rms, covered := score(mean, std, truth)
	fmt.Printf("log D is off by %.2f (rms; the prior by 1), and within two deviations at %.0f%% of the nodes; see %s\n", rms, 100*covered, *out)
}
