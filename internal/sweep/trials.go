package sweep

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/console"
	"github.com/enkf-mpi/enkf-mpi/internal/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/job"
	"github.com/enkf-mpi/enkf-mpi/internal/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A Trial is one run of many, in a folder of its own.
type Trial struct {
	Job    job.Request
	Folder string
}

// blownUpFile stands for the results of a run that overflowed. It has the job, and then the cause as a comment.
const blownUpFile = "blown-up.txt"

var unsafeLetters = regexp.MustCompile(`[^A-Za-z0-9_.=,+-]`)

// NewTrial returns a job with more keys set, in a folder that they name within out/runs.
func NewTrial(base job.Request, out string, sets ...string) Trial {
	name := strings.Join(sets, ",")
	if safe := unsafeLetters.ReplaceAllString(name, "_"); safe != name || len(name) > 200 {
		name = fmt.Sprintf("%s,%08x", safe[:min(len(safe), 180)], uint32(xxh3.HashString(name)))
	}
	base.Sets = slices.Concat(base.Sets, sets)
	return Trial{base, filepath.Join(out, "runs", name)}
}

// BlownUp returns the cause if the trial has overflowed, or else "".
func (t Trial) BlownUp() string {
	text, _ := os.ReadFile(filepath.Join(t.Folder, blownUpFile))
	return strings.TrimPrefix(string(text[bytes.LastIndexByte(text, '\n')+1:]), "# ")
}

var errOtherJob = errors.New("holds a run of another job")

// isDone reports whether the trial has its outcome already. That of another job is an error.
func (t Trial) isDone() (bool, error) {
	earlier := filepath.Join(t.Folder, output.JobFile)
	if t.BlownUp() != "" {
		earlier = filepath.Join(t.Folder, blownUpFile)
	} else if _, err := os.Stat(filepath.Join(t.Folder, output.SummaryFile)); err != nil {
		return false, nil //nolint:nilerr // it has not run
	}
	was, err := job.Load(job.Request{Name: earlier})
	if err != nil {
		return false, err
	}
	is, err := job.Load(t.Job)
	if err != nil {
		return false, err
	}
	if differences := is.Differences(was); differences != nil {
		return false, fault.Input("%s %w (%s): add --overwrite, or choose another folder with --out", t.Folder, errOtherJob, strings.Join(differences, "; "))
	}
	return true, nil
}

// run makes the trial on one rank. To blow up is an outcome, and no error.
func (t Trial) run(ctx context.Context, rank *launch.Process) error {
	err := experiment.Run(ctx, rank, experiment.Options{Job: t.Job, Out: t.Folder, Policy: output.Policy{Resume: true}, Quiet: true})
	if !errors.Is(err, assim.ErrNotFinite) && !errors.Is(err, filter.ErrTooLarge) {
		return err
	}
	j, _ := job.Load(t.Job)
	cause, _, _ := strings.Cut(strings.ReplaceAll(err.Error(), "\n", " "), " (--resume")
	if err := os.MkdirAll(t.Folder, 0o777); err != nil {
		return err
	}
	return output.WriteFile(filepath.Join(t.Folder, blownUpFile), fmt.Appendf(j.TOML(), "\n# %s", cause))
}

// RunAll shares among the ranks the trials that are not done, in turn. One that
// fails does not stop the others, and its error is returned once all have ended.
func RunAll(ctx context.Context, rank *launch.Process, trials []Trial, overwrite bool) error {
	done := make([]bool, len(trials))
	err := rank.OnLeader(func() (err error) {
		for k := 0; k < len(trials) && err == nil; k++ {
			if overwrite {
				err = os.RemoveAll(trials[k].Folder)
			} else {
				done[k], err = trials[k].isDone()
			}
		}
		return err
	})
	if err == nil {
		err = comm.Broadcast(rank, 0, done)
	}
	if err != nil {
		return err
	}
	var left []Trial
	for k, t := range trials {
		if !done[k] {
			left = append(left, t)
		}
	}
	log := console.New(true)
	if rank.Leads() {
		log.Logf("%s, of which %d to do, on %s", fault.Count(len(trials), "run"), len(left), fault.Count(rank.Size(), "rank"))
	}
	var failure error
	for k := rank.Rank(); k < len(left) && context.Cause(ctx) == nil; k += rank.Size() {
		outcome := "done"
		if err := left[k].run(ctx, rank.Apart()); err != nil {
			if outcome = "failed"; failure == nil {
				failure = fmt.Errorf("%s: %w", left[k].Folder, err)
			}
		} else if left[k].BlownUp() != "" {
			outcome = "blown up"
		}
		log.Logf("run %d of %d %s: %s", k+1, len(left), outcome, filepath.Base(left[k].Folder))
	}
	return comm.Agree(rank, cmp.Or(context.Cause(ctx), failure))
}
