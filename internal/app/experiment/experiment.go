// Package experiment runs a job: it finds the members and the observations, hands them to package assim,
// and fills the output folder.
//
// [Run] is the entry. Each kind of job has a driver: fileAnalysis makes one analysis of files, externalCycle
// cycles a model that is a separate program, coupledCycle one that keeps running, and twin
// cycles a built-in model against a run of itself.
package experiment

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// Version is that of the program.
const Version = "0.2.0"

// Source names the program in the files that it writes.
const Source = "enkf-mpi " + Version

// Options are a job, and where its output goes.
type Options struct {
	Job job.Request
	Out string
	output.Policy
	OwnJob bool // a run that is resumed takes the job in its folder
	Quiet  bool
}

// A driver runs one kind of job.
type driver interface {
	// prepare reads what the job names, notes its sizes in the summary, and configures the run.
	// It returns the input files.
	prepare(r *run) (inputs []string, err error)

	// execute makes the analyses, and stages their outputs. Like every step that communicates,
	// it fails on all ranks or none.
	execute(ctx context.Context, r *run) error

	printResults(r *run)

	// predict says what an average analysis would take on a number of ranks.
	predict(r *run, ranks int) (*assim.Prediction, error)
}

// A run is one rank's part in a job.
type run struct {
	*launch.Process
	job     *job.Job
	config  assim.Config
	cycles  int
	out     string
	console *console.Console
	summary output.Summary
	meter   assim.Meter
	resumed *output.Checkpoint
	latest  *output.Checkpoint // that was resumed or made
	folder  *output.Folder     // on the leader, unless the run is a trial

	biases        preprocess.Biases
	sample        preprocess.StaticEnsemble
	noise         covariance.Noise // with the static covariance
	isDryRun      bool             // it only checks or plans a job, which may be meant for other nodes
	onlyForecasts bool             // from the analyses of a finished run
	isExtending   bool             // it is making a checkpoint of a finished run
	warnedOfOrder bool

	heldStates   int64    // the most bytes of a coupled model's states on this rank
	statesToCome int64    // the most bytes of those that a rank adds in an analysis, or in a plan all of them
	earlierState []string // the variables of the run that is resumed, which stand for the default state
}

func newRun(rank *launch.Process, o Options) *run {
	return &run{
		Process: rank, out: o.Out, console: console.New(rank.Leads() && !o.Quiet),
		summary: output.Summary{Observations: map[string]int{}},
	}
}

// Run runs a job on one of its ranks.
func Run(ctx context.Context, rank *launch.Process, o Options) error {
	start, r := time.Now(), newRun(rank, o)
	var (
		d      driver
		inputs []string
	)
	err := r.timed(assim.Read, func() (err error) {
		d, inputs, err = r.loadForFolder(o)
		return err
	})
	if err != nil {
		return err
	}
	isFinished, err := r.claimFolder(o.Policy, inputs)
	if r.folder != nil {
		defer r.folder.Release()
	}
	if err != nil {
		return err
	}
	if isLeft, err := r.join(ctx, d, isFinished); err != nil || !isLeft {
		return err
	}
	if err := r.fillFolder(ctx, d, start); err != nil {
		if c, _ := output.LoadCheckpoint(o.Out); c != nil && !errors.Is(err, output.ErrDamaged) {
			return fmt.Errorf("%w (--resume continues after cycle %d)", err, c.Cycle)
		}
		return err
	}
	if r.Leads() {
		d.printResults(r)
	}
	r.console.Printf("\n%.3g s, digest %s, results in %s", r.summary.Seconds["total"], r.summary.Digest, o.Out)
	if len(r.summary.Doubts) > 0 {
		r.console.Logf("do not use this analysis before you have looked into the warning about %s", r.summary.Doubts[0].Subject)
	}
	return nil
}

// loadForFolder is load for a run that may resume the job in its output folder.
// The inputs that it returns are the files that the output must not replace.
func (r *run) loadForFolder(o Options) (d driver, inputs []string, err error) {
	earlierJob := ""
	if o.Resume {
		earlierJob = output.JobToResume(o.Out)
	}
	if o.Resume && o.OwnJob {
		o.Job.Name, err = jobToResume(o.Out)
		if err := collective.Agree(r, err); err != nil {
			return nil, nil, err
		}
	}
	r.earlierState = stateOfJob(earlierJob)
	if d, inputs, err = r.load(o.Job); err != nil {
		return nil, nil, err
	}
	// A job that stays the same is safe in the output folder.
	if r.job.Path != "" && !r.job.IsAsWritten() && r.job.Path != earlierJob {
		inputs = append(inputs, r.job.Path)
	}
	return d, inputs, nil
}

