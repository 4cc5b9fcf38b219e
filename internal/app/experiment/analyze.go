package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// A destination is where one analysis of files goes.
type destination struct {
	members []string
	factors string // of adaptive inflation
	lagged  []lagged
}

// lagged is the members of an earlier analysis, before and after they are smoothed.
type lagged struct {
	from, to []string
	truth    string // of their time, or ""
	when     calendar.Date
}

// analyze writes the analysis to copies of the members, and in the last cycle its moments.
func (f *fileAnalysis) analyze(ctx context.Context, r *run, cycle int, to destination) error {
	saturated, err := f.update(ctx, r, cycle, to)
	if err != nil {
		return err
	}
	if err := f.writeLevels(ctx, r, cycle); err != nil {
		return err
	}
	if err := f.result.adoptMean(r, f.meanHx(), r.job.Inflation.Recentre != nil); err != nil {
		return err
	}
	if err := r.OnLeader(func() error { return r.writeSurvey(f.result.Result, f.members.Grid) }); err != nil {
		return err
	}
	return f.review(r, saturated)
}

// update is the part of analyze that makes the members. It returns how many values were clipped to what a file can hold.
func (f *fileAnalysis) update(ctx context.Context, r *run, cycle int, to destination) (saturated int, err error) {
	budget, err := r.limitMemory()
	if err != nil {
		return 0, err
	}
	analyze := analyzeFiles[float32]
	if f.members.Double {
		analyze = analyzeFiles[float64]
	}
	if saturated, err = analyze(ctx, r, f, cycle, to); err != nil {
		return 0, budget.explain(err)
	}
	r.releaseTiles()
	return collective.Reduce(r, saturated, func(a, b int) int { return a + b })
}

// prior returns the members that the analysis changes.
func (f *fileAnalysis) prior() *ensemble.Files {
	if f.windowStart != nil {
		return f.windowStart.members
	}
	return f.members
}

// history returns the line that an analysed file's history gains. It has no date,
// so that the same job gives the same bytes.
func history(r *run) string {
	if r.job.Output.Increments {
		return fmt.Sprintf("%s: %s increments", Source, r.config.Filter.Method)
	}
	return fmt.Sprintf("%s: %s analysis", Source, r.config.Filter.Method)
}

// A fileTask is a task, and the files that it has open.
type fileTask[T assim.Float] struct {
	assim.Task[T]
	open []io.Closer
}

func (t *fileTask[T]) reader(files *ensemble.Files) *ensemble.Reader[T] {
	r := ensemble.NewReader[T](files, nil)
	t.open = append(t.open, r)
	return r
}

func (t *fileTask[T]) writer(w *ensemble.Writer[T]) *ensemble.Writer[T] {
	t.open = append(t.open, w)
	return w
}

func (t *fileTask[T]) close() (err error) {
	for _, file := range t.open {
		err = errors.Join(err, file.Close())
	}
	return err
}

// seed returns the seed of the analysis's random numbers.
func (f *fileAnalysis) seed(r *run) uint64 {
	if r.job.Kind == job.Analyze && !math.IsNaN(f.window.Centre) { // a script's calls are its cycles
		return r.config.Seed ^ math.Float64bits(f.window.Centre)
	}
	return r.config.Seed
}

