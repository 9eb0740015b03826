// Binding is the Go side of time_call.py. Usage: binding FILE
//
// It writes the vessel phantom to FILE. Then each line of its input names a way
// to stop, and it answers with the seconds that one such solve took.
package main

import (
	"bufio"
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("run time_call.py, which starts this program")
	}
	if err := serve(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func serve(path string) error {
	c := cases.Vessels(129, 65, 65)
	q := c.Source()
	arrays := tensor.Set{"q": q, "diffusion": c.Diffusion, "absorption": c.Absorption, "spacing": tensor.Vector(c.Spacing...)}
	solvers := map[string]*multigrid.Solver{}
	for name, options := range map[string]multigrid.Options{"cycles": {Cycles: 15}, "tolerance": {Tolerance: 1e-8}} {
		solver, err := multigrid.New(multigrid.Problem{Spacing: c.Spacing, Diffusion: c.Diffusion, Absorption: c.Absorption}, options)
		if err != nil {
			return err
		}
		solvers[name], arrays[name] = solver, q.Clone()
		if _, err := solver.Solve(context.Background(), arrays[name], q); err != nil {
			return err
		}
	}
	if err := volume.WriteArchive(path, volume.Archive{Arrays: arrays}); err != nil {
		return err
	}
	fmt.Println("ready")
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		start := time.Now()
		if _, err := solvers[lines.Text()].Solve(context.Background(), arrays[lines.Text()], q); err != nil {
			return err
		}
		fmt.Println(time.Since(start).Seconds())
	}
	return nil
}
