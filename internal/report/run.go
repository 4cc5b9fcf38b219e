// Package report turns output folders into a page that says how the filter did.
package report

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/models"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
)

// A Run is what an output folder has to show.
type Run struct {
	Name    string
	Folder  string // that has its files
	Job     *job.Job
	Summary *output.Summary
	Done    int // cycles

	Scores, Innovations, Ranks, Parameters, Smoothed, Norms, Balance output.Rows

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
	if _, absent := os.Stat(filepath.Join(staged, output.JobFile)); errors.Is(err, fs.ErrNotExist) && absent == nil {
		return load(staged, folder, new(output.Summary))
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Input("%s holds no run: it has no %s, and none is in progress", folder, output.SummaryFile)
	}
	if err != nil {
		return nil, fault.Input("%w", err)
	}
	return load(folder, folder, summary)
}

func load(folder, name string, summary *output.Summary) (r *Run, err error) {
	r = &Run{Name: name, Folder: folder, Summary: summary}
	if r.Job, err = job.Load(job.Request{Name: filepath.Join(folder, output.JobFile)}); err != nil {
		return nil, err
	}
	err = readTables(folder, map[string]*output.Rows{
		output.ScoresFile: &r.Scores, output.InnovationsFile: &r.Innovations, output.RanksFile: &r.Ranks,
		output.ParametersFile: &r.Parameters, output.SmoothedFile: &r.Smoothed, output.NormsFile: &r.Norms, output.BalanceFile: &r.Balance,
	})
	within := filepath.Join(folder, output.PredictionFolder)
	if inner, _ := output.ReadSummary(within); err == nil && inner != nil && inner.Prediction != nil {
		r.Prediction, err = loadPrediction(within, inner, r.Job)
	} else if err == nil && summary.Prediction != nil {
		r.Prediction, err = loadPrediction(folder, summary, r.Job)
	}
	if err != nil {
		return nil, err
	}
	if r.Done = r.cycles(); !r.IsFinished() {
		r.Done = int(slices.Max(slices.Concat(r.Scores.Numbers("cycle"), r.Ranks.Numbers("cycle"), []float64{0})))
	}
	return r, nil
}

// IsFinished reports whether the run has made all its analyses.
func (r *Run) IsFinished() bool { return r.Summary.Seconds != nil }

func (r *Run) cycles() int { return max(r.Job.Cycle.Count, 1) }

// Settled returns the rows of a table after the spin-up.
func (r *Run) Settled(table output.Rows) output.Rows { return table.After(r.Job.SpinUp(r.Done)) }

// TimeAxis returns the axis of the run's time, and the place on it of each row of a table.
func (r *Run) TimeAxis(table output.Rows) (figure.Axis, []float64) {
	axis, interval := figure.Axis{Label: "time", Units: "days", FromZero: true}, r.Job.Cycle.Interval.Value/86400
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
func (r *Run) Line(name string, table output.Rows, column string, colour int, style figure.Style) figure.Series {
	_, times := r.TimeAxis(table)
	return figure.Series{Name: name, X: times, Y: table.Numbers(column), Colour: colour, Style: style}
}

// ScoreUnits returns those of a twin's scores.
func (r *Run) ScoreUnits() string { return models.Named(r.Job.Model.Name).Units }

func (r *Run) withUnits(score float64) string {
	return strings.TrimSpace(figure.Number(score) + " " + figure.Units(r.ScoreUnits()))
}

// describe says in a line what was run.
func (r *Run) describe() string {
	j, s := r.Job, r.Summary
	text := string(j.Filter.Method)
	if j.Filter.Groups > 1 {
		text += fmt.Sprintf(" in %d groups", j.Filter.Groups)
	}
	text += ", " + fault.Count(max(s.Members, j.Ensemble.Members), "member")
	if cutoff := j.Localization.Cutoff; !math.IsInf(cutoff.Value, 1) && cutoff.Text != "" {
		text += ", cutoff " + cutoff.Text
	}
	if j.Kind == job.Analyze {
		return "One analysis: " + text
	}
	return fmt.Sprintf("%s: %s; %s of %s", j.Model.Name, text, fault.Count(r.cycles(), "cycle"), j.Cycle.Interval.Text)
}

// Page returns the run's report, which some threads draw.
func (r *Run) Page(threads int) *figure.Page {
	page := &figure.Page{Title: r.Name, Subtitle: r.describe(), Verdict: r.Verdict()}
	parts := []func() figure.Part{r.scores, r.innovations, r.ranks, r.maps, r.observations, r.minimization, r.times}
	if r.Summary.Prediction != nil {
		parts = r.Prediction.parts()
	} else if r.Prediction != nil {
		parts = slices.Insert(parts, len(parts)-1, r.Prediction.parts()...)
	}
	drawn := make([]figure.Part, len(parts))
	_ = parallel.For(threads, len(parts), func(_, k int) error { drawn[k] = parts[k](); return nil })
	for _, part := range drawn {
		page.Add(part)
	}
	return page
}

// Write writes the report of a run that has its files in a folder and is about to be committed under a name.
func Write(folder, name string, summary *output.Summary, threads int) error {
	r, err := load(folder, name, summary)
	if err != nil {
		return err
	}
	return Save(filepath.Join(folder, output.ReportFile), r.Page(threads))
}

// Save writes a page.
func Save(path string, page *figure.Page) error {
	text, err := page.HTML()
	if err == nil {
		err = output.Page.Replace(path, text)
	}
	return err
}

// Command writes the report of one folder, or the comparison of several, and returns its path and its verdict.
func Command(folders []string, path string, threads int) (string, *figure.Verdict, error) {
	var runs []*Run
	for _, folder := range folders {
		r, err := Open(folder)
		if err != nil {
			return "", nil, err
		}
		runs = append(runs, r)
	}
	page := func() *figure.Page { return compare(runs) }
	if len(runs) == 1 {
		path, page = cmp.Or(path, filepath.Join(folders[0], output.ReportFile)), func() *figure.Page { return runs[0].Page(threads) }
	}
	path = cmp.Or(path, "comparison.html")
	if err := output.Page.Check(path); err != nil {
		return "", nil, err
	}
	written := page()
	if err := Save(path, written); err != nil {
		return "", nil, err
	}
	return path, written.Verdict, nil
}
