package report

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
)

// Limits that keep a page small.
const (
	mostTypesListed    = 200
	mostTypesDrawn     = 6
	mostVariables      = 4
	mostVariablesDrawn = 8 // against time
)

// atMost returns the first n items, or all if there are fewer.
func atMost[T any](n int, items []T) []T { return items[:min(len(items), n)] }

// Page draws the run's report, on a number of threads.
func (r *Run) Page(threads int) *figure.Page {
	makers := []func() figure.Section{
		r.scores, r.variableScores, r.innovations, r.biases, r.ranks, r.maps, r.observations, r.localAnalyses,
		r.minimization, r.iterations,
	}
	switch {
	case r.holdsOnlyForecasts():
		makers = r.Prediction.sections()
	case r.Prediction != nil:
		makers = append(makers, r.Prediction.sections()...)
		fallthrough
	default:
		makers = append(makers, r.times)
	}
	sections := make([]figure.Section, len(makers))
	_ = parallel.For(threads, len(makers), func(_, k int) error {
		sections[k] = makers[k]()
		return nil
	})
	page := &figure.Page{Title: r.Name, Subtitle: r.describe(), Diagnosis: r.Diagnosis()}
	for _, section := range sections {
		page.Add(section)
	}
	return page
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

// Command writes the report of one folder, or the comparison of several, and returns its path and its diagnosis.
func Command(folders []string, path string, threads int) (string, *figure.Diagnosis, error) {
	var runs []*Run
	for _, folder := range folders {
		r, err := Open(folder)
		if err != nil {
			return "", nil, err
		}
		runs = append(runs, r)
	}
	if len(runs) == 1 {
		path = cmp.Or(path, filepath.Join(folders[0], output.ReportFile))
	}
	path = cmp.Or(path, "comparison.html")
	if err := output.Page.Check(path); err != nil {
		return "", nil, err
	}
	var page *figure.Page
	if len(runs) == 1 {
		page = runs[0].Page(threads)
	} else {
		page = compare(runs)
	}
	return path, page.Diagnosis, Save(path, page)
}
