package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/internal/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/intake"
	"github.com/enkf-mpi/enkf-mpi/internal/job"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// A fileAnalysis is one analysis of members in files.
type fileAnalysis struct {
	members *ensemble.Files
	numbers []int // of the members in the whole ensemble; nil if they are all of it
	window  intake.Window
	batch   *intake.Batch
	result  *assim.Result
}

func (f *fileAnalysis) prepare(r *run) ([]string, error) {
	if err := netcdf.Load(); err != nil {
		return nil, fault.Input("%w", err)
	}
	e := &r.job.Ensemble
	paths, err := job.Expand(e.Files)
	if err == nil {
		f.members, err = ensemble.Open(r.job, paths)
	}
	if err != nil {
		return nil, err
	}
	switch count := f.members.Members(); {
	case count < 2:
		return nil, fault.Input("%s holds one member, and an ensemble needs at least 2: give a pattern of files, or --member-dim", paths[0])
	case count > job.MaxMembers:
		return nil, r.job.Errorf("ensemble.files", "%d members are more than the limit of %d", count, job.MaxMembers)
	case e.Members != 0 && e.Members != count:
		return nil, r.job.Errorf("ensemble.members", "is %d, but the files hold %d", e.Members, count)
	case r.job.Output.Increments && f.members.Packed:
		return nil, r.job.Errorf("output.increments", "packed variables cannot hold increments")
	}
	e.Variables, e.MemberDim = f.members.Names(), f.members.MemberDim
	r.summary.Members, r.summary.Columns = f.members.Members(), f.members.Grid.Columns()
	if err := r.configure(); err != nil {
		return nil, err
	}
	if err := cmp.Or(intake.Configure(&r.config, r.job, f.members), f.setWindow(r)); err != nil {
		return nil, err
	}
	if err := f.observe(r); err != nil {
		return nil, err
	}
	for _, file := range f.batch.Files {
		paths = append(paths, file.Path())
	}
	grids, err := r.job.GridFiles()
	return append(paths, grids...), err
}

func (f *fileAnalysis) setWindow(r *run) error {
	c := &r.job.Cycle
	f.window = intake.Window{
		Calendar: cmp.Or(c.Calendar, f.members.Calendar), Centre: f.members.Time,
		Width: cmp.Or(r.job.Observations.Window.Value, c.Interval.Value), Drop: r.job.Kind == job.Run,
	}
	date, err := calendar.Parse(c.Start)
	if err != nil && !math.IsNaN(f.members.Time) {
		date, err = f.members.Calendar.Date(f.members.Time), nil
	}
	if err != nil {
		if f.window.Width > 0 {
			return r.job.Errorf("cycle.start", "is needed, since the members have no time in the units of CF")
		}
		return nil
	}
	if f.window.Centre = f.window.Calendar.Seconds(date); math.IsNaN(f.window.Centre) {
		return r.job.Errorf("cycle.start", "the %s calendar has no %s", f.window.Calendar, date)
	}
	return nil
}

// observe reads the observations of the window, and places them on the members' grid.
func (f *fileAnalysis) observe(r *run) (err error) {
	f.batch, err = intake.Read(intake.Request{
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
	if err := f.analyze(ctx, r, 1, within(r.staged(folder), f.members.RelativePaths())); err != nil {
		return err
	}
	return r.timed(assim.Write, func() error {
		if !r.Leads() {
			return nil
		}
		return f.writeObservations(r.staged(output.ObservationsFile))
	})
}

func within(folder string, names []string) (paths []string) {
	for _, name := range names {
		paths = append(paths, filepath.Join(folder, name))
	}
	return paths
}

// analyze writes the analysis to copies of the members, and in the last cycle its moments.
func (f *fileAnalysis) analyze(ctx context.Context, r *run, cycle int, to []string) error {
	budget, err := r.limitMemory()
	if err != nil {
		return err
	}
	analyze := analyzeFiles[float32]
	if f.members.Double {
		analyze = analyzeFiles[float64]
	}
	saturated, err := analyze(ctx, r, f, cycle, to)
	if err != nil {
		return budget.explain(err)
	}
	if saturated, err = comm.Reduce(r, saturated, func(a, b int) int { return a + b }); err != nil {
		return err
	}
	r.record(f.result)
	f.warn(r, saturated)
	return nil
}

// history has no date, so that the same job gives the same bytes.
func (r *run) history() string {
	if r.job.Output.Increments {
		return fmt.Sprintf("%s: %s increments", source, r.config.Filter.Method)
	}
	return fmt.Sprintf("%s: %s analysis", source, r.config.Filter.Method)
}

func analyzeFiles[T assim.Float](ctx context.Context, r *run, f *fileAnalysis, cycle int, to []string) (saturated int, err error) {
	config := r.config
	if f.numbers != nil {
		config.Filter.Members, config.Filter.Groups = len(f.numbers), min(config.Filter.Groups, len(f.numbers))
	}
	analyzer, err := assim.NewAnalyzer[T](r, f.members.Grid, config)
	if err != nil {
		return 0, err
	}
	prior := ensemble.NewReader(f.members, intake.Operator[T](f.batch, f.numbers))
	posterior, moments := ensemble.NewCopier[T](f.members, to, r.history()), momentsWriter[T](r, f.members.Layout)
	posterior.Increments = r.job.Output.Increments
	task := assim.Task[T]{Cycle: cycle, Observations: &f.batch.Set, Prior: prior, Posterior: posterior, OneWriter: f.oneWriter()}
	if cycle == r.cycles {
		task.Moments = moments
	}
	f.result, err = analyzer.Analyze(ctx, task)
	r.meter.Add(analyzer.Meter())
	closed := r.timed(assim.Write, func() error { return errors.Join(prior.Close(), posterior.Close(), moments.Close()) })
	return posterior.Saturated, cmp.Or(err, closed)
}

// oneWriter is true of members that share a file, which processes cannot write at once.
func (f *fileAnalysis) oneWriter() bool { return f.members.MemberDim != "" }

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
