package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/study"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

type simulateFlags struct {
	grid    *volumeFlags
	medium  *mediumFlags
	beam    *beamFlags
	format  *formatFlag
	phantom choiceValue
	shape   []int
	n       string
	ambient float64
	photons countValue
	seed    uint64
	out     string
	// With wavelengths, blood absorbs.
	wavelengths []float64
	blood, so2  string
}

func newSimulateCommand() *cobra.Command {
	f := &simulateFlags{
		phantom: choiceValue{value: "vessels", choices: []string{"vessels", "random"}},
		photons: 1_000_000,
	}
	cmd := &cobra.Command{
		Use:   "simulate --out DIR",
		Short: "Make a data set by Monte Carlo photon transport",
		Long: `Simulate sends a beam into a phantom, or into your own volumes, and writes the
absorbed energy, the fluence and the optical properties to a new directory.
What it writes is in cm. After an interruption, the same command goes on where
it stopped.`,
		Example: `  tapegrid simulate --out vessels
  tapegrid simulate --phantom random --seed 7 --beam gaussian --beam-radius 0.6 --out random7
  tapegrid simulate --wavelengths 700,750,800,850 --shape 96,48,48 --out blood
  tapegrid simulate --shape 512,256,256 --photons 1e8 --out large
  tapegrid simulate --mua mua.npy --mus mus.npy --g 0.9 --n 1.37 --spacing 0.05 --beam pencil --out own`,
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	f.grid, f.medium, f.beam, f.format = addVolumeFlags(cmd), addMediumFlags(cmd), addBeamFlags(cmd), addFormatFlag(cmd)
	f.phantom.declare(cmd, "phantom", "built-in medium of 7.5×3.5×3.5 cm, used unless you give your own")
	flags := cmd.Flags()
	flags.IntSliceVar(&f.shape, "shape", nil, "`NX,NY,NZ` voxels of a phantom (default 128,64,64), or of a medium given by numbers alone")
	flags.StringVar(&f.n, "n", "", "refractive index: a `volume` or one number (default: the table's, or no reflection)")
	flags.Float64Var(&f.ambient, "n-outside", 1, "refractive index around the volume; an MCX input gives that of its medium 0 instead of the default")
	flags.Float64SliceVar(&f.wavelengths, "wavelengths", nil, "`NM,NM,…` at which to simulate; blood then absorbs in place of --mua")
	flags.StringVar(&f.blood, "blood", "", "share of blood in your own medium, with --wavelengths: a `volume` or one number")
	flags.StringVar(&f.so2, "so2", "", "that blood's saturation, from 0 to 1: a `volume` or one number")
	flags.Var(&f.photons, "photons", "number of photons, such as 1e7")
	flags.Uint64Var(&f.seed, "seed", 1, "seed of the photons and of the random phantom")
	flags.StringVar(&f.out, "out", "", "new `directory` for the data set")
	markPaths(cmd, "n", "out", "blood", "so2")
	must(cmd.MarkFlagRequired("out"))
	return cmd
}

func (f *simulateFlags) run(cmd *cobra.Command, args []string) error {
	p := newProgress(cmd)
	defer p.Close()
	if f.out == "" {
		return usageErrorf("--out is empty; name a new directory")
	}
	in := f.grid.newReader(p)
	blood, err := f.readOwnBlood(in)
	if err != nil {
		return err
	}
	medium, err := f.readMedium(cmd, in)
	if err != nil {
		return err
	}
	beam, err := f.beam.build(transport.Elliptical, medium.Size(), -1, f.grid.Unit())
	if err != nil {
		return err
	}
	settings, err := savedSettings(cmd, args)
	if err != nil {
		return err
	}
	simulation := study.Simulation{
		Medium: medium, Beam: beam, Photons: int(f.photons), Seed: f.seed,
		Extension: f.format.Extension(),
		Files:     map[string][]byte{settingsName: settings},
		Progress:  func(done, total int) { p.Step("photons", done, total) },
	}
	if f.medium.given() {
		simulation.Overlay = in.Reference()
	}
	p.Printf("%s voxels, %s", joinNumbers(medium.Mua.Shape(), "×"), describeBeam(beam))
	var dataset *study.Dataset
	if f.wavelengths == nil {
		dataset, _, err = study.Simulate(cmd.Context(), f.out, simulation)
	} else if blood, err = f.completeBlood(in, blood, medium); err == nil {
		dataset, _, err = study.SimulateBlood(cmd.Context(), f.out, simulation, blood, f.wavelengths)
	}
	if err != nil {
		return hintAtRestart(p, err)
	}
	if dataset.Missed > 0.05 {
		p.Warnf("%.0f%% of the light misses the volume; check --beam-center, --beam-radius and --unit", 100*dataset.Missed)
	}
	f.print(cmd.OutOrStdout(), dataset)
	return nil
}

func hintAtRestart(p *progress, err error) error {
	if errors.Is(err, context.Canceled) {
		p.Printf("the same command goes on where this one stopped")
	}
	return err
}

func (f *simulateFlags) readMedium(cmd *cobra.Command, in *volumeReader) (m transport.Medium, err error) {
	if f.medium.given() {
		m, err = f.readOwnMedium(in)
	} else {
		m, err = f.buildPhantom(in)
	}
	if err != nil {
		return m, err
	}
	if f.n != "" {
		if m.N, err = in.Field("n", f.n); err != nil {
			return m, err
		}
	}
	if !(f.ambient >= 1) {
		return m, usageErrorf("--n-outside is %v; a refractive index is 1 or more", f.ambient)
	}
	if m.N == nil && cmd.Flags().Changed("n-outside") {
		return m, usageErrorf("--n-outside needs the index inside too; give --n")
	}
	if m.Ambient == 0 || cmd.Flags().Changed("n-outside") {
		m.Ambient = f.ambient
	}
	return m, nil
}

func (f *simulateFlags) buildPhantom(in *volumeReader) (m transport.Medium, err error) {
	if f.grid.spacing != nil {
		return m, usageErrorf("a phantom has a fixed size, so --spacing does not apply; choose its resolution with --shape")
	}
	shape := [3]int{128, 64, 64}
	if f.shape != nil {
		if shape, err = f.checkedShape(); err != nil {
			return m, err
		}
	}
	if f.phantom.value == "random" {
		m = phantom.RandomField(shape, phantom.Size(), f.seed)
	} else {
		m = phantom.Vessels(shape)
	}
	in.files = append(in.files, namedVolume{&volume.Volume{Data: m.Mua}, "the phantom"})
	return m, nil
}

func (f *simulateFlags) readOwnMedium(in *volumeReader) (m transport.Medium, err error) {
	if f.phantom.given {
		return m, usageErrorf("--phantom and a medium of your own exclude each other; leave one out")
	}
	if f.shape != nil {
		shape, err := f.checkedShape()
		if err != nil {
			return m, err
		}
		in.files = append(in.files, namedVolume{&volume.Volume{Data: tensor.Zeros(shape[:]...)}, "--shape"})
	} else if f.medium.labels == "" && len(in.files) == 0 && isNumberList(f.medium.mua+","+f.medium.mus.String()+","+f.medium.g) {
		return m, usageErrorf("--mua, --mus and --g are all numbers; give the voxel counts with --shape")
	}
	fields, err := f.medium.read(in)
	if err != nil {
		return m, err
	}
	if shape := fields.Mua.Shape(); len(shape) != 3 {
		return m, fmt.Errorf("the medium has shape %s; give volumes with three axes (x, y, z)", joinNumbers(shape, "×"))
	}
	spacing, err := in.Spacing()
	if err != nil {
		return m, err
	}
	return transport.Medium{Mua: fields.Mua, Mus: fields.Mus, G: fields.G, N: fields.N, Ambient: fields.Ambient, Spacing: [3]float64(spacing)}, nil
}

func (f *simulateFlags) checkedShape() ([3]int, error) {
	shape, err := voxelCounts(f.shape)
	if err != nil {
		return shape, err
	}
	return shape, transport.CheckShape(shape)
}

func (f *simulateFlags) print(w io.Writer, d *study.Dataset) {
	fmt.Fprintf(w, "absorbed     %.5f\nreflected    %.5f\ntransmitted  %.5f\nescaped      %.5f\nmissed       %.5f\n",
		d.Absorbed, d.Reflected, d.Transmitted, d.Escaped, d.Missed)
	if slices.Max(d.Shape[:]) < 2 || d.Absorbed == 0 {
		return // nothing that reconstruct would take
	}
	file := func(name string) string { return filename.Quote(filename.Join(f.out, name+f.format.Extension())) }
	known := fmt.Sprintf("--mus %s --g %s --spacing %s %s --add-noise --out RUN", file("mus"), file("g"), joinNumbers(d.Spacing[:], ","), f.beam.flagsOf(d.Beam))
	if f.wavelengths != nil {
		fmt.Fprintf(w, "To reconstruct its oxygenation:\n  tapegrid reconstruct --infer oxygenation --wavelengths %s", joinNumbers(f.wavelengths, ","))
		for _, nm := range f.wavelengths {
			fmt.Fprint(w, " --data ", file(fmt.Sprint("absorbed_", nm)))
		}
		fmt.Fprintln(w, "", known)
		return
	}
	if d.Beam.Profile == transport.Even { // no source of the paper's kind stands for it
		fmt.Fprintf(w, "To reconstruct its absorption:\n  tapegrid reconstruct --infer absorption --data %s --mua 0.1 %s\n", file("absorbed"), known)
		return
	}
	fmt.Fprintf(w, "To reconstruct its source:\n  tapegrid reconstruct --data %s --mua %s --mus %s --g %s --spacing %s --add-noise --out RUN\n",
		file("absorbed"), file("mua"), file("mus"), file("g"), joinNumbers(d.Spacing[:], ","))
}