// analyzeFiles makes the analysis in one precision. It returns how many values this rank has clipped to what a file can hold.
func analyzeFiles[T assim.Float](ctx context.Context, r *run, f *fileAnalysis, cycle int, to destination) (int, error) {
	config := r.config
	config.Seed = f.seed(r)
	if f.numbers != nil {
		config.Filter.Members = len(f.numbers)
		config.Filter.Groups = min(config.Filter.Groups, len(f.numbers))
	}
	g := preprocess.FitToMembers(&config, f.members.Layout)
	separate, err := f.readSeparate(ctx, r, &config)
	if err != nil {
		return 0, err
	}
	if separate != nil {
		defer separate.Close()
	}
	analyzer, err := assim.NewAnalyzer[T](r, g, config)
	if err != nil {
		return 0, err
	}
	t := new(fileTask[T])
	prior := t.reader(f.prior())
	prior.Survey()
	posterior := t.writer(ensemble.NewCopier[T](f.prior(), to.members, history(r)))
	posterior.Increments = r.job.Output.Increments
	t.Task = assim.Task[T]{Cycle: cycle, Observations: &f.batch.Set, Posterior: posterior, OneWriter: f.oneWriter()}
	t.Prior = t.followedBy(r, prior, r.sample.Files)
	t.Survey = cycle == r.cycles
	first, end := analyzer.Members()
	if err := r.timed(assim.Read, func() error { return t.addOptions(r, f, to, first, end) }); err != nil {
		return 0, err
	}

	result, err := t.run(ctx, analyzer, f.windowEnd)
	r.meter.Add(analyzer.Meter())
	closing := r.timed(assim.Write, t.close)
	if err := cmp.Or(err, closing); err != nil {
		return 0, err
	}
	if err := r.Together(f.members.Model.Err); err != nil {
		return 0, err
	}
	f.result = f.describe(result, cycle)
	if err := f.judgeMembers(r, cycle, prior.Findings()); err != nil {
		return 0, err
	}
	if f.oneWriter() && r.Leads() {
		first, end = 0, f.members.Members()
	} else if f.oneWriter() {
		end = first
	}
	var saturated int
	err = r.timed(assim.Write, func() (err error) {
		if err := f.writeParameters(r, to.members, first, end); err != nil {
			return err
		}
		saturated, err = f.applyRules(ctx, r, to, first, end)
		return err
	})
	return posterior.Saturated + saturated, err
}

// run makes the analysis, or concludes a window.
func (t *fileTask[T]) run(ctx context.Context, analyzer *assim.Analyzer[T], end *windowEnd) (*assim.Result, error) {
	if end == nil {
		return analyzer.Analyze(ctx, t.Task)
	}
	t.Forecast = t.reader(end.forecast)
	return end.result, analyzer.Conclude(ctx, t.Task, end.result)
}

// share describes H to the task, with the members that it reads at each time.
func (t *fileTask[T]) share(r *run, f *fileAnalysis) error {
	t.Shared = &assim.Shared[T]{Operator: f.batch.Operator(), Given: f.givenHx()}
	if f.windowStart != nil {
		t.Shared.Later, t.Iterations = t.reader(f.members), f.windowStart.iterations
	} else if f.truth != nil {
		t.Shared.Truths = []assim.Source[T]{t.reader(f.truth)}
	}
	for _, s := range append([]slot{{members: f.members}}, f.slots...) {
		beside, err := f.batch.Beside(s.members)
		if err != nil {
			return err
		}
		timed := assim.Timed[T]{Offset: s.offset}
		if beside != nil {
			t.Shared.BesideGrid, timed.Beside = beside.Grid, t.followedBy(r, t.reader(beside), nil)
		}
		if s.offset == 0 {
			t.Shared.Beside = timed.Beside
		} else {
			timed.Members = t.followedBy(r, t.reader(s.members), r.sample.Files)
			t.Shared.OtherTimes = append(t.Shared.OtherTimes, timed)
		}
	}
	return nil
}

// givenHx yields the H(x) that observations bring along, of the members that have survived.
func (f *fileAnalysis) givenHx() iter.Seq2[int, []float64] {
	if f.numbers == nil {
		return f.batch.Supplied()
	}
	return func(yield func(int, []float64) bool) {
		surviving := make([]float64, len(f.numbers))
		for i, hx := range f.batch.Supplied() {
			for k, member := range f.numbers {
				surviving[k] = hx[member]
			}
			if !yield(i, surviving) {
				return
			}
		}
	}
}

