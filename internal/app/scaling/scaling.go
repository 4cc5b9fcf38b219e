// Package scaling times a job on more and more of the ranks that it was started on.
package scaling

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// The kinds of study.
const (
	Strong = "strong" // the same job on each number of ranks
	Weak   = "weak"   // a job that grows with the ranks
)

// Options describe a study.
type Options struct {
	Job       job.Request // without a name, the workload G1
	Scale     float64     // of G1, on the fewest ranks
	Ranks     []int       // none means the powers of two, and all
	Kinds     []string    // none means each that the job allows
	Repeats   int
	Out       string
	Overwrite bool
}

// A study is one rank's part in the runs.
type study struct {
	*launch.Process
	Options
	console *console.Console
	folder  *output.Folder // on the leader
	job     *job.Job       // unless it is G1
	written float64        // the size of G1 that is on disk
}

// Run makes the study on one of the ranks. Those beyond a run's number wait.
func Run(ctx context.Context, rank *launch.Process, o Options) error {
	s := &study{Process: rank, Options: o, console: console.New(rank.Leads())}
	if err := s.Together(s.check); err != nil {
		return err
	}
	if err := s.OnLeader(s.claim); err != nil {
		return err
	}
	if s.Leads() {
		defer s.folder.Unlock()
		defer os.RemoveAll(s.scratch(""))
	}
	var results []result
	for _, kind := range s.Kinds {
		for _, ranks := range s.Ranks {
			s.console.Logf("%s scaling on %s", kind, fault.Count(ranks, "rank"))
			summary, err := s.measure(ctx, kind, ranks)
			if err != nil {
				return err
			}
			results = append(results, result{kind, summary})
		}
	}
	return s.OnLeader(func() error { return s.report(results) })
}

func (s *study) scratch(name string) string { return filepath.Join(s.Out, ".scaling", name) }

func (s *study) check() (err error) {
	if s.Ranks == nil {
		for n := 1; n < s.Size(); n *= 2 {
			s.Ranks = append(s.Ranks, n)
		}
		s.Ranks = append(s.Ranks, s.Size())
	}
	s.Ranks = slices.Compact(slices.Sorted(slices.Values(s.Ranks)))
	if s.Ranks[0] < 1 || slices.Max(s.Ranks) > s.Size() {
		return fault.Input("--ranks must be from 1 to the %d that were started", s.Size())
	}
	if s.Repeats < 1 {
		return fault.Input("--repeat must be at least 1")
	}
	if s.Job.Name != "" {
		s.job, err = job.Load(s.Job)
	} else if err = netcdf.Load(); err != nil {
		err = fault.Input("%w", err)
	}
	canGrow := s.job == nil || s.job.Kind == job.Run && s.job.Model.Name != job.External
	if s.Kinds == nil {
		s.Kinds = []string{Strong}
		if canGrow {
			s.Kinds = append(s.Kinds, Weak)
		}
	}
	for _, kind := range s.Kinds {
		if kind != Strong && kind != Weak {
			return fault.Input("--scaling: %q is unknown; choose strong or weak", kind)
		} else if kind == Weak && !canGrow {
			return fault.Input("%s: weak scaling needs a job that can grow, and members in files cannot", s.Job.Name)
		}
	}
	return err
}

func (s *study) claim() (err error) {
	path := filepath.Join(s.Out, resultsFile)
	if err := output.ScalingTable.Check(path); err != nil {
		return err
	}
	if _, err := os.Stat(path); err == nil && !s.Overwrite {
		return fault.Input("%s holds a finished study: add --overwrite to replace it, or choose another folder with --out", s.Out)
	}
	s.folder, err = output.Lock(s.Out)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(s.scratch(""), 0o777); err != nil {
		s.folder.Unlock()
		return fault.Input("%s: cannot make the output folder: %w", s.Out, fault.Cause(err))
	}
	return nil
}

// request returns the job, grown by a factor: G1 in its columns and observations, a twin in its members.
func (s *study) request(growth float64) (job.Request, error) {
	r := s.Job
	if s.job != nil {
		if growth != 1 {
			r.Sets = append(slices.Clip(r.Sets), fmt.Sprint("ensemble.members=", int(growth*float64(s.job.Ensemble.Members))))
		}
		return r, nil
	}
	r.Name = workload.JobFile(s.scratch("g1"))
	return r, s.Together(func() error {
		if s.written == growth {
			return nil
		}
		w, err := workload.New(s.Scale * growth)
		if err != nil {
			return fault.Input("--size: %w", err)
		}
		s.written = growth
		return w.Write(s.scratch("g1"), s.Rank(), s.Size())
	})
}

// measure returns, on the leader, the summary of the fastest of the runs.
func (s *study) measure(ctx context.Context, kind string, ranks int) (best *output.Summary, err error) {
	growth := 1.0
	if kind == Weak {
		growth = float64(ranks) / float64(s.Ranks[0])
	}
	request, err := s.request(growth)
	for attempt := 0; attempt < s.Repeats && err == nil; attempt++ {
		launch.ResetPeak()
		err = s.OnLeader(func() error { return os.RemoveAll(s.scratch("run")) })
		if err != nil {
			break
		}
		err = s.Together(func() error {
			rank := s.First(ranks)
			if rank == nil {
				return nil
			}
			if err := experiment.Run(ctx, rank, experiment.Options{
				Job:   request,
				Out:   s.scratch("run"),
				Quiet: true,
			}); err != nil || !s.Leads() {
				return err
			}
			summary, err := output.ReadSummary(s.scratch("run"))
			if err == nil && (best == nil || summary.Seconds["total"] < best.Seconds["total"]) {
				best = summary
			}
			return err
		})
	}
	return best, err
}
