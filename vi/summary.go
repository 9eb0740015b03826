package vi

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/vi/internal/diagnostics"
)

// Summary describes the posterior of some quantities. It prints as a table.
type Summary struct {
	// Rows has one for each value, in the order of the quantities' names.
	Rows    []SummaryRow
	Samples int
	// Chains is 0 unless the samples are the draws of Markov chains.
	Chains      int
	Divergences int
}

// SummaryRow describes one value.
type SummaryRow struct {
	Name      string // such as "rate" or "field[2,0]"
	Mean, Std float64
	// Low and High are the 5% and 95% quantiles.
	Low, Median, High float64

	// The rest judge Markov chains as ArviZ does, and are NaN without them.

	// MeanError and StdError are the Monte Carlo errors of Mean and Std.
	MeanError, StdError float64
	// BulkSize and TailSize are the numbers of independent draws that would
	// know the centre, and the two quantiles, as well.
	BulkSize, TailSize float64
	// RHat is the rank-normalised split R-hat, which is under 1.01 if the chains
	// agree. It is NaN for one chain.
	RHat float64
}

// Divergences counts the trajectories of [NUTS] that diverged after the warm-up.
func (p *Posterior) Divergences() int {
	if p.chains == nil {
		return 0
	}
	return p.chains.total(statisticDivergent)
}

// Summary describes the quantities, or the standardised parameters if they are nil.
func (p *Posterior) Summary(quantities func(ad.Vars) ad.Vars) (Summary, error) {
	names, table, err := p.tabulate(quantities)
	if err != nil {
		return Summary{}, err
	}
	s := Summary{Samples: p.Len(), Divergences: p.Divergences()}
	var judged []diagnostics.Summary
	if p.chains.count() > 0 {
		s.Chains, judged = p.chains.chainCount(), diagnostics.SummarizeEach(p.chains.table(table, names.size()))
	}
	nan, column := math.NaN(), make([]float64, p.Len())
	starts := make([]int, p.Len())
	for i := range starts {
		starts[i] = p.rowOf(i) * names.size()
	}
	for _, b := range names {
		for j := b.lo; j < b.hi; j++ {
			row := SummaryRow{Name: elementName(b.name, b.shape, j-b.lo), MeanError: nan, StdError: nan, BulkSize: nan, TailSize: nan, RHat: nan}
			for i, start := range starts {
				column[i] = table[start+j]
				accumulate(&row.Mean, &row.Std, column[i], i)
			}
			slices.Sort(column)
			row.Std, row.Low, row.Median, row.High = p.deviation(row.Std), quantile(column, 0.05), quantile(column, 0.5), quantile(column, 0.95)
			if len(judged) > 0 {
				d := judged[j]
				row.MeanError, row.StdError, row.BulkSize, row.TailSize, row.RHat = d.MeanError, d.StdError, d.BulkSize, d.TailSize, d.RHat
			}
			s.Rows = append(s.Rows, row)
		}
	}
	return s, nil
}

func (s Summary) String() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "quantity\tmean\tstd\t5%\t50%\t95%")
	if s.Chains > 0 {
		fmt.Fprint(table, "\terror of mean\terror of std\tbulk size\ttail size\tR-hat")
	}
	for _, r := range s.Rows {
		digits := 4
		if r.Std > 0 { // enough to show a hundredth of the deviation
			digits = int(min(max(4, math.Log10(math.Abs(r.Mean)/r.Std)+3), 16))
		}
		fmt.Fprintf(table, "\n%s\t%.*g\t%.3g", r.Name, digits, r.Mean, r.Std)
		for _, value := range []float64{r.Low, r.Median, r.High} {
			fmt.Fprintf(table, "\t%.*g", digits, value)
		}
		if s.Chains > 0 {
			fmt.Fprintf(table, "\t%.2g\t%.2g\t%.0f\t%.0f\t%.3f", r.MeanError, r.StdError, r.BulkSize, r.TailSize, r.RHat)
		}
	}
	fmt.Fprintln(table)
	_ = table.Flush() // a builder takes everything
	if s.Chains > 0 {
		fmt.Fprintf(&text, "draws: %d, chains: %d, divergences: %d\n", s.Samples, s.Chains, s.Divergences)
	}
	return text.String()
}

// tabulate returns the quantities' values in a row for each sample, and their places in a row.
func (p *Posterior) tabulate(quantities func(ad.Vars) ad.Vars) (names layout, table []float64, err error) {
	if quantities == nil {
		quantities = func(x ad.Vars) ad.Vars { return x }
	}
	evaluate := p.evaluator(quantities)
	for i := range p.Len() {
		_, values, err := evaluate(i)
		if err != nil {
			return nil, nil, err
		}
		if i == 0 {
			for _, name := range values.Names() {
				names = names.with(name, values[name].Shape())
			}
			if err := memory.Check(8*float64(p.Len())*float64(names.size()), "holding the quantities at all samples"); err != nil {
				return nil, nil, err
			}
			table = make([]float64, p.Len()*names.size())
		}
		row, err := names.flatten(values)
		if err != nil {
			return nil, nil, fmt.Errorf("sample %d: the quantities differ from those at sample 0: %w", i, err)
		}
		copy(table[p.rowOf(i)*len(row):], row)
	}
	return names, table, nil
}

// rowOf returns the row of sample i in a table. Those of chains take turns.
func (p *Posterior) rowOf(i int) int {
	if p.chains.count() == 0 {
		return i
	}
	return p.chains.rowOf(i)
}
