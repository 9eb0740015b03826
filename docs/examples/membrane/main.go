// Membrane runs the benchmark of Aristoff and Bangerth: the stiffness θ of 64
// blocks of a membrane, from 169 deflections. See docs/membrane.md.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
	"github.com/tapegrid/tapegrid/vi"
)

// The benchmark's noise, and the mean and deviation of ln θ under its prior.
const noise, priorMean, priorStd = 0.05, 4, 2

// infer summarises θ by one method. If ctx runs out of time, NUTS keeps the draws that it has.
func infer(ctx context.Context, data *tensor.Tensor, options vi.Options) (vi.Summary, error) {
	var prior vi.Prior
	logTheta := prior.Normal("ln θ", priorMean, priorStd, blocks*blocks)
	posterior, err := vi.Run(ctx, &prior, func(x ad.Vars) vi.Likelihood {
		return vi.Gaussian(predict(logTheta(x)), data, tensor.Scalar(noise))
	}, options)
	if errors.Is(err, context.DeadlineExceeded) {
		if posterior == nil || posterior.Len() < min(options.Samples, 1000) {
			return vi.Summary{}, errors.New("the time ran out before there were enough draws: allow more with -time")
		}
	} else if err != nil {
		return vi.Summary{}, err
	}
	for _, warning := range posterior.Warnings() {
		log.Printf("%v: %s", options.Method, warning)
	}
	return posterior.Summary(func(x ad.Vars) ad.Vars {
		if options.Method != vi.NUTS { // the control variate holds only for exact draws
			return ad.Vars{"θ": ops.Exp(logTheta(x))}
		}
		return ad.Vars{"θ": withMirror(withoutTail(logTheta(x), data), data)}
	})
}

func run(folder, out string, draws int, seed uint64, limit time.Duration) error {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	data, err := readNumbers(filepath.Join(folder, "aristoff-bangerth", "z_hat.txt"), sensors*sensors)
	if err != nil {
		return fmt.Errorf("%w\nset -data or TAPEGRID_DATA to a folder that holds aristoff-bangerth/z_hat.txt: see docs/membrane.md", err)
	}
	if info, err := os.Stat(filepath.Dir(out)); err != nil || !info.IsDir() || filepath.Ext(out) != ".npy" {
		return fmt.Errorf("-out must name an .npy file in a folder that exists, got %q", out)
	}
	var results [3]vi.Summary
	for i, options := range []vi.Options{
		{Method: vi.MGVI, Samples: 32, FinalSamples: 500, Iterations: 30, Seed: seed},
		{Method: vi.GeoVI, Samples: 32, FinalSamples: 500, Iterations: 30, Seed: seed},
		{Method: vi.NUTS, Samples: draws, WarmUp: 2000, Thin: 1, TargetAcceptance: 0.9, Seed: seed},
	} {
		start := time.Now()
		log.Printf("running %v", options.Method)
		if results[i], err = infer(ctx, data, options); err != nil {
			return fmt.Errorf("%v: %w", options.Method, err)
		}
		log.Printf("%v: %d samples in %.0f s", options.Method, results[i].Samples, time.Since(start).Seconds())
	}
	means := tensor.Zeros(blocks * blocks)
	fmt.Println(" k        NUTS     error  R-hat        MGVI       geoVI")
	for k, row := range results[2].Rows {
		means.SetAt(row.Mean, k)
		fmt.Printf("%2d %11.6g %9.2g %6.3f %11.4g %11.4g\n", k, row.Mean, row.MeanError, row.RHat, results[0].Rows[k].Mean, results[1].Rows[k].Mean)
	}
	return volume.Write(out, &volume.Volume{Data: means})
}

func main() {
	folder := flag.String("data", cmp.Or(os.Getenv("TAPEGRID_DATA"), "../shared/data"), "the folder that holds aristoff-bangerth/z_hat.txt")
	out := flag.String("out", "means.npy", "the file for the 64 posterior means")
	draws, seed := flag.Int("draws", 200000, "the number of draws"), flag.Uint64("seed", 1, "fixes the draws")
	limit := flag.Duration("time", 7*time.Minute, "stop drawing after so long")
	flag.Parse()
	log.SetFlags(0)
	if *draws < 1000 || flag.NArg() > 0 {
		log.Fatal("give only flags, and at least 1000 draws")
	}
	if err := run(*folder, *out, *draws, *seed, *limit); err != nil {
		log.Fatal(err)
	}
}
