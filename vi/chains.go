package vi

import (
	"errors"
	"slices"

	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/nuts"
)

// chains are the draws of Markov chains, and what it takes to go on with them.
// Rows lie end to end. Of n chains, chain c has the rows c, c + n, and so on, so
// a longer run only adds rows.
type chains struct {
	chainState
	size       int // of a draw
	draws      []float64
	statistics []float64  // a row for each draw; none for a user's own draws
	positions  []float64  // a row for each chain
	mass       *nuts.Mass // nil for a user's own draws
}

// chainState is the part of chains that a checkpoint holds as text.
type chainState struct {
	StepSize float64 `json:"step_size"`
	Thin     int     `json:"thin"`
	Unmixed  bool    `json:"unmixed"`
}

// The statistics of a draw. Counts include the moves that thinning dropped.
const (
	statisticEnergy = iota
	statisticHamiltonian
	statisticAcceptance
	statisticDepth
	statisticSteps
	statisticDivergent
	statisticFailed
	statisticSaturated
	statisticCount
)

// addMove records one of the moves that lead to a draw.
func addMove(statistics []float64, move nuts.Transition, energy float64, moves int) {
	statistics[statisticEnergy], statistics[statisticHamiltonian] = energy, move.Hamiltonian
	statistics[statisticAcceptance] += move.Acceptance / float64(moves)
	statistics[statisticDepth] = max(statistics[statisticDepth], float64(move.Depth))
	statistics[statisticSteps] += float64(move.Steps)
	for i, happened := range []bool{move.Divergent, move.Failed, move.Saturated} {
		if happened {
			statistics[statisticDivergent+i]++
		}
	}
}

// count returns the number of draws. Nil chains have none.
func (c *chains) count() int {
	if c == nil {
		return 0
	}
	return len(c.draws) / c.size
}

func (c *chains) chainCount() int { return len(c.positions) / c.size }

func (c *chains) position(chain int) []float64 { return c.positions[chain*c.size:][:c.size] }

func (c *chains) row(i int) []float64 { return c.draws[i*c.size:][:c.size] }

// draw returns draw i, counting through one chain after another.
func (c *chains) draw(i int) []float64 { return c.row(c.rowOf(i)) }

func (c *chains) rowOf(i int) int {
	n := c.chainCount()
	length, longer := c.count()/n, c.count()%n
	if i < longer*(length+1) {
		return i%(length+1)*n + i/(length+1)
	}
	return (i-longer)%length*n + (i-longer)/length
}

// total sums a statistic that counts.
func (c *chains) total(statistic int) (total int) {
	for row := range slices.Chunk(c.statistics, statisticCount) {
		total += int(row[statistic])
	}
	return total
}

// mean averages the draws, or before there are any, the positions.
func (c *chains) mean() []float64 {
	rows, mean := c.draws, make([]float64, c.size)
	if len(rows) == 0 {
		rows = c.positions
	}
	sum := vec.Combination{RowStride: c.size, Weights: []float64{1}}
	for some := range slices.Chunk(rows, 16*c.size) {
		sum.Rows, sum.Count = some, len(some)/c.size
		sum.Add(mean, mean, 1)
	}
	vec.Scale(mean, mean, float64(c.size)/float64(len(rows)))
	return mean
}

// chainTable is one of the arrays that a checkpoint holds of chains.
type chainTable struct {
	name  string
	rows  *[]float64
	width int
}

func (c *chains) tables() []chainTable {
	return []chainTable{
		{"chains/draws", &c.draws, c.size}, {"chains/statistics", &c.statistics, statisticCount},
		{"chains/positions", &c.positions, c.size}, {"chains/mass_diagonal", &c.mass.Diagonal, c.size},
		{"chains/mass_directions", &c.mass.Directions, c.size}, {"chains/mass_stretches", &c.mass.Stretches, 1},
	}
}

// store adds the tables that have rows to arrays, without copying them.
func (c *chains) store(arrays tensor.Set) {
	for _, table := range c.tables() {
		if rows := *table.rows; len(rows) > 0 {
			arrays[table.name] = tensor.New(rows, len(rows)/table.width, table.width)
		}
	}
}

// takeChains moves the tables out of arrays.
func takeChains(arrays tensor.Set, s chainState, size, draws int) (*chains, error) {
	c, valid := &chains{chainState: s, size: size, mass: &nuts.Mass{}}, positive(s.StepSize) && s.Thin > 0
	for _, table := range c.tables() {
		if t := arrays[table.name]; t != nil {
			valid = valid && slices.Equal(t.Shape(), []int{t.Size() / table.width, table.width}) && allFinite(t.Data())
			*table.rows = slices.Clip(t.Data())
			delete(arrays, table.name)
		}
	}
	if !valid || c.count() != draws || len(c.statistics) != draws*statisticCount || len(c.positions) == 0 ||
		len(c.mass.Diagonal) != size || len(c.mass.Directions) != size*len(c.mass.Stretches) {
		return nil, errors.New("an array of its chains is missing, has another shape or is not finite")
	}
	return c, nil
}

// shareChains returns rank 0's chains, of which the other ranks know only s.
func shareChains(cluster *Cluster, c *chains, s chainState, size int) (*chains, error) {
	if cluster.Rank() > 0 {
		c = &chains{chainState: s, size: size, mass: &nuts.Mass{}}
	}
	for _, table := range c.tables() {
		length := []int{len(*table.rows)}
		if err := share(cluster, length, 0); err != nil {
			return nil, err
		}
		if cluster.Rank() > 0 {
			*table.rows = make([]float64, length[0])
		}
		if err := share(cluster, *table.rows, 0); err != nil {
			return nil, err
		}
	}
	return c, nil
}
