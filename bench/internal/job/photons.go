package job

import (
	"context"
	"path/filepath"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// vesselsVoxel is the edge of a voxel of the vessels data set, in cm.
const vesselsVoxel = 0.055

// readVessels reads the vessels data set from the folder of reference data.
func readVessels(data string) (tensor.Set, error) {
	set := tensor.Set{}
	for _, name := range []string{"absorbed", "mua", "mus", "g"} {
		v, err := volume.Read(filepath.Join(data, "vessels", name+".npy"))
		if err != nil {
			return nil, err
		}
		set[name] = v.Data
	}
	return set, nil
}

// Photons times the simulator on the medium and beam of the vessels data set.
// Its result has the fraction "absorbed", and the data set's as "reference".
type Photons struct {
	Data             string
	Photons, Repeats int
}

func (j *Photons) run(ctx context.Context) (r measure.Result, err error) {
	v, err := readVessels(j.Data)
	if err != nil {
		return r, err
	}
	medium := transport.Medium{Mua: v["mua"], Mus: v["mus"], G: v["g"], Spacing: [3]float64{vesselsVoxel, vesselsVoxel, vesselsVoxel}}
	beam := transport.Beam{Profile: transport.Rectangular, Center: [2]float64{3.74, 1.76}, Radius: [2]float64{1.87, 0.55}}
	r.Values = map[string]float64{"reference": floats.Sum(v["absorbed"].Data())}
	r.Seconds, err = measure.Repeat(j.Repeats, func() error {
		result, err := transport.Simulate(ctx, medium, beam, transport.Options{Photons: j.Photons, Seed: 1})
		if err == nil {
			r.Values["absorbed"] = floats.Sum(result.Absorbed.Data())
		}
		return err
	})
	return r, err
}
