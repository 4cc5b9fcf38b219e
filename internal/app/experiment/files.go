package experiment

import (
	"cmp"
	"context"
	"errors"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// A fileAnalysis is one analysis of members in files.
type fileAnalysis struct {
	members    *ensemble.Files
	truth      *ensemble.Files // nil if the job has none
	cycle      int             // of the members, or 0 before any forecast
	numbers    []int           // of the members in the whole ensemble; nil if they are all of it
	window     preprocess.Window
	shelf      *obsfile.Shelf // the files of observations that are open
	batch      *preprocess.Batch
	slots      []slot // of the window, besides the analysis
	factors    string // the file of the factors from which adaptive inflation starts, if any
	result     *outcome
	meanScores scoreTable
	observing  time.Duration   // that reading the latest observations took
	doubted    ensemble.Doubts // the warnings about the members that have been given

	// While a method that reruns the model analyses a window, one of these says which step it takes.
	windowStart *windowStart
	windowEnd   *windowEnd
}

// prepare has the ranks read the observations together, so they agree on the outcome of each step before that.
func (f *fileAnalysis) prepare(r *run) ([]string, error) {
	inputs, err := f.openPrior(r)
	if err != nil {
		return nil, err
	}
	var others []string
	err = r.Together(func() (err error) {
		others, err = f.setUp(r)
		return err
	})
	if err != nil {
		return nil, err
	}
	if err := f.observe(r, r.Process); err != nil {
		return nil, err
	}
	if err := f.checkMemory(r, f.batch.Total); err != nil {
		return nil, err
	}
	f.reportProfile(r)
	f.warnOfNominalLevels(r)
	for _, input := range f.batch.Inputs {
		inputs = append(inputs, input.Path)
	}
	j := r.job
	named, err := job.Expand(slices.Concat(j.Grid.File, j.Grid.Conventions.File, j.Covariance.Sample, j.Observations.BiasFile))
	return slices.Concat(inputs, others, named), err
}

// openPrior opens the members, and returns their files. Every rank calls it, and all fail or none.
func (f *fileAnalysis) openPrior(r *run) (paths []string, err error) {
	err = r.Together(func() (err error) {
		if err := netcdf.Load(); err != nil {
			return fault.Input("%w", err)
		}
		paths, err = job.Expand(r.job.Ensemble.Files)
		return err
	})
	if err != nil {
		return nil, err
	}
	f.shelf, err = preprocess.NewShelf(r.job)
	if err := collective.Agree(r, err); err != nil {
		return nil, err
	}
	f.members, err = openMembers(r, r.job, paths, f.shelf)
	if err != nil {
		return nil, err
	}
	if err := r.Together(func() error { return f.notePrior(r, paths) }); err != nil {
		return nil, err
	}
	return paths, f.averageLevels(r, r.Process)
}

// averageLevels finds the levels of the members' mean, unless they are known. The ranks that share the reading all call it.
func (f *fileAnalysis) averageLevels(r *run, sharers *launch.Process) error {
	team := collective.Team{Comm: sharers, Context: context.Background(), Nodes: sharers.Nodes()}
	return preprocess.AverageLevels(team, r.job, f.members)
}

// setUp configures the analysis, and returns its input files besides the members and the observations.
func (f *fileAnalysis) setUp(r *run) ([]string, error) {
	if err := f.configure(r); err != nil {
		return nil, err
	}
	if err := r.estimateParameters(r.job.Ensemble.Parameters, "ensemble.parameters"); err != nil {
		return nil, err
	}
	return f.openOthers(r)
}

// notePrior checks the members against the job, and notes what they hold in the job and the summary.
func (f *fileAnalysis) notePrior(r *run, paths []string) error {
	e := &r.job.Ensemble
	switch count := f.members.Members(); {
	case count < r.job.Filter.Method.FewestMembers():
		return fault.Input("%s holds one member, and an ensemble needs at least 2: "+
			"give a pattern of files or --member-dim, or take 3dvar", paths[0])
	case e.Members != 0 && e.Members != count:
		return r.job.Errorf("ensemble.members", "is %d, but the files hold %d", e.Members, count)
	case r.job.Output.Increments && f.members.Packed:
		return r.job.Errorf("output.increments", "packed variables cannot hold increments")
	}
	e.Variables = f.members.Names()
	e.MemberDim = f.members.MemberDim
	r.summary.Members = f.members.Members()
	r.summary.Columns = f.members.Grid.Columns()
	return nil
}

// configure sets up the analysis and its window, once the members are open.
func (f *fileAnalysis) configure(r *run) error {
	if err := f.checkMemory(r, 0); err != nil {
		return err
	}
	if err := r.configure(f.members, nil); err != nil {
		return err
	}
	if err := f.setWindow(r); err != nil {
		return err
	}
	return f.findSeparate(r)
}

func (f *fileAnalysis) checkMemory(r *run, observations int) error {
	valueBytes := 4
	if f.members.Double {
		valueBytes = 8
	}
	return r.checkMemory(f.members.Grid.Len(), valueBytes, observations)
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
	truth, err := f.openTruth(r)
	if err != nil {
		return nil, err
	}
	centre, err := f.onePath(r, "inflation.recentre", r.job.Inflation.Recentre)
	if err == nil {
		f.factors, err = f.onePath(r, "inflation.file", r.job.Inflation.File)
	}
	if err == nil {
		_, _, err = f.openStates(r)
	}
	return slices.DeleteFunc(append(inputs, truth, centre, f.factors), func(path string) bool { return path == "" }), err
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
		Before: width / 2, After: width / 2, Drop: r.job.Kind == job.Run,
		NeedsTimes: o.Step.Text != "" || r.job.Ensemble.OtherTimes != nil,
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
	f.window.Centre = f.window.Calendar.Seconds(date)
	if math.IsNaN(f.window.Centre) {
		return r.job.Errorf("cycle.start", "the %s calendar has no %s", f.window.Calendar, date)
	}
	return nil
}

// observe reads this rank's share of the observations of the window, and places them on the members' grid.
// The ranks that share them all call it.
func (f *fileAnalysis) observe(r *run, sharers *launch.Process) (err error) {
	defer func(start time.Time) { f.observing = time.Since(start) }(time.Now())
	if err := f.averageLevels(r, sharers); err != nil {
		return err
	}
	f.batch, err = preprocess.Read(preprocess.Request{
		Comm: sharers, Shelf: f.shelf,
		Job: r.job, Members: f.members, Size: r.summary.Members, Vertical: r.config.Localization.Vertical, Window: f.window,
		Biases: r.biases, Simulation: f.simulation(r),
	}, f.batch)
	if err != nil || !r.job.Filter.Method.Traits().Reruns {
		return err
	}
	for range f.batch.Supplied() {
		err = r.job.Errorf("filter.method", "%s applies H to each new run of the model, "+
			"so the observations cannot bring their own H(x)", r.job.Filter.Method)
		break
	}
	return collective.Agree(sharers, err)
}

func (f *fileAnalysis) execute(ctx context.Context, r *run) error {
	r.announce(fault.Count(f.members.Grid.Columns(), "column") + ", " + fault.Count(f.batch.Total, "observation"))
	folder := output.AnalysisFolder
	if r.job.Output.Increments {
		folder = output.IncrementsFolder
	}
	to := destination{members: within(r.staged(folder), f.members.RelativePaths()), factors: r.staged(output.InflationFile)}
	if err := f.analyze(ctx, r, 1, to); err != nil {
		return err
	}
	if err := f.followBiases(r); err != nil {
		return err
	}
	return r.timed(assim.Write, func() error {
		if err := f.writeObservations(r, r.staged(output.ObservationsFile)); err != nil || !r.Leads() {
			return err
		}
		t := tables{}
		err := t.openStatistics(r)
		if err == nil {
			t.addStatistics(r, f.result)
		}
		if err := errors.Join(err, t.close()); err != nil {
			return err
		}
		return f.averageFieldScores(r)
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
	f.meanScores.print(r.console)
}

func (f *fileAnalysis) predict(r *run, ranks int) (*assim.Prediction, error) {
	budget, err := r.limitMemory()
	if err != nil {
		return nil, err
	}
	if r.config.Memory > 0 && ranks > 1 { // each rank will also hold MPI
		r.config.Memory = max(r.config.Memory-mpiMemory, 1)
	}
	predict := predictFiles[float32]
	if f.members.Double {
		predict = predictFiles[float64]
	}
	p, err := predict(f, r.config, ranks, f.members.CanShareWriting() || r.job.Model.Name == job.Coupled)
	return p, budget.explain(err)
}

func predictFiles[T assim.Float](f *fileAnalysis, config assim.Config, ranks int, sharesWriting bool) (*assim.Prediction, error) {
	task := assim.Task[T]{Observations: &f.batch.Set, OneWriter: f.oneWriter(), Shared: new(assim.Shared[T])}
	task.Shared.OtherTimes = make([]assim.Timed[T], len(f.slots))
	if f.truth != nil {
		task.Shared.Truths = make([]assim.Source[T], 1)
	}
	if sharesWriting {
		task.Posterior = new(ensemble.Writer[T])
	}
	g := preprocess.FitToMembers(&config, f.members.Layout)
	return assim.Predict(g, config, ranks, task)
}