// claimFolder has the leader lock the output folder, and tells all ranks whether the run in it is finished.
func (r *run) claimFolder(policy output.Policy, inputs []string) (isFinished bool, err error) {
	err = r.OnLeader(func() (err error) {
		r.folder, err = output.Claim(r.out, policy, inputs)
		return err
	})
	if err != nil {
		return false, err
	}
	finished := []bool{r.folder != nil && r.folder.Finished}
	err = collective.Broadcast(r, 0, finished)
	return finished[0], err
}

func (r *run) fillFolder(ctx context.Context, d driver, start time.Time) error {
	if err := r.OnLeader(r.writeJob); err != nil { // first, for a report of the run in progress
		return err
	}
	if err := d.execute(ctx, r); err != nil {
		return err
	}
	return r.finish(start)
}

// load reads a job, and returns its driver, prepared, and its input files.
func (r *run) load(request job.Request) (d driver, inputs []string, err error) {
	r.job, err = job.Load(request)
	if err := collective.Agree(r, err); err != nil { // a driver may prepare together with the other ranks
		return nil, nil, err
	}
	if moved := r.job.Moved; moved != nil {
		r.console.Logf("the job's files are no longer in %s, and are taken from %s", moved.From, moved.To)
	}
	if r.job.Ensemble.Variables == nil && !r.isTwin() {
		r.job.Ensemble.Variables = r.earlierState
	}
	r.cycles = max(r.job.Cycle.Count, 1)
	switch {
	case r.job.Model.Name == job.Coupled:
		d = new(coupledCycle)
	case r.Coupled != nil:
		return nil, nil, launch.ErrUnwantedModel
	case r.job.Kind == job.Analyze:
		d = new(fileAnalysis)
	case r.isTwin():
		d = new(twin)
	default:
		d = new(externalCycle)
	}
	inputs, err = d.prepare(r)
	return d, inputs, err
}

func (r *run) isTwin() bool { return r.job.Kind == job.Run && !r.job.HasOwnModel() }

// configure sets up the analysis, once the summary has the number of members.
func (r *run) configure(members *ensemble.Files, m model.Twin) (err error) {
	r.summary.PlaneUnits, _ = members.Plane()
	if err := r.startBiases(); err != nil {
		return err
	}
	if r.onlyForecasts && r.job.Inflation.ModelNoise+r.job.Truth.Noise == 0 {
		r.config, err = preprocess.ConfigWithoutStatic(r.job, members.Layout, r.summary.Members, r.Threads, m)
		r.config.Nodes = r.Nodes()
		return err
	}
	var b preprocess.StaticCovariance
	r.config, b, err = preprocess.Config(r.job, members, r.summary.Members, r.Threads, m)
	if err != nil {
		return err
	}
	r.sample, err = preprocess.OpenStaticEnsemble(r.job, members, m, &r.config.Filter)
	if err != nil {
		return err
	}
	r.config.Nodes = r.Nodes()
	r.config.Variational.Cache = limit.Spare(r.Crowd())
	r.noise = b.Noise
	if b.Estimate != nil {
		r.describeEstimate(members.Grid, b.Estimate)
	}
	return checkShortCuts(r)
}

func (r *run) describeEstimate(g *grid.Grid, e *covariance.Estimate) {
	text := fmt.Sprintf("%.3g km", e.Length/1e3)
	if g.Space().Plane {
		text = strings.TrimSpace(fmt.Sprintf("%.3g %s", e.Length, r.summary.PlaneUnits))
	}
	for _, f := range g.Fields() {
		var variances []float64
		for level := range f.Depth() {
			variances = append(variances, e.Vertical[f.Name][level*(f.Depth()+1)])
		}
		text += fmt.Sprintf("; %s has a std of up to %.3g", f.Name, math.Sqrt(slices.Max(variances)))
	}
	r.console.Logf("the sample fits a %s correlation with a length of %s", r.job.Covariance.Correlation, text)
}

func (r *run) memberName(member int) string {
	if member == theTruth {
		return output.TruthFolder
	}
	return output.MemberName(member, r.summary.Members)
}

// timed is Together for a step that counts towards a phase.
func (r *run) timed(phase assim.Phase, step func() error) error {
	return collective.Agree(r, r.meter.Measure(phase, step))
}

func (r *run) staged(entry string) string { return output.Staged(r.out, entry) }

// announce says what is about to run, and on what.
func (r *run) announce(what string) {
	states := fault.Count(r.config.Filter.Members, "member")
	if size := r.config.Filter.Sample; size > 0 {
		states = fmt.Sprint("a static ensemble of ", size)
	}
	r.console.Logf("%s, %s with %s; %s (%s) of %s, %s kernels",
		what, r.config.Filter.Method, states,
		fault.Count(r.Size(), "rank"), r.Transport, fault.Count(r.Threads, "thread"), kernel.Active())
}
