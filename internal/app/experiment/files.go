package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// A fileAnalysis is one analysis of members in files.
type fileAnalysis struct {
	members *ensemble.Files
	numbers []int // of the members in the whole ensemble; nil if they are all of it
	window  preprocess.Window
	batch   *preprocess.Batch
	slots   []slot // of the window, besides the analysis
	factors string // the file of those that adaptive inflation has reached, if any
	result  *analysed
	doubted ensemble.Doubts // the warnings about the members that have been given
}

func (f *fileAnalysis) prepare(r *run) ([]string, error) {
	if err := netcdf.Load(); err != nil {
		return nil, fault.Input("%w", err)
	}
	e := &r.job.Ensemble
	paths, err := job.Expand(e.Files)
	if err == nil {
		f.members, err = openMembers(r.job, paths)
	}
	if err != nil {
		return nil, err
	}
	switch count := f.members.Members(); {
	case count < r.job.Filter.Method.FewestMembers():
		return nil, fault.Input("%s holds one member, and an ensemble needs at least 2: give a pattern of files or --member-dim, or take 3dvar", paths[0])
	case e.Members != 0 && e.Members != count:
		return nil, r.job.Errorf("ensemble.members", "is %d, but the files hold %d", e.Members, count)
	case r.job.Output.Increments && f.members.Packed:
		return nil, r.job.Errorf("output.increments", "packed variables cannot hold increments")
	}
	e.Variables, e.MemberDim = f.members.Names(), f.members.MemberDim
	r.summary.Members, r.summary.Columns = f.members.Members(), f.members.Grid.Columns()
	if err := f.fit(r, 0); err != nil {
		return nil, err
	}
	if err := r.configure(f.members, nil); err != nil {
		return nil, err
	}
	if err := cmp.Or(r.estimate(e.Parameters, "ensemble.parameters"), f.setWindow(r)); err != nil {
		return nil, err
	}
	others, err := f.openOthers(r)
	if err == nil {
		err = f.observe(r)
	}
	if err == nil {
		err = f.fit(r, len(f.batch.Items))
	}
	if err != nil {
		return nil, err
	}
	f.warnOfNominalLevels(r)
	for _, file := range f.batch.Files {
		paths = append(paths, file.Path())
	}
	grids, err := job.Expand(slices.Concat(r.job.Grid.File, r.job.Covariance.Sample))
	return slices.Concat(paths, others, grids), err
}

func (f *fileAnalysis) fit(r *run, observations int) error {
	return r.fit(f.members.Grid.Len(), map[bool]int{false: 4, true: 8}[f.members.Double], observations)
}

// openOthers checks the inputs besides the members and the observations, and returns their files.
func (f *fileAnalysis) openOthers(r *run) (inputs []string, err error) {
	for _, name := range r.job.Ensemble.Parameters {
		if slices.Contains(f.members.Names(), name) {
			return nil, r.job.Errorf("ensemble.parameters", "%s is a field of the state, and is analysed as one", name)
		}
	}
	if _, err := f.members.ReadParameters(0, r.job.Ensemble.Parameters); err != nil {
		return nil, err
	}
	if inputs, err = f.openOtherTimes(r); err != nil {
		return nil, err
	}
	centre, err := f.onePath(r, "inflation.recentre", r.job.Inflation.Recentre)
	if err == nil {
		f.factors, err = f.onePath(r, "inflation.file", r.job.Inflation.File)
	}
	if err == nil {
		_, _, err = f.openStates(r)
	}
	return slices.DeleteFunc(append(inputs, centre, f.factors), func(path string) bool { return path == "" }), err
}

// when returns the date of the analysis, or "".
func (f *fileAnalysis) when() string {
	if math.IsNaN(f.window.Centre) {
		return ""
	}
	return f.window.Calendar.Date(f.window.Centre).String()
}