// describe joins a result to the observations that it is of.
func (f *fileAnalysis) describe(result *assim.Result, cycle int) *outcome {
	a := &outcome{
		Result: result, cycle: cycle, time: f.when(), grid: f.members.Grid,
		set: &f.batch.Set, types: f.batch.Types, typeOf: f.batch.Type, rounding: singleRounding,
	}
	if f.members.Double {
		a.rounding = doubleRounding
	}
	return a
}

// addOptions completes a task that has its prior and posterior. This rank owns the members from first to end−1.
func (t *fileTask[T]) addOptions(r *run, f *fileAnalysis, to destination, first, end int) error {
	if err := t.share(r, f); err != nil {
		return err
	}
	if folder, isKept := r.momentsFolder(t.Cycle); isKept && f.windowStart == nil {
		t.Moments = t.writer(momentsWriter[T](folder, f.members.Layout))
	}
	if t.Cycle > 1 || r.job.Kind == job.Analyze {
		t.ModelNoise = r.noise.Times(r.job.Inflation.ModelNoise)
	}
	for _, l := range to.lagged {
		earlier := f.members.At(l.from...).Of(l.when)
		smoothed := ensemble.NewCopier[T](earlier, l.to, Source+": smoothed")
		t.Lagged = append(t.Lagged, assim.Lagged[T]{Prior: t.reader(earlier), Posterior: t.writer(smoothed)})
		if l.truth == "" {
			continue
		}
		truth, err := earlier.OpenState(l.truth, false)
		if err != nil {
			return err
		}
		t.Shared.Truths = append(t.Shared.Truths, t.reader(truth))
	}
	for m := first; m < end; m++ {
		values, err := f.prior().ReadParameters(m, r.job.Ensemble.Parameters)
		if err != nil {
			return err
		}
		t.Parameters = append(t.Parameters, values)
	}
	if !r.Leads() {
		return nil
	}
	t.NextFactors = t.writer(factorsWriter[T](to.factors, f.members.Layout))
	centre, factors, err := f.openStates(r)
	if centre != nil {
		t.Centre = t.reader(centre)
	}
	if factors != nil {
		t.Factors = t.reader(factors)
	}
	return err
}

// openStates returns the state on which to recentre, and the factors to start from, or nil for either.
func (f *fileAnalysis) openStates(r *run) (centre, factors *ensemble.Files, err error) {
	path, err := f.onePath(r, "inflation.recentre", r.job.Inflation.Recentre)
	if path != "" {
		centre, err = f.members.OpenState(path, false)
	}
	if err == nil && f.factors != "" {
		factors, err = f.members.OpenState(f.factors, true)
	}
	return centre, factors, err
}

// onePath returns the file of a key at the time of the analysis, or "" if the key is not set.
func (f *fileAnalysis) onePath(r *run, key string, paths []job.Path) (string, error) {
	if paths == nil {
		return "", nil
	}
	files, err := f.window.Files(r.job, key, paths[0])
	if err == nil && len(files)+len(paths) > 2 {
		err = r.job.Errorf(key, "takes one state, not several")
	}
	if err != nil {
		return "", err
	}
	return files[0], nil
}

func (f *fileAnalysis) writeParameters(r *run, to []string, first, end int) error {
	names, written := r.job.Ensemble.Parameters, f.prior().CopiedTo(to)
	for m := first; m < end && len(names) > 0; m++ {
		values := f.result.Parameters[m]
		if r.job.Output.Increments {
			prior, err := f.members.ReadParameters(m, names)
			if err != nil {
				return err
			}
			values = floats.SubTo(prior, values, prior)
		}
		if err := written.WriteParameters(m, names, values); err != nil {
			return err
		}
	}
	return nil
}

// oneWriter is true of members that share a file, which processes cannot write at once.
func (f *fileAnalysis) oneWriter() bool { return f.members.MemberDim != "" }
