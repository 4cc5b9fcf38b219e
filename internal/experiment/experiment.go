// Package experiment carries out a job: it finds the members and the
// observations, hands them to package assim, and fills the output folder.
package experiment

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/console"
	"github.com/enkf-mpi/enkf-mpi/internal/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/job"
	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Version is that of the program.
const Version = "0.1.0"

const source = "enkf-mpi " + Version

// Options are a job, and where its output goes.
type Options struct {
	Job       job.Request
	Out       string
	Overwrite bool
	Quiet     bool
}

// A plot is what differs between the kinds of job.
type plot interface {
	// prepare reads what the job names, notes its sizes in the summary, and returns its input files.
	prepare(r *run) (inputs []string, err error)

	// carryOut stages the outputs. Like every step that communicates, it fails on all ranks or none.
	carryOut(ctx context.Context, r *run) error

	printResults(c *console.Console)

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
		folder *output.Folder
	)
	err := r.timed(assim.Read, func() (err error) {
		p, inputs, err = r.load(o.Job)
		return err
	})
	if err != nil {
		return err
	}
	err = r.OnLeader(func() (err error) {
		folder, err = output.Claim(o.Out, o.Overwrite, inputs)
		return err
	})
	if folder != nil {
		defer folder.Release()
	}
	if err == nil {
		err = r.Together(r.seeFolder)
	}
	if err == nil {
		err = p.carryOut(ctx, r)
	}
	if err == nil {
		err = r.finish(folder, start)
	}
	if err != nil {
		return err
	}
	p.printResults(r.console)
	r.console.Printf("\n%.3g s, digest %s, results in %s", r.summary.Seconds["total"], r.summary.Digest, o.Out)
	return nil
}

func (r *run) load(request job.Request) (p plot, inputs []string, err error) {
	if r.job, err = job.Load(request); err != nil {
		return nil, nil, err
	}
	r.cycles = max(r.job.Cycle.Count, 1)
	if p = new(twin); r.job.Kind == job.Analyze {
		p = new(fileAnalysis)
	}
	if inputs, err = p.prepare(r); err != nil {
		return nil, nil, err
	}
	if r.job.Path != "" && !r.job.IsAsWritten() { // or else a run could not be repeated in place
		inputs = append(inputs, r.job.Path)
	}
	r.config, err = r.job.Config(r.summary.Members)
	r.config.Threads = r.Threads
	return p, inputs, err
}

// timed is Together for a step that counts towards a phase.
func (r *run) timed(phase assim.Phase, step func() error) error {
	start := time.Now()
	err := step()
	r.meter.Time[phase] += time.Since(start)
	return comm.Agree(r, err)
}

func (r *run) staged(entry string) string { return output.Staged(r.out, entry) }

func (r *run) seeFolder() error {
	if _, err := os.Stat(r.staged("")); err != nil {
		return fault.Input("%s: rank %d on %s cannot see the output folder, which all ranks must share", r.out, r.Rank(), r.Places[r.Rank()].Host())
	}
	return nil
}

// announce says what is about to run, and on what.
func (r *run) announce(what string) {
	r.console.Logf("%s, %s with %d members; %s (%s) of %s, %s kernels", what, r.config.Filter.Method, r.config.Filter.Members,
		fault.Count(r.Size(), "rank"), r.Transport, fault.Count(r.Threads, "thread"), kernel.Active())
}

// momentsWriter returns the sink for mean.nc and spread.nc.
func momentsWriter[T assim.Float](r *run, layout *ensemble.Layout) *ensemble.Writer[T] {
	return ensemble.NewCreator[T](layout, source, func(member int) ensemble.Product {
		return [...]ensemble.Product{
			{Path: r.staged(output.MeanFile), Title: "Mean of the analysis ensemble", Statistic: "mean"},
			{Path: r.staged(output.SpreadFile), Title: "Spread of the analysis ensemble", Statistic: "standard_deviation"},
		}[member]
	})
}

// record notes an analysis in the summary.
func (r *run) record(result *assim.Result) {
	r.summary.Digest, r.summary.Passes = result.Digest.String(), result.Passes
	var counts [256]int
	for _, status := range result.Statuses {
		counts[status]++
	}
	for status, n := range counts {
		if n > 0 {
			r.summary.Observations[obs.Status(status).String()] += n
		}
	}
}

func (r *run) finish(folder *output.Folder, start time.Time) error {
	type spent struct {
		assim.Meter
		peak int64
	}
	_, peak := launch.Memory()
	all, err := comm.Collect(r, spent{r.meter, peak})
	if err != nil {
		return err
	}
	return r.OnLeader(func() error {
		s := &r.summary
		s.Format, s.Version = output.Format, Version
		s.Ranks, s.Threads, s.Transport, s.Kernel = r.Size(), r.Threads, r.Transport, string(kernel.Active())
		s.Seconds = map[string]float64{"total": seconds(time.Since(start))}
		for _, rank := range all {
			own := output.RankSummary{Seconds: map[string]float64{}, BytesSent: rank.BytesSent, PeakMemory: rank.peak}
			for phase, t := range rank.Time {
				name := assim.Phase(phase).String()
				own.Seconds[name], s.Seconds[name] = seconds(t), max(s.Seconds[name], seconds(t))
			}
			s.PerRank = append(s.PerRank, own)
		}
		text, err := r.job.TOML()
		if err == nil {
			err = os.WriteFile(r.staged(output.JobFile), text, 0o666)
		}
		if err == nil {
			err = s.Write(r.staged(output.SummaryFile))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", r.out, fault.Cause(err))
		}
		return folder.Commit()
	})
}

func seconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1e6 }
