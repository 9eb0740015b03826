// Tank finds resistive and conductive objects in a disc of water, from the
// voltages that currents cause at 32 electrodes on its rim. It reads the files
// of the Kuopio Tomography Challenge 2023; docs/tank.md has the method.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/picture"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

const rings, spokes, defaultSamples = 22, 128, 16

func main() {
	reference := flag.String("reference", "", "the recording of water alone, with Injref, Mpat and Uelref")
	data := flag.String("data", "", "the target's voltages Uel, for the same currents; NaN where they are missing")
	out := flag.String("out", "", "the folder for labels.npy, probabilities.npy and tank.png")
	truth := flag.String("truth", "", "true labels, only to draw beside the result")
	samples := flag.Int("samples", defaultSamples, "posterior samples, an even number")
	flag.Parse()
	log.SetFlags(0)
	if *reference == "" || *data == "" || *out == "" || *samples < 2 || flag.NArg() > 0 {
		log.Fatal("usage: tank -reference ref.mat -data data1.mat -out DIR [-truth true1.mat] [-samples 16]")
	}
	if err := run(context.Background(), *reference, *data, *truth, *out, *samples); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, referencePath, dataPath, truthPath, out string, samples int) error {
	reference, voltages, err := load(referencePath, dataPath)
	var truth *tensor.Tensor
	if err == nil && truthPath != "" {
		truth, err = read(truthPath, pixels, pixels)
	}
	if err != nil {
		return err
	}
	if err := os.MkdirAll(out, 0o777); err != nil {
		return err
	}
	tank, err := calibrate(ctx, reference, newMesh(rings, spokes))
	if err != nil {
		return err
	}
	data, err := tank.reduce(voltages)
	if err != nil {
		return err
	}
	probabilities, posterior, err := tank.classify(ctx, data, samples)
	if err != nil {
		return err
	}
	fmt.Printf("water fits to %.1f mV; reduced χ² of the redundant voltages %.2f, of the rest %.2f\n",
		1e3*tank.misfit, data.Chi2, posterior.History[0].Chi2)
	if data.Chi2 > 10 {
		log.Print("warning: the voltages contradict each other; check that they have the reference's currents and channels")
	}
	for _, warning := range posterior.Warnings() {
		log.Print("warning: ", warning)
	}
	labels := likeliest(probabilities)
	return errors.Join(
		volume.Write(filepath.Join(out, "labels.npy"), &volume.Volume{Data: labels, DType: "uint8"}),
		volume.Write(filepath.Join(out, "probabilities.npy"), &volume.Volume{Data: probabilities}),
		draw(filepath.Join(out, "tank.png"), labels, probabilities, truth))
}

// load returns the recording of water, and the target's voltages.
func load(reference, data string) (recording, ad.Value, error) {
	const patterns, channels = 76, electrodes - 1
	currents, err1 := read(reference+":Injref", electrodes, patterns)
	differences, err2 := read(reference+":Mpat", electrodes, channels)
	water, err3 := read(reference+":Uelref", patterns*channels)
	target, err4 := read(data+":Uel", patterns*channels)
	if err := cmp.Or(err1, err2, err3, err4); err != nil {
		return recording{}, ad.Value{}, err
	}
	rows := func(voltages *tensor.Tensor) ad.Value { return ad.Const(voltages.Reshape(patterns, channels)) }
	return recording{ops.Transpose(ad.Const(currents)), ad.Const(differences), rows(water)}, rows(target), nil
}

func read(source string, shape ...int) (*tensor.Tensor, error) {
	v, err := volume.Read(source)
	if err != nil {
		return nil, err
	}
	if !slices.Equal(v.Data.Shape(), shape) {
		return nil, fmt.Errorf("%s has the shape %v, but needs %v", source, v.Data.Shape(), shape)
	}
	if !slices.ContainsFunc(v.Data.Data(), func(x float64) bool { return !math.IsNaN(x) }) {
		return nil, fmt.Errorf("%s holds only NaN", source)
	}
	return v.Data, nil
}

// likeliest labels each pixel with its most probable class.
func likeliest(probabilities *tensor.Tensor) *tensor.Tensor {
	return tensor.FromFunc(func(i []int) float64 {
		p := []float64{probabilities.At(0, i[0], i[1]), probabilities.At(1, i[0], i[1]), probabilities.At(2, i[0], i[1])}
		return float64(slices.Index(p, slices.Max(p)))
	}, pixels, pixels)
}

func draw(path string, labels, probabilities, truth *tensor.Tensor) error {
	// upright turns rows from the top into (x, y), and blanks what is outside the tank.
	upright := func(image *tensor.Tensor, front ...int) *tensor.Tensor {
		return tensor.FromFunc(func(i []int) float64 {
			if math.Hypot(float64(2*i[0]+1-pixels), float64(2*i[1]+1-pixels)) > pixels {
				return math.NaN()
			}
			return image.At(append(front, pixels-1-i[1], i[0])...)
		}, pixels, pixels)
	}
	classes := picture.Map{Title: "0 water, 1 resistive, 2 conductive", XLabel: "x (cm)", YLabel: "y (cm)", Spacing: []float64{23.0 / pixels}}
	water := classes
	classes.Values, water.Values, water.Title = upright(labels), upright(probabilities, 0), "Probability of water"
	if truth != nil {
		classes.Truth, water.Truth = upright(truth), upright(ops.Equal(ad.Const(truth), ad.Scalar(0)).Tensor())
	}
	return picture.SaveMaps(path, classes, water)
}
