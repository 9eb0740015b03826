package vi

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"strconv"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/atomicfile"
)

// SaveDraws writes the quantities at all samples, or the standardised parameters
// if they are nil, as a JSON file that Python opens with
//
//	arviz.from_json("draws.json")
//
// Chains that are longer than the others lose their last draw. The samples of
// the variational methods are saved as one chain.
func (p *Posterior) SaveDraws(path string, quantities func(ad.Vars) ad.Vars) error {
	names, table, err := p.tabulate(quantities)
	if err != nil {
		return err
	}
	count := 1
	if p.chains.count() > 0 {
		count = p.chains.chainCount()
	}
	chains := byChain(table, p.Len(), count)
	if len(chains[0]) == 0 {
		return fmt.Errorf("cannot save %d draws of %d chains: each chain needs one", p.Len(), len(chains))
	}
	return atomicfile.Write(path, func(file io.Writer) error {
		w := bufio.NewWriter(file) // it keeps the first error for Flush
		fmt.Fprint(w, `{"attrs":{"inference_library":"tapegrid","format_version":1},"posterior":{`)
		for i, b := range names {
			writeVariable(w, i, b.name, chains, b.shape, func(row []float64, j int) string { return formatFloat(row[b.lo+j]) })
		}
		if c := p.chains; c != nil && len(c.statistics) > 0 {
			fmt.Fprint(w, `},"sample_stats":{`)
			c.writeStatistics(w)
		}
		fmt.Fprintln(w, "}}")
		return w.Flush()
	})
}

// byChain arranges the rows of a table as [chain][draw].
func byChain(table []float64, rows, count int) [][][]float64 {
	chains, width := make([][][]float64, count), len(table)/rows
	for i := range rows / count * count {
		chains[i%count] = append(chains[i%count], table[i*width:][:width])
	}
	return chains
}

// writeStatistics uses the names that ArviZ knows.
func (c *chains) writeStatistics(w io.Writer) {
	whole := func(v float64) string { return strconv.Itoa(int(v)) }
	happened := func(v float64) string { return strconv.FormatBool(v > 0) }
	rows := byChain(c.statistics, c.count(), c.chainCount())
	for i, s := range []struct {
		name      string
		statistic int
		format    func(float64) string
	}{
		{"lp", statisticEnergy, func(v float64) string { return formatFloat(-v) }},
		{"energy", statisticHamiltonian, formatFloat},
		{"acceptance_rate", statisticAcceptance, formatFloat},
		{"tree_depth", statisticDepth, whole},
		{"n_steps", statisticSteps, whole},
		{"diverging", statisticDivergent, happened},
		{"reached_max_treedepth", statisticSaturated, happened},
	} {
		writeVariable(w, i, s.name, rows, nil, func(row []float64, _ int) string { return s.format(row[s.statistic]) })
	}
}

// formatFloat has an exponent, so that Python reads no value as an integer.
func formatFloat(v float64) string { return strconv.FormatFloat(v, 'e', -1, 64) }

// writeVariable writes member i of an object, with the axes chain, draw and shape.
func writeVariable(w io.Writer, i int, name string, chains [][][]float64, shape []int, value func(row []float64, j int) string) {
	if i > 0 {
		fmt.Fprint(w, ",")
	}
	key, _ := json.Marshal(name) // any string has a form
	fmt.Fprintf(w, "\n%s:", key)
	writeNested(w, []int{len(chains), len(chains[0])}, 0, func(draw int) {
		row := chains[draw/len(chains[0])][draw%len(chains[0])]
		writeNested(w, shape, 0, func(j int) { fmt.Fprint(w, value(row, j)) })
	})
}

// writeNested writes lists in lists. element gets the index in row-major order.
func writeNested(w io.Writer, shape []int, index int, element func(index int)) {
	if len(shape) == 0 {
		element(index)
		return
	}
	fmt.Fprint(w, "[")
	for i := range shape[0] {
		if i > 0 {
			fmt.Fprint(w, ",")
		}
		writeNested(w, shape[1:], index*shape[0]+i, element)
	}
	fmt.Fprint(w, "]")
}
