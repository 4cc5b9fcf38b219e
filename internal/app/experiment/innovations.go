package experiment

import (
	"math"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// An analysed is one analysis, as the tables and the warnings need it.
type analysed struct {
	*assim.Result
	cycle  int
	time   string
	set    *obs.Set
	types  []string
	typeOf func(observation int) int

	rounding float64 // of H(x), relative to its size
}

// innovations are the sums over one type of observation. With d for an innovation
// and δ for the increment of H(x), d − δ is the residual of the analysis.
type innovations struct {
	count, used, rejected, scored float64

	innovation, squares, residuals, spreads, errors float64 // over the used and the passive
	chiSquare, signal, withResidual, withIncrement  float64 // over the used
	rounding                                        float64 // of those two products
	passiveMisfits                                  float64 // squared residuals, in errors
}

func (a *analysed) byType() []innovations {
	byType := make([]innovations, len(a.types))
	for i, fit := range a.Fits {
		s, o, status := &byType[a.typeOf(i)], &a.set.Items[i], a.Statuses[i]
		if s.count++; isRejected(status) {
			s.rejected++
		}
		if status > obs.Passive {
			continue
		}
		d := o.Value - fit.Mean
		residual := d - fit.Increment
		s.scored, s.innovation, s.squares, s.residuals = s.scored+1, s.innovation+d, s.squares+d*d, s.residuals+residual*residual
		s.spreads, s.errors = s.spreads+fit.Spread*fit.Spread, s.errors+o.Error*o.Error
		if status == obs.Used {
			s.used, s.chiSquare, s.signal = s.used+1, s.chiSquare+fit.ChiSquare, s.signal+fit.Signal
			s.withResidual, s.withIncrement = s.withResidual+d*residual, s.withIncrement+d*fit.Increment
			s.rounding += a.rounding * math.Abs(d) * (math.Abs(o.Value) + math.Abs(fit.Mean) + given(fit.Spread, 0))
		} else {
			s.passiveMisfits += residual * residual / (o.Error * o.Error)
		}
	}
	return byType
}

func isRejected(s obs.Status) bool { return s == obs.Outlier || s == obs.Gross || s == obs.Unsupported }

var innovationColumns = []string{
	"cycle", "time", "type", "observations", "used", "rejected", "mean_innovation", "rms_innovation", "prior_spread", "error_std",
	"rms_residual", "chi_square", "dfs", "desroziers_error", "desroziers_spread", "passive", "passive_misfit",
}

func (s *innovations) prior() []float64 {
	return []float64{s.innovation / s.scored, math.Sqrt(s.squares / s.scored), math.Sqrt(s.spreads / s.scored), math.Sqrt(s.errors / s.scored)}
}

// posterior ends with the estimates of Desroziers et al. (2005): the mean of d (d − δ)
// is the variance of the observations' errors, and that of d δ the forecast's.
func (s *innovations) posterior() []float64 {
	chiSquare := s.chiSquare / s.used
	if chiSquare < 0 { // a share may be, beside other types
		chiSquare = math.NaN()
	}
	return []float64{math.Sqrt(s.residuals / s.scored), chiSquare, s.signal, s.desroziers(s.withResidual), s.desroziers(s.withIncrement)}
}

// desroziers returns the root of the mean of some products, or NaN if their sum is negative or lost in rounding.
func (s *innovations) desroziers(products float64) float64 {
	if !(products > s.rounding) {
		return math.NaN()
	}
	return math.Sqrt(products / s.used)
}

func (l ledger) addInnovations(a *analysed) {
	for k, s := range a.byType() {
		row, passive := []string{strconv.Itoa(a.cycle), a.time, output.Text(a.types[k])}, s.scored-s.used
		for _, x := range slices.Concat([]float64{s.count, s.used, s.rejected}, s.prior(), s.posterior(), []float64{passive, math.Sqrt(s.passiveMisfits / passive)}) {
			row = append(row, textfile.Number(x))
		}
		l[output.InnovationsFile].Row(row...)
	}
}

// priorTable lists the innovations of each type.
func (a *analysed) priorTable() [][]string {
	rows := [][]string{{"type", "observations", "used", "mean innovation", "rms innovation", "prior spread", "rms error_std"}}
	for k, s := range a.byType() {
		counts := []string{a.types[k], textfile.Number(s.count), textfile.Number(s.used)}
		rows = append(rows, append(counts, rounded(s.prior()...)...))
	}
	return rows
}

func (a *analysed) printInnovations(c *console.Console) {
	c.Table(a.priorTable())
	rows := [][]string{{"type", "rms residual", "chi-square each", "dfs", "Desroziers error", "Desroziers spread"}}
	for k, s := range a.byType() {
		if s.scored > 0 {
			rows = append(rows, append([]string{a.types[k]}, rounded(s.posterior()...)...))
		}
	}
	if len(rows) > 1 {
		c.Printf("")
		c.Table(rows)
	}
}

// rounded writes numbers with four digits, and NaN as nothing.
func rounded(numbers ...float64) []string {
	cells := make([]string, len(numbers))
	for i, x := range numbers {
		if !math.IsNaN(x) {
			cells[i] = strconv.FormatFloat(x, 'g', 4, 64)
		}
	}
	return cells
}
