// Package scaling times a job on more and more of the ranks that it was started on.
package scaling

import (
	"cmp"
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

// check completes the options with their defaults, and loads the job.
func (s *study) check() error {
	if err := s.chooseRanks(); err != nil {
		return err
	}
	if s.Repeats < 1 {
		return fault.Input("--repeat must be at least 1")
	}
	loadErr := s.loadJob()
	return cmp.Or(s.chooseKinds(), loadErr)
}

// chooseRanks sorts the numbers of ranks, which by default are the powers of two and then all that were started.
func (s *study) chooseRanks() error {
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
	return nil
}

// loadJob loads the user's job or, for G1, the NetCDF library that its members are written with.
func (s *study) loadJob() (err error) {
	if s.Job.Name != "" {
		s.job, err = job.Load(s.Job)
		return err
	}
	if err := netcdf.Load(); err != nil {
		return fault.Input("%w", err)
	}
	return nil
}

// chooseKinds checks the kinds of scaling, which by default are all that the job allows.
func (s *study) chooseKinds() error {
	canGrow := s.job == nil || (s.job.Kind == job.Run && !s.job.HasOwnModel())
	if s.Kinds == nil {
		s.Kinds = []string{Strong}
		if canGrow {
			s.Kinds = append(s.Kinds, Weak)
		}
	}
	for _, kind := range s.Kinds {
		if kind != Strong && kind != Weak {
			return fault.Input("--scaling: %q is unknown; choose strong or weak", kind)
		}
		if kind == Weak && !canGrow {
			return fault.Input("%s: weak scaling needs a job that can grow, and members in files cannot", s.Job.Name)
		}
	}
	return nil
}

// claim locks the output folder, and makes the scratch folder in it.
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
			members := int(growth * float64(s.job.Ensemble.Members))
			r.Sets = append(slices.Clip(r.Sets), fmt.Sprint("ensemble.members=", members))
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

// measure repeats a run, and returns on the leader the summary of the fastest.
func (s *study) measure(ctx context.Context, kind string, ranks int) (fastest *output.Summary, err error) {
	growth := 1.0
	if kind == Weak {
		growth = float64(ranks) / float64(s.Ranks[0])
	}
	request, err := s.request(growth)
	if err != nil {
		return nil, err
	}
	for range s.Repeats {
		summary, err := s.runOnce(ctx, request, ranks)
		if err != nil {
			return nil, err
		}
		if fastest == nil || summary.Seconds["total"] < fastest.Seconds["total"] {
			fastest = summary
		}
	}
	return fastest, nil
}

// runOnce runs a job on the first few ranks while the rest wait. Only the leader gets the summary.
func (s *study) runOnce(ctx context.Context, request job.Request, ranks int) (summary *output.Summary, err error) {
	out := s.scratch("run")
	launch.ResetPeak()
	if err := s.OnLeader(func() error { return os.RemoveAll(out) }); err != nil {
		return nil, err
	}
	err = s.Together(func() error {
		rank := s.First(ranks)
		if rank == nil {
			return nil
		}
		err := experiment.Run(ctx, rank, experiment.Options{Job: request, Out: out, Quiet: true})
		if err == nil && s.Leads() {
			summary, err = output.ReadSummary(out)
		}
		return err
	})
	return summary, err
}
