package radiative

import (
	"cmp"
	"context"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/absorbers"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/report"
	"github.com/tapegrid/tapegrid/models/radiative/internal/rundir"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/multigrid"
)

// Unknown names what a run infers.
type Unknown string

// unknowns lists what can be inferred. The first is the default.
var unknowns = []*definition{&sourceDefinition, &absorptionDefinition, &oxygenationDefinition}

// definition is all that the stages need to know of an unknown.
type definition struct {
	name       Unknown
	parameters []string

	// mixture is set if the light is known and the absorbers are not. spectral
	// means that each illumination has a wavelength, and that no μa is given.
	mixture  func(Dataset, Settings) absorbers.Mixture
	spectral bool
	// title heads the report, and shown describes its maps.
	title string
	shown []report.Quantity

	// The rest is for a known medium.
	// cheapSamples means that many samples are drawn by default.
	cheapSamples bool
	// arrays counts the fields that the model's linearisation holds.
	arrays          func(illuminations int) float64
	energyTolerance func(Settings, scene.Observation) float64
	model           func(context.Context, modelInput) (model.Model, error)
}

// modelInput is what a model is built from.
type modelInput struct {
	Settings
	data     Dataset
	scene    scene.Scene
	boundary multigrid.Boundary
	solver   multigrid.Options
	// stored holds the first fits of a resumed run.
	stored   rundir.FirstFits
	announce func(stage string)
}

func (in modelInput) nodes() grid.Grid { return grid.Grid{Nodes: in.Grid, Size: in.data.size()} }

func (in modelInput) sceneOptions() scene.Options {
	return scene.Options{Grid: in.nodes(), Margin: in.Margin, AddNoise: in.AddNoise, Seed: in.Seed, Legacy: in.stored.Legacy()}
}

func (d *definition) knownLight() bool { return d.mixture != nil }

// Unknowns lists what can be inferred.
func Unknowns() (names []Unknown) {
	for _, d := range unknowns {
		names = append(names, d.name)
	}
	return names
}

// Parameters names the scalars of an unknown's model.
func (u Unknown) Parameters() []string {
	if d := u.definition(); d != nil {
		return slices.Clone(d.parameters)
	}
	return nil
}

func (u Unknown) definition() *definition {
	if i := slices.Index(Unknowns(), cmp.Or(u, unknowns[0].name)); i >= 0 {
		return unknowns[i]
	}
	return nil
}
