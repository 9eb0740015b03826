package results

import (
	"strconv"

	"github.com/tapegrid/tapegrid/models/radiative/internal/absorbers"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
)

// Groups are the voxels that a user has labelled.
type Groups struct {
	Labels []float64
	// Of indexes Labels for each voxel, or is negative.
	Of []int
}

// regionTable has a head, and a row for each label. It is nil without labels.
func regionTable(sc scene.Voxels, quantities []absorbers.Map, unmixed unmixing, g Groups, uncertain bool) (table [][]string) {
	if len(g.Labels) == 0 {
		return nil
	}
	table = make([][]string, len(g.Labels)+1)
	column := func(name string, value func(group int) float64) {
		table[0] = append(table[0], name)
		for group := range g.Labels {
			text := strconv.FormatFloat(value(group), 'g', 5, 64)
			if name == "label" || name == "voxels" {
				text = strconv.Itoa(int(value(group)))
			}
			table[group+1] = append(table[group+1], text)
		}
	}
	voxels := g.sums(sc.Map(sc.InBody))
	mean := func(values []float64) []float64 {
		sums := g.sums(values)
		for group := range sums {
			sums[group] /= voxels[group]
		}
		return sums
	}
	column("label", func(i int) float64 { return g.Labels[i] })
	column("voxels", func(i int) float64 { return voxels[i] })
	for _, q := range quantities {
		std := func(i int) float64 {
			if uncertain {
				return q.Groups[i].Std
			}
			return 0
		}
		told := mean(q.Told)
		column(q.Name+"_mean", func(i int) float64 { return q.Groups[i].Mean })
		column(q.Name+"_std", std)
		column(q.Name+"_low", func(i int) float64 { return max(q.Groups[i].Mean-1.96*std(i), 0) })
		column(q.Name+"_high", func(i int) float64 {
			if q.Scale == 0 {
				return min(q.Groups[i].Mean+1.96*std(i), 1)
			}
			return q.Groups[i].Mean + 1.96*std(i)
		})
		column(q.Name+"_known", func(i int) float64 { return told[i] })
		if unmixed.amounts != nil {
			plain := unmixed.quantity(q.Quantity, [][]float64{mean(unmixed.amounts[0]), mean(unmixed.amounts[1])})
			column(q.Name+"_unmixed", func(i int) float64 { return plain[i] })
		}
	}
	return table
}

func (g Groups) sums(values []float64) []float64 {
	sums := make([]float64, len(g.Labels))
	for voxel, group := range g.Of {
		if group >= 0 {
			sums[group] += values[voxel]
		}
	}
	return sums
}
