// Package experiment carries out a job: it finds the members and the
// observations, hands them to package assim, and fills the output folder.
package experiment

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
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
const Version = "0.1.0"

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

// A plot is what differs between the kinds of job.
type plot interface {
	// prepare reads what the job names, notes its sizes in the summary, configures the run, and returns its input files.
	prepare(r *run) (inputs []string, err error)

	// carryOut stages the outputs. Like every step that communicates, it fails on all ranks or none.
	carryOut(ctx context.Context, r *run) error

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

	noise         covariance.Noise // with the modelled covariance
	onlyLooks     bool             // at a job that may be meant for other nodes
	onlyForecasts bool
	warnedOfOrder bool
}

func newRun(rank *launch.Process, o Options) *run {
	return &run{Process: rank, out: o.Out, console: console.New(rank.Leads() && !o.Quiet), summary: output.Summary{Observations: map[string]int{}}}
}

// Run carries out a job on one of its ranks.
func Run(ctx context.Context, rank *launch.Process, o Options) error {
	start, r := time.Now(), newRun(rank, o)
	var (
		p      plot
		inputs []string
	)
	err := r.timed(assim.Read, func() (err error) {
		earlier := ""
		if o.Resume {
			earlier = output.JobToResume(o.Out)
		}
		if o.Resume && o.OwnJob {
			if o.Job.Name, err = jobToResume(o.Out); err != nil {
				return err
			}
		}
		if p, inputs, err = r.load(o.Job); err != nil {
			return err
		}
		// A job that stays the same is safe in the output folder.
		if r.job.Path != "" && !r.job.IsAsWritten() && r.job.Path != earlier {
			inputs = append(inputs, r.job.Path)
		}
		return nil
	})
	if err != nil {
		return err
	}
	finished := []bool{false}
	err = r.OnLeader(func() (err error) {
		if r.folder, err = output.Claim(o.Out, o.Policy, inputs); err == nil {
			finished[0] = r.folder.Finished
		}
		return err
	})
	if err != nil {
		return err
	}
	if r.folder != nil {
		defer r.folder.Release()
	}
	if err := collective.Broadcast(r, 0, finished); err != nil {
		return err
	}
	if err := r.join(finished[0]); err != nil || finished[0] {
		return err
	}
	if err = r.OnLeader(r.writeJob); err == nil { // for a report of the run in progress
		err = p.carryOut(ctx, r)
	}
	if err == nil {
		err = r.finish(start)
	}
	if err != nil {
		if c, _ := output.LoadCheckpoint(o.Out); c != nil && !errors.Is(err, output.ErrDamaged) {
			err = fmt.Errorf("%w (--resume continues after cycle %d)", err, c.Cycle)
		}
		return err
	}
	if r.Leads() {
		p.printResults(r)
	}
	r.console.Printf("\n%.3g s, digest %s, results in %s", r.summary.Seconds["total"], r.summary.Digest, o.Out)
	return nil
}

func (r *run) load(request job.Request) (p plot, inputs []string, err error) {
	if r.job, err = job.Load(request); err != nil {
		return nil, nil, err
	}
	if moved := r.job.Moved; moved != nil {
		r.console.Logf("the job's files are no longer in %s, and are taken from %s", moved.From, moved.To)
	}
	switch r.cycles = max(r.job.Cycle.Count, 1); {
	case r.job.Kind == job.Analyze:
		p = new(fileAnalysis)
	case r.job.Model.Name == job.External:
		p = new(coupled)
	default:
		p = new(twin)
	}
	inputs, err = p.prepare(r)
	return p, inputs, err
}

// configure sets up the analysis, once the summary has the number of members.
func (r *run) configure(members *ensemble.Files, m model.Twin) (err error) {
	r.summary.PlaneUnits, _ = members.Plane()
	if r.onlyForecasts && r.job.Inflation.ModelNoise+r.job.Truth.Noise == 0 {
		r.config, err = preprocess.ConfigWithoutStatic(r.job, members.Layout, r.summary.Members, r.Threads, m)
		return err
	}
	var b preprocess.StaticCovariance
	r.config, b, err = preprocess.Config(r.job, members, r.summary.Members, r.Threads, m)
	r.config.Variational.Cache = limit.Spare(r.Crowd())
	if r.noise = b.Noise; err == nil && b.Estimate != nil {
		r.describeEstimate(members.Grid, b.Estimate)
	}
	return err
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

func (r *run) memberName(member int) string { return output.MemberName(member, r.summary.Members) }

// timed is Together for a step that counts towards a phase.
func (r *run) timed(phase assim.Phase, step func() error) error {
	return collective.Agree(r, r.meter.Measure(phase, step))
}

func (r *run) staged(entry string) string { return output.Staged(r.out, entry) }

// announce says what is about to run, and on what.
func (r *run) announce(what string) {
	r.console.Logf("%s, %s with %d members; %s (%s) of %s, %s kernels", what, r.config.Filter.Method, r.config.Filter.Members,
		fault.Count(r.Size(), "rank"), r.Transport, fault.Count(r.Threads, "thread"), kernel.Active())
}

// momentsWriter returns the sink for mean.nc and its like.
func momentsWriter[T assim.Float](folder string, layout *ensemble.Layout) *ensemble.Writer[T] {
	return ensemble.NewCreator[T](layout, Source, func(member int) ensemble.Product {
		return [...]ensemble.Product{
			{Path: filepath.Join(folder, output.MeanFile), Title: "Mean of the analysis ensemble", Statistic: "mean"},
			{Path: filepath.Join(folder, output.SpreadFile), Title: "Spread of the analysis ensemble", Statistic: "standard_deviation"},
			{Path: filepath.Join(folder, output.IncrementFile), Title: "Mean of the analysis less that of the prior", Difference: "increment"},
			{Path: filepath.Join(folder, output.ErrorFile), Title: "Mean of the analysis less the truth", Difference: "error"},
		}[member]
	})
}

func factorsWriter[T assim.Float](path string, layout *ensemble.Layout) *ensemble.Writer[T] {
	return ensemble.NewCreator[T](layout, Source, func(int) ensemble.Product {
		return ensemble.Product{Path: path, Title: "Factors of adaptive inflation", Factors: true}
	})
}

// smoothed returns the folder of a cycle's members once they are smoothed.
func (r *run) smoothed(cycle int) string {
	return filepath.Join(r.staged(output.SmoothedFolder), output.CycleName(cycle, r.cycles))
}
