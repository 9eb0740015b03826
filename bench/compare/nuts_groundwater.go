package main

import (
	"context"
	"errors"
	"flag"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/bench/internal/peers"
	"github.com/tapegrid/tapegrid/internal/posteriordb"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
	"github.com/tapegrid/tapegrid/vi"
)

// aquifer is the problem of docs/examples/groundwater on a square, at its default seed.
type aquifer struct {
	posteriordb.Problem
	nodes        int
	wells, heads *tensor.Tensor
}

const aquiferPumping, aquiferNoise = 0.5, 0.01

func newAquifer(nodes int) (*aquifer, error) {
	random := rand.New(rand.NewPCG(1, 2))
	a := &aquifer{nodes: nodes, wells: tensor.FromFunc(func([]int) float64 { return 0.05 + 0.9*random.Float64() }, 30, 2)}
	shape, square := []int{nodes, nodes}, multigrid.Problem{
		Spacing: []float64{1 / float64(nodes-1)}, Boundary: multigrid.Neumann(),
		Faces: map[multigrid.Face]multigrid.Boundary{{}: multigrid.Dirichlet()},
		Flux:  map[multigrid.Face]*tensor.Tensor{{High: true}: tensor.Scalar(1)},
	}
	logD := a.Prior.Matern("log D", vi.Matern{Shape: shape, Spacing: square.Spacing, Padding: []int{nodes - 2}, Cutoff: vi.Fixed(1), Slope: vi.Fixed(6)})
	heads := func(x ad.Vars) ad.Value {
		pump := multigrid.PointSources(ad.Scalar(-aquiferPumping), ad.Const(tensor.Full(0.5, 1, 2)), shape, square)
		h := multigrid.Solve(pump, multigrid.Fields{Diffusion: ops.Exp(logD(x))}, square, multigrid.Options{Tolerance: 1e-8})
		return multigrid.Sensors(h, ad.Const(a.wells), square)
	}
	truth, err := a.Prior.Sample(1)
	if err != nil {
		return nil, err
	}
	simulated, err := ad.Eval(heads, truth)
	if err != nil {
		return nil, err
	}
	a.heads, random = simulated[ad.Out], rand.New(rand.NewPCG(1, 1))
	for i := range a.heads.Data() {
		a.heads.Data()[i] += aquiferNoise * random.NormFloat64()
	}
	a.Model = func(x ad.Vars) vi.Likelihood { return vi.Gaussian(heads(x), a.heads, tensor.Scalar(aquiferNoise)) }
	a.Quantities = func(x ad.Vars) ad.Vars { return ad.Vars{"log D": logD(x)} }
	return a, nil
}

// save writes the peer's data, with a draw of p for each chain to start at, and
// our energy there for the peer to check its own against.
func (a *aquifer) save(path string, p *vi.Posterior) error {
	n, padded := a.nodes, 2*(a.nodes-1)
	amplitude := tensor.FromFunc(func(i []int) float64 {
		k := math.Hypot(float64(min(i[0], padded-i[0])), float64(min(i[1], padded-i[1]))) / 2
		return math.Pow(1+k*k, -1.5)
	}, padded, padded)
	amplitude.Data()[0] = 0
	floats.Scale(1/floats.Norm(amplitude.Data(), 2), amplitude.Data())
	source := tensor.Zeros(n, n) // for each node's cell
	for j := range n {
		source.SetAt(float64(min(j, 1)+min(n-1-j, 1))/float64(padded), n-1, j)
	}
	source.SetAt(-aquiferPumping, n/2, n/2)

	target, err := vi.NewTarget(&a.Prior, a.Model)
	if err != nil {
		return err
	}
	var starts, energies []float64
	for chain := range nutsChains {
		x := p.Sample((chain+1)*p.Len()/nutsChains - 1)["log D"].Data()
		energy, err := target.Energy(x)
		if err != nil {
			return err
		}
		starts, energies = append(starts, x...), append(energies, energy)
	}
	return volume.WriteArchive(path, volume.Archive{Arrays: tensor.Set{
		"amplitude": amplitude, "source": source, "wells": a.wells, "heads": a.heads, "noise": tensor.Scalar(aquiferNoise),
		"starts": tensor.New(starts, nutsChains, padded*padded), "energies": tensor.Vector(energies...),
	}})
}

var aquiferDraws = flag.Int("nuts-draws", nutsDraws, "`draws` of each chain on groundwater, where NumPyro takes minutes")

// aquiferPeers are NumPyro at its best settings, and NumPyro in coordinates that
// are whitened by hand, much as our mass matrix does it. Only the first has a target.
var aquiferPeers = []peers.NumPyroRun{{Mass: "diagonal", WarmUp: 100}, {Mass: "metric", WarmUp: 100}}

// groundwater runs us before and after each of the peer's runs. "sweeps" is the
// fastest of the solvers in groundwater.py.
func (c *comparison) groundwater(ctx context.Context, nodes, draws int, settings ...peers.NumPyroRun) (lines []line, err error) {
	a, err := newAquifer(nodes)
	if err != nil {
		return nil, err
	}
	var ours chainRuns
	first, err := ours.sample(ctx, &a.Problem, draws, 0)
	if err != nil {
		return nil, err
	}
	data, theirs := c.work.Path("aquifer.npz"), make([]chainRuns, len(settings))
	if err := a.save(data, first); err != nil {
		return nil, err
	}
	for i, setting := range settings {
		setting.Model, setting.Data, setting.Solver, setting.Chains, setting.Draws = "groundwater", data, "sweeps", nutsChains, draws
		peer, err := c.work.NumPyro(ctx, c.python, setting)
		if err != nil {
			return nil, err
		}
		if err := errors.Join(theirs[i].sampleBy(peer, 0), peer.Close()); err != nil {
			return nil, err
		}
		if _, err := ours.sample(ctx, &a.Problem, draws, 1+i); err != nil {
			return nil, err
		}
	}
	for i, setting := range settings {
		l := nutsLine("NUTS, `groundwater`, "+measure.Grid([]int{nodes, nodes}), setting, ours, theirs[i], 10)
		if setting.Mass == "metric" {
			l.target, l.met = "", ""
		}
		lines, err = append(lines, l), errors.Join(err, posteriorsAgree(ours, theirs[i]))
	}
	return lines, err
}
