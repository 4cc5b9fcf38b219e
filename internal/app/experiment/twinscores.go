package experiment

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/models"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// outcomeOf joins an analysis to its observations, whose types it numbers as they first appear.
func outcomeOf(step assim.Step) *outcome {
	a := &outcome{
		Result: step.Result, cycle: step.Cycle, time: textfile.Number(step.Time),
		set: step.Observations, rounding: doubleRounding,
	}
	a.typeOf = func(i int) int { return slices.Index(a.types, a.set.Items[i].Kind()) }
	for i, o := range a.set.Items {
		if a.typeOf(i) < 0 {
			a.types = append(a.types, o.Kind())
		}
	}
	return a
}

// record has the leader add an analysis to the summary and the tables.
func (t *twin) record(r *run, step assim.Step) error {
	a := outcomeOf(step)
	t.last = a
	if err := t.observeMean(r, a); err != nil {
		return err
	}
	if err := r.writeSurvey(step.Result, t.model.Grid()); err != nil {
		return err
	}
	if err := a.sumUp(collective.Alone{}, 0, t.model.Grid()); err != nil {
		return err
	}
	r.assess(a, t.model.Grid())
	if err := r.updateBiases(collective.Alone{}, a, r.biasedIn(a.set)); err != nil {
		return err
	}
	if err := t.tables.addCycle(r, collective.Alone{}, a); err != nil {
		return err
	}
	for g, s := range step.Scores {
		t.tables.add(output.ScoresFile, step.Cycle, a.time, groupName(g), numbers(scoreValues(s)...)...)
	}
	for k, s := range step.Smoothed {
		earlier := step.Cycle - 1 - k
		time := textfile.Number(float64(earlier-1) * r.job.Cycle.Interval.Value)
		t.tables.add(output.SmoothedFile, earlier, time, strconv.Itoa(k+1), numbers(s.RMSE, s.Spread)...)
	}
	all := step.Scores[0].Analysis
	r.console.Step(step.Cycle, strings.TrimSuffix(fmt.Sprintf("error %.2e, spread %.2e", all.RMSE, all.Spread), ", spread NaN"))
	return nil
}

// A scoreTable is the mean scores of a run, as they are printed.
type scoreTable struct {
	heading string
	rows    [][]string
}

var scoreHeadings = []string{"forecast error", "forecast spread", "analysis error", "analysis spread"}

func (s scoreTable) print(c *console.Console) {
	if s.rows != nil {
		c.Printf("\n%s:", s.heading)
		c.Table(s.rows)
	}
}

// mostGroupsShown keeps the table of leave-one-out short.
const mostGroupsShown = 8

// averageScores notes the mean scores in the summary, and tabulates those of each group. It reads the scores back from
// their table, since an earlier run may have written some of them.
func (r *run) averageScores() (means scoreTable, err error) {
	scores, err := output.ReadTable(r.staged(output.ScoresFile))
	if err != nil {
		return means, err
	}
	spinUp := r.job.SpinUp(r.cycles)
	scores = scores.After(spinUp)
	means = scoreTable{
		heading: fmt.Sprintf("Mean of cycles %d to %d", spinUp+1, r.cycles),
		rows:    [][]string{append([]string{"group"}, scoreHeadings...)},
	}
	if units := models.Named(r.job.Model.Name).Units; units != "" {
		means.heading += ", in " + units
	}
	groups := scores.Distinct("group")
	if len(groups) > mostGroupsShown+1 {
		groups = groups[:1]
	}
	r.summary.Scores = map[string]float64{}
	for g, group := range groups {
		row := []string{group}
		for _, column := range scores.Columns[3:] {
			mean := scores.Where("group", group).Mean(column)
			row = append(row, rounded(mean)...)
			if isFinite := mean*0 == 0; g == 0 && isFinite {
				r.summary.Scores[column] = mean
			}
		}
		means.rows = append(means.rows, row)
	}
	return means, nil
}

func (t *twin) averageScores(r *run) (err error) {
	t.meanScores, err = r.averageScores()
	if err != nil {
		return err
	}
	return t.averageSmoothed(r, r.job.SpinUp(r.cycles))
}

// averageSmoothed adds the scores of the longest lag that has any after the spin-up.
func (t *twin) averageSmoothed(r *run, spinUp int) error {
	lag := min(r.job.Filter.Lag, r.cycles-1-spinUp)
	if lag <= 0 {
		return nil
	}
	smoothed, err := output.ReadTable(r.staged(output.SmoothedFile))
	if err != nil {
		return err
	}
	smoothed = smoothed.After(spinUp).Where("lag", strconv.Itoa(lag))
	row := append([]string{fmt.Sprint("smoothed, lag ", lag), "", ""}, rounded(smoothed.Mean("rmse"), smoothed.Mean("spread"))...)
	t.meanScores.rows = append(t.meanScores.rows, row)
	return nil
}

func (t *twin) printResults(r *run) {
	t.meanScores.print(r.console)
	t.last.printParameters(r.console, r.config.Parameters)
}
