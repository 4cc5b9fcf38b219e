// Package report turns output folders into a page that says how the filter did.
package report

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/models"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A Run is what an output folder has to show.
type Run struct {
	Name    string
	Folder  string // where its files are, which for a run in progress is the staging folder
	Job     *job.Job
	Summary *output.Summary
	Done    int // the number of cycles completed

	Scores, VariableScores, Innovations, Ranks, Parameters, Biases, Smoothed, Norms, Balance output.Rows

	Prediction *Prediction // nil if it has none
}

// Open reads an output folder, and if a run is in progress there, as far as that has come.
func Open(folder string) (*Run, error) {
	checkpoint, err := output.LoadCheckpoint(folder)
	if err != nil {
		return nil, err
	}
	staged := output.Staged(folder, "")
	if checkpoint != nil {
		return load(staged, folder, &checkpoint.Summary)
	}
	summary, err := output.ReadSummary(folder)
	if errors.Is(err, fs.ErrNotExist) {
		if _, err := os.Stat(filepath.Join(staged, output.JobFile)); err == nil { // it has no checkpoint yet
			return load(staged, folder, new(output.Summary))
		}
		return nil, fault.Input("%s holds no run: it has no %s, and none is in progress", folder, output.SummaryFile)
	}
	if err != nil {
		return nil, fault.Input("%w", err)
	}
	return load(folder, folder, summary)
}

// load reads the files in a folder, as those of a run with the given name and summary.
func load(folder, name string, summary *output.Summary) (*Run, error) {
	j, err := job.Load(job.Request{Name: filepath.Join(folder, output.JobFile)})
	if err != nil {
		return nil, err
	}
	r := &Run{Name: name, Folder: folder, Summary: summary, Job: j}
	err = readTables(folder, map[string]*output.Rows{
		output.ScoresFile:         &r.Scores,
		output.VariableScoresFile: &r.VariableScores,
		output.InnovationsFile:    &r.Innovations,
		output.RanksFile:          &r.Ranks,
		output.ParametersFile:     &r.Parameters,
		output.BiasFile:           &r.Biases,
		output.SmoothedFile:       &r.Smoothed,
		output.NormsFile:          &r.Norms,
		output.BalanceFile:        &r.Balance,
	})
	if err != nil {
		return nil, err
	}
	r.Done = r.cycles()
	if !r.IsFinished() {
		r.Done = int(slices.Max(slices.Concat(r.Scores.Numbers("cycle"), r.Ranks.Numbers("cycle"), []float64{0})))
	}
	subfolder := filepath.Join(folder, output.PredictionFolder)
	if inner, _ := output.ReadSummary(subfolder); inner != nil && inner.Prediction != nil {
		r.Prediction, err = loadPrediction(subfolder, inner, j)
	} else if r.holdsOnlyForecasts() {
		r.Prediction, err = loadPrediction(folder, summary, j)
	}
	return r, err
}

// IsFinished reports whether the run has made all its analyses.
func (r *Run) IsFinished() bool { return r.Summary.Seconds != nil }

func (r *Run) cycles() int { return max(r.Job.Cycle.Count, 1) }

// AfterSpinUp returns the rows of a table after the spin-up.
func (r *Run) AfterSpinUp(table output.Rows) output.Rows { return table.After(r.Job.SpinUp(r.Done)) }

// TimeAxis returns the axis of the run's time, and the time of each row of a table.
func (r *Run) TimeAxis(table output.Rows) (figure.Axis, []float64) {
	axis := figure.Axis{Label: "time", Units: "days", FromZero: true}
	interval := r.Job.Cycle.Interval.Value / 86400
	if models.Named(r.Job.Model.Name).InSteps {
		axis.Units, interval = "steps", r.Job.Cycle.Interval.Value
	} else if interval*float64(r.cycles()) < 3 {
		axis.Units, interval = "hours", 24*interval
	}
	times := table.Numbers("cycle")
	for i := range times {
		times[i] = (times[i] - 1) * interval
	}
	return axis, times
}

// Line returns a column of a table against time.
func (r *Run) Line(name string, table output.Rows, column string, colour int) figure.Series {
	_, times := r.TimeAxis(table)
	return figure.Series{Name: name, X: times, Y: table.Numbers(column), Colour: colour}
}

// TimeChart returns a chart of series against the run's time.
func (r *Run) TimeChart(title string, y figure.Axis, series ...figure.Series) figure.Chart {
	time, _ := r.TimeAxis(output.Rows{})
	return figure.Chart{Title: title, X: time, Y: y, Series: series}
}

// ScoreUnits returns the units of a twin experiment's scores.
func (r *Run) ScoreUnits() string {
	if names := r.VariableScores.Distinct("variable"); len(names) == 1 {
		return r.Summary.VariableUnits[names[0]]
	}
	return models.Named(r.Job.Model.Name).Units
}

// isFree reports whether the run assimilates nothing.
func (r *Run) isFree() bool { return r.Job.Filter.Method.Traits().Passive }

func (r *Run) withUnits(score float64) string { return figure.Quantity(score, r.ScoreUnits()) }

// holdsOnlyForecasts reports whether the folder is the output of the forecast command, and so has no analyses.
func (r *Run) holdsOnlyForecasts() bool { return r.Summary.Prediction != nil }

// readTables reads CSV files by name. A table whose file is absent stays empty.
func readTables(folder string, tables map[string]*output.Rows) error {
	for name, table := range tables {
		rows, err := output.ReadTable(filepath.Join(folder, name))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fault.Input("%w", err)
		}
		*table = rows
	}
	return nil
}