func (f *fileAnalysis) setWindow(r *run) error {
	c, o := &r.job.Cycle, &r.job.Observations
	width := cmp.Or(o.Window.Value, c.Interval.Value)
	f.window = preprocess.Window{
		Calendar: cmp.Or(c.Calendar, f.members.Calendar), Centre: f.members.Time,
		Before: width / 2, After: width / 2, Drop: r.job.Kind == job.Run, NeedsTimes: o.Step.Text != "" || r.job.Ensemble.OtherTimes != nil,
	}
	if o.Align == "end" {
		f.window.Before, f.window.After = width, 0
	}
	date, err := calendar.Parse(c.Start)
	isNeeded := f.window.IsLimited() || f.window.NeedsTimes
	doubt := f.members.TimeDoubt
	switch hasTime := !math.IsNaN(f.members.Time); {
	case err == nil:
	case hasTime:
		date = f.members.Calendar.Date(f.members.Time)
		if doubt != "" && (isNeeded || slices.ContainsFunc(o.Files, job.Path.IsDated)) {
			r.console.Warnf("the members are taken to be of %s: %s; to say otherwise, set cycle.start", date, doubt)
		}
	case !isNeeded:
		return nil
	case doubt != "":
		return r.job.Errorf("cycle.start", "is needed, since the members have no time in the units of CF (%s)", doubt)
	default:
		return r.job.Errorf("cycle.start", "is needed, since the members have no time in the units of CF")
	}
	if f.window.Centre = f.window.Calendar.Seconds(date); math.IsNaN(f.window.Centre) {
		return r.job.Errorf("cycle.start", "the %s calendar has no %s", f.window.Calendar, date)
	}
	return nil
}

// observe reads the observations of the window, and places them on the members' grid.
func (f *fileAnalysis) observe(r *run) (err error) {
	f.batch, err = preprocess.Read(preprocess.Request{
		Job: r.job, Members: f.members, Size: r.summary.Members, Vertical: r.config.Localization.Vertical, Window: f.window,
	}, f.batch)
	return err
}

func (f *fileAnalysis) carryOut(ctx context.Context, r *run) error {
	r.announce(fmt.Sprintf("%s, %s", fault.Count(f.members.Grid.Columns(), "column"), fault.Count(len(f.batch.Items), "observation")))
	folder := output.AnalysisFolder
	if r.job.Output.Increments {
		folder = output.IncrementsFolder
	}
	if !r.Leads() {
		f.batch.Files = nil // only observations.csv needs their text
	}
	to := destination{members: within(r.staged(folder), f.members.RelativePaths()), factors: r.staged(output.InflationFile)}
	if err := f.analyze(ctx, r, 1, to); err != nil {
		return err
	}
	return r.timed(assim.Write, func() error {
		if !r.Leads() {
			return nil
		}
		l := ledger{}
		err := l.openStatistics(r)
		if err == nil {
			l.addStatistics(r, f.result)
		}
		return errors.Join(err, l.close(), f.writeObservations(r.staged(output.ObservationsFile)))
	})
}

func within(folder string, names []string) (paths []string) {
	for _, name := range names {
		paths = append(paths, filepath.Join(folder, name))
	}
	return paths
}

func (f *fileAnalysis) printResults(r *run) {
	f.result.printInnovations(r.console)
	f.result.printParameters(r.console, r.config.Parameters)
}

func (f *fileAnalysis) predict(r *run, ranks int) (p *assim.Prediction, err error) {
	budget, err := r.limitMemory()
	if err != nil {
		return nil, err
	}
	if f.members.Double {
		p, err = assim.Predict(f.members.Grid, r.config, ranks, assim.Task[float64]{Observations: &f.batch.Set, OneWriter: f.oneWriter()})
	} else {
		p, err = assim.Predict(f.members.Grid, r.config, ranks, assim.Task[float32]{Observations: &f.batch.Set, OneWriter: f.oneWriter()})
	}
	return p, budget.explain(err)
}
