package experiment

import (
	"math"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// An outcome is one analysis, as the tables and the warnings need it. It has one rank's share of the observations.
type outcome struct {
	*assim.Result
	cycle  int
	time   string
	grid   *grid.Grid // of members in files
	set    *obs.Set
	types  []string
	typeOf func(observation int) int

	rounding float64 // of H(x), relative to its size

	// The statistics of all observations, once sumUp has made them:
	byType  []sums
	overall *sums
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

func (s *innovations) add(o *obs.Observation, status obs.Status, fit assim.Fit, rounding float64) {
	s.count++
	if isRejected(status) {
		s.rejected++
	}
	if status > obs.Passive {
		return
	}
	d := o.Value - fit.Mean
	residual := d - fit.Increment
	s.scored++
	s.innovation += d
	s.squares += d * d
	s.residuals += residual * residual
	s.spreads += fit.Spread * fit.Spread
	s.errors += o.Error * o.Error
	if status == obs.Passive {
		s.passiveMisfits += residual * residual / (o.Error * o.Error)
		return
	}
	s.used++
	s.chiSquare += fit.ChiSquare
	s.signal += fit.Signal
	s.withResidual += d * residual
	s.withIncrement += d * fit.Increment
	s.rounding += rounding * math.Abs(d) * (math.Abs(o.Value) + math.Abs(fit.Mean) + nan.Or(fit.Spread, 0))
}

func isRejected(s obs.Status) bool { return s == obs.Outlier || s == obs.Gross || s == obs.Unsupported }

var innovationColumns = []string{
	"type", "observations", "used", "rejected", "mean_innovation", "rms_innovation", "prior_spread", "error_std",
	"rms_residual", "chi_square", "dfs", "desroziers_error", "desroziers_spread", "passive", "passive_misfit",
}

// rms returns the root of the mean of some squares, which are summed over the used and the passive observations.
func (s *innovations) rms(squares float64) float64 { return math.Sqrt(squares / s.scored) }

func (s *innovations) prior() []float64 {
	return []float64{s.innovation / s.scored, s.rms(s.squares), s.rms(s.spreads), s.rms(s.errors)}
}

// posterior ends with the estimates of Desroziers et al. (2005): the mean of d (d − δ)
// is the variance of the observations' errors, and that of d δ the forecast's.
func (s *innovations) posterior() []float64 {
	chiSquare := s.chiSquare / s.used
	if chiSquare < 0 { // a share may be, beside other types
		chiSquare = math.NaN()
	}
	return []float64{s.rms(s.residuals), chiSquare, s.signal, s.desroziers(s.withResidual), s.desroziers(s.withIncrement)}
}

// desroziers returns the root of the mean of some products, or NaN if their sum is negative or lost in rounding.
func (s *innovations) desroziers(products float64) float64 {
	if !(products > s.rounding) {
		return math.NaN()
	}
	return math.Sqrt(products / s.used)
}

func (t tables) addInnovations(a *outcome) {
	for k := range a.byType {
		s := &a.byType[k].innovations
		passive := s.scored - s.used
		values := slices.Concat([]float64{s.count, s.used, s.rejected}, s.prior(), s.posterior())
		values = append(values, passive, math.Sqrt(s.passiveMisfits/passive))
		t.add(output.InnovationsFile, a.cycle, a.time, output.Text(a.types[k]), numbers(values...)...)
	}
}

// priorTable lists the innovations of each type.
func (a *outcome) priorTable() [][]string {
	rows := [][]string{{"type", "observations", "used", "mean innovation", "rms innovation", "prior spread", "rms error_std"}}
	for k := range a.byType {
		s := &a.byType[k].innovations
		counts := []string{a.types[k], textfile.Number(s.count), textfile.Number(s.used)}
		rows = append(rows, append(counts, rounded(s.prior()...)...))
	}
	return rows
}

func (a *outcome) printInnovations(c *console.Console) {
	c.Table(a.priorTable())
	rows := [][]string{{"type", "rms residual", "chi-square each", "dfs", "Desroziers error", "Desroziers spread"}}
	for k := range a.byType {
		s := &a.byType[k].innovations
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
func rounded(values ...float64) []string {
	cells := make([]string, len(values))
	for i, x := range values {
		if !math.IsNaN(x) {
			cells[i] = strconv.FormatFloat(x, 'g', 4, 64)
		}
	}
	return cells
}
