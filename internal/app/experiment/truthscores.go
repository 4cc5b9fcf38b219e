package experiment

import (
	"fmt"
	"math"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// scoreColumns are those of a table of scores, after its subject.
var scoreColumns = []string{"forecast_rmse", "forecast_spread", "analysis_rmse", "analysis_spread"}

func scoreValues(s assim.Scores) []float64 {
	return []float64{s.Forecast.RMSE, s.Forecast.Spread, s.Analysis.RMSE, s.Analysis.Spread}
}

// openScores starts the tables of a job that has a truth.
func (t tables) openScores(r *run) error {
	hasTruth := r.isTwin() || r.hasTruthFile()
	return t.open(r,
		table{output.SmoothedFile, hasTruth && r.job.Filter.Lag > 0, []string{"lag", "rmse", "spread"}},
		table{output.ScoresFile, hasTruth, append([]string{"group"}, scoreColumns...)},
		table{output.VariableScoresFile, r.hasTruthFile(), append([]string{"variable"}, scoreColumns...)},
	)
}

// leastVariation is the scale, relative to a field's mean, below which it is mere rounding.
const leastVariation = 1e-6

// A norm puts variables with different units into one score: the rms over the variables of their scores in their scales.
// It has the scale of each variable that counts, in the order of the fields.
type norm []scaledField

type scaledField struct {
	*assim.FieldScores
	scale float64
}

// normOf scales each variable by √(σ² + s²), where σ is the standard deviation of the truth's values and s the spread of
// the first members. Neither depends on the filter, and either may be zero. It leaves out the variables that have no
// scale, and those that are exact, such as a mask. A single variable keeps its units, and so do all if none is left.
func (r *run) normOf(fields []assim.FieldScores) norm {
	var scaled, unscaled norm
	for k := range fields {
		f := &fields[k]
		if math.IsNaN(f.TruthMean) { // it is masked everywhere
			continue
		}
		unscaled = append(unscaled, scaledField{f, 1})
		hasError := f.Scores[0].Forecast.RMSE > 0 || f.Scores[0].Analysis.RMSE > 0
		scale := math.Hypot(f.TruthStd, r.summary.FirstSpreads[k])
		if hasError && scale > leastVariation*math.Abs(f.TruthMean) {
			scaled = append(scaled, scaledField{f, scale})
		}
	}
	if len(fields) == 1 || scaled == nil {
		return unscaled
	}
	return scaled
}

// scores returns the scoreValues of a group of members.
func (n norm) scores(group int) []float64 {
	values := make([]float64, len(scoreColumns))
	for _, f := range n {
		for k, x := range scoreValues(f.Scores[group]) {
			values[k] = math.Hypot(values[k], x/f.scale)
		}
	}
	floats.Scale(1/math.Sqrt(float64(len(n))), values)
	return values
}

// distribution returns the mean over the variables of the forecast's CRPS, and of its rank histogram.
func (n norm) distribution(members int) (crps float64, ranks []float64) {
	ranks = make([]float64, members+1)
	for _, f := range n {
		crps += f.Forecast.CRPS() / f.scale / float64(len(n))
		floats.AddScaled(ranks, 1/float64(len(n)), f.Forecast.Ranks())
	}
	return crps, ranks
}

// addFieldScores adds the scores against a truth in a file, if the analysis had one.
func (t tables) addFieldScores(r *run, a *outcome) {
	if a.Fields == nil {
		return
	}
	for k, field := range a.grid.Fields() {
		scores := numbers(scoreValues(a.Fields[k].Scores[0])...)
		if a.cycle == 1 {
			r.summary.FirstSpreads = append(r.summary.FirstSpreads, nan.Or(a.Fields[k].Scores[0].Forecast.Spread, 0))
		}
		t.add(output.VariableScoresFile, a.cycle, a.time, output.Text(field.Name), scores...)
	}
	for group := range a.Fields[0].Scores {
		t.add(output.ScoresFile, a.cycle, a.time, groupName(group), numbers(r.normOf(a.Fields).scores(group)...)...)
	}
}

// addSmoothedScores has the leader add the scores of the earlier analyses that the latest has smoothed.
func (c *externalCycle) addSmoothedScores(r *run) {
	for k, fields := range c.result.SmoothedFields {
		earlier, ofAnalysis := c.cycle-1-k, r.normOf(fields).scores(0)[2:]
		c.tables.add(output.SmoothedFile, earlier, c.date(r, earlier).String(), strconv.Itoa(k+1), numbers(ofAnalysis...)...)
	}
}

// averageFieldScores notes the mean scores in the summary, and tabulates those of each variable.
func (f *fileAnalysis) averageFieldScores(r *run) (err error) {
	if !r.hasTruthFile() {
		return nil
	}
	if _, err := r.averageScores(); err != nil {
		return err
	}
	scores, err := output.ReadTable(r.staged(output.VariableScoresFile))
	if err != nil {
		return err
	}
	spinUp := r.job.SpinUp(r.cycles)
	f.meanScores = scoreTable{heading: "Against the truth", rows: [][]string{append([]string{"variable"}, scoreHeadings...)}}
	if r.cycles > 1 {
		f.meanScores.heading += fmt.Sprintf(", mean of cycles %d to %d", spinUp+1, r.cycles)
	}
	for _, field := range f.members.Grid.Fields() {
		rows := scores.After(spinUp).Where("variable", output.Text(field.Name))
		row := []string{field.Name}
		if field.Units != "" {
			row[0] += " (" + field.Units + ")"
		}
		for _, column := range scoreColumns {
			row = append(row, rounded(rows.Mean(column))...)
		}
		f.meanScores.rows = append(f.meanScores.rows, row)
	}
	return nil
}

func groupName(g int) string {
	if g == 0 {
		return "all"
	}
	return strconv.Itoa(g)
}
