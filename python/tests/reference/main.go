// Reference solves and differentiates with the Go library alone, for the Python
// tests to compare with. Usage: reference FOLDER
//
// It reads FOLDER/fields.npz and writes FOLDER/CASE.npz for each case, whose
// twins are in conftest.py.
package main

import (
	"context"
	"log"
	"os"
	"path/filepath"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	archive, err := volume.ReadArchive(filepath.Join(os.Args[1], "fields.npz"))
	check(err)
	f := archive.Arrays
	write := func(name string, p multigrid.Problem, o multigrid.Options) {
		p.Absorption = f["absorption"]
		check(volume.WriteArchive(filepath.Join(os.Args[1], name+".npz"), volume.Archive{Arrays: results(f, p, o)}))
	}
	write("paper", multigrid.Problem{Spacing: []float64{0.1}, Diffusion: f["diffusion"]}, multigrid.Options{})
	write("short", multigrid.Problem{Spacing: []float64{0.1}, Diffusion: f["diffusion"], Boundary: multigrid.Robin(0.7)},
		multigrid.Options{Cycles: 1})
	write("counted", multigrid.Problem{Spacing: []float64{0.1}, Diffusion: f["diffusion"], Boundary: multigrid.Neumann()},
		multigrid.Options{Tolerance: 1e-12, Method: multigrid.VCycles})
	write("body", multigrid.Problem{
		Spacing:       []float64{0.1, 0.2, 0.15},
		AxisDiffusion: []*tensor.Tensor{f["diffusion"], f["along_y"], f["along_z"]},
		Mask:          f["mask"],
		Values:        f["values"],
		Boundary:      multigrid.TissueSurface(1.37),
		Faces: map[multigrid.Face]multigrid.Boundary{
			{Axis: 0}: multigrid.Dirichlet(), {Axis: 1, High: true}: multigrid.Neumann(), {Axis: 2, High: true}: multigrid.Dirichlet(),
		},
	}, multigrid.Options{Tolerance: 1e-12, MaxIterations: 50})
}

func results(f tensor.Set, p multigrid.Problem, o multigrid.Options) tensor.Set {
	at := tensor.Set{"q": f["q"], "absorption": p.Absorption, "diffusion": f["diffusion"]}
	model := func(x ad.Vars) ad.Value {
		fields := multigrid.Fields{Absorption: x["absorption"], Diffusion: x["diffusion"]}
		if p.AxisDiffusion != nil {
			fields.Diffusion = ad.Value{}
			fields.AxisDiffusion = []ad.Value{x["diffusion"], ad.Const(f["along_y"]), ad.Const(f["along_z"])}
		}
		return multigrid.Solve(x["q"], fields, p, o)
	}
	_, results, err := ad.VJP(model, at, tensor.Set{ad.Out: f["cotangent"]})
	check(err)
	_, change, err := ad.JVP(model, at, tensor.Set{"q": f["cotangent"], "diffusion": f["along_y"], "absorption": f["along_z"]})
	check(err)
	results["change"] = change[ad.Out]

	solver, err := multigrid.New(p, o)
	check(err)
	results["rho"], results["transposed"] = f["q"].Clone(), f["q"].Clone()
	stats, err := solver.Solve(context.Background(), results["rho"], f["q"])
	check(err)
	results["stats"] = tensor.Vector(float64(stats.Iterations), stats.Residual)
	_, err = solver.SolveTranspose(context.Background(), results["transposed"], f["cotangent"])
	check(err)
	return results
}
