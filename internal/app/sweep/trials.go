package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A Trial is one run of many, in a folder of its own.
type Trial struct {
	Job    job.Request
	Folder string
}

const (
	runsFolder  = "runs"
	blownUpFile = "blown-up.txt" // has the cause, in place of the results of a run that overflowed
	requestFile = "request.toml" // has the job as it was asked for, and then a hash of its inputs' sizes and times
)

var unsafeLetters = regexp.MustCompile(`[^A-Za-z0-9_.=,+-]`)

// NewTrial returns a job with more keys set, in a folder that they name within out/runs.
func NewTrial(base job.Request, out string, sets ...string) Trial {
	name := strings.Join(sets, ",")
	if safe := unsafeLetters.ReplaceAllString(name, "_"); safe != name || len(name) > 200 {
		name = fmt.Sprintf("%s,%08x", safe[:min(len(safe), 180)], uint32(xxh3.HashString(name)))
	}
	base.Sets = slices.Concat(base.Sets, sets)
	return Trial{Job: base, Folder: filepath.Join(out, runsFolder, name)}
}

// BlownUp returns the cause if the trial has overflowed, or else "".
func (t Trial) BlownUp() string {
	text, _ := os.ReadFile(filepath.Join(t.Folder, blownUpFile))
	return string(text)
}

// A refusal is an error that RunAll met before it made any run.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

// inputsComment returns a TOML comment with a hash of the names, sizes and times of a job's input files.
func inputsComment(j *job.Job) string {
	hash := xxh3.New()
	for _, input := range j.Inputs() {
		_ = filepath.Walk(input, func(path string, _ fs.FileInfo, _ error) error {
			if info, err := os.Stat(path); err == nil && !info.IsDir() {
				fmt.Fprintln(hash, filepath.Base(path), info.Size(), info.ModTime().UnixNano())
			}
			return nil
		})
	}
	return fmt.Sprintf("\n# inputs %016x\n", hash.Sum64())
}

func (t Trial) hasEnded() bool {
	_, err := os.Stat(filepath.Join(t.Folder, output.SummaryFile))
	return err == nil || t.BlownUp() != ""
}

// isDone reports whether the trial has its outcome already. A folder in which another job has run is an error.
func (t Trial) isDone() (bool, error) {
	if !t.hasEnded() && output.EarlierJob(t.Folder) == "" {
		return false, nil
	}
	changes, err := t.changesSinceRequest()
	if err != nil {
		return false, err
	}
	if changes != nil {
		return false, fault.Input("%s holds a run of another job (%s): add --overwrite, or choose another folder with --out",
			t.Folder, strings.Join(changes, "; "))
	}
	return t.hasEnded(), nil
}

// saveRequest records the trial's job in its folder, for changesSinceRequest.
func (t Trial) saveRequest() error {
	j, err := job.Load(t.Job)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(t.Folder, 0o777); err != nil {
		return err
	}
	return output.Job.Replace(filepath.Join(t.Folder, requestFile), append(j.TOML(), inputsComment(j)...))
}

// changesSinceRequest lists how the trial's job differs from the one that its folder was made for.
func (t Trial) changesSinceRequest() ([]string, error) {
	path := filepath.Join(t.Folder, requestFile)
	earlier, err := job.Load(job.Request{Name: path})
	if err != nil {
		return nil, err
	}
	current, err := job.Load(t.Job)
	if err != nil {
		return nil, err
	}
	if differences := current.Differences(earlier); differences != nil {
		return differences, nil
	}
	if text, _ := os.ReadFile(path); !strings.HasSuffix(string(text), inputsComment(current)) {
		return []string{"its input files have changed"}, nil
	}
	return nil, nil
}

// run makes the trial on one rank. A run that blows up has an outcome, and is no error.
func (t Trial) run(ctx context.Context, rank *launch.Process) error {
	if err := t.saveRequest(); err != nil {
		return err
	}
	options := experiment.Options{Job: t.Job, Out: t.Folder, Policy: output.Policy{Resume: true}, Quiet: true}
	err := experiment.Run(ctx, rank, options)
	blewUp := errors.Is(err, assim.ErrNotFinite) || errors.Is(err, filter.ErrTooLarge)
	if !blewUp {
		return err
	}
	cause, _, _ := strings.Cut(err.Error(), " (--resume")
	return output.WriteFile(filepath.Join(t.Folder, blownUpFile), []byte(cause+"\n"))
}

// discard removes the earlier outcomes of all trials, or of none if that would lose an input or a user's file.
func discard(trials []Trial) error {
	for _, t := range trials {
		if err := t.checkReplaceable(); err != nil {
			return err
		}
	}
	for _, t := range trials {
		if err := output.Discard(t.Folder); err != nil {
			return err
		}
		if err := os.Remove(filepath.Join(t.Folder, blownUpFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// checkReplaceable fails if discarding the trial's folder would lose an input or a user's file.
func (t Trial) checkReplaceable() error {
	if _, err := os.Stat(t.Folder); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	j, err := job.Load(t.Job)
	if err != nil {
		return err
	}
	inputs := j.Inputs()
	if j.Path != "" {
		inputs = append(inputs, j.Path)
	}
	return cmp.Or(output.CheckRun(t.Folder, inputs), output.Job.Check(filepath.Join(t.Folder, requestFile)))
}

// pending returns on every rank the trials that are still to do. With overwrite, that is all of them.
func pending(rank *launch.Process, trials []Trial, overwrite bool) ([]Trial, error) {
	if overwrite {
		return trials, rank.OnLeader(func() error { return discard(trials) })
	}
	done := make([]bool, len(trials))
	err := rank.OnLeader(func() (err error) {
		for k, t := range trials {
			if done[k], err = t.isDone(); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if err := collective.Broadcast(rank, 0, done); err != nil {
		return nil, err
	}
	var left []Trial
	for k, t := range trials {
		if !done[k] {
			left = append(left, t)
		}
	}
	return left, nil
}

// RunAll deals the trials that are not done to the ranks in turn. A trial that
// fails does not stop the others, and its error is returned once all have ended.
func RunAll(ctx context.Context, rank *launch.Process, trials []Trial, overwrite bool) error {
	left, err := pending(rank, trials, overwrite)
	if err != nil {
		return refusal{err}
	}
	log := console.New(true)
	if rank.Leads() {
		log.Logf("%s, of which %d to do, on %s", fault.Count(len(trials), "run"), len(left), fault.Count(rank.Size(), "rank"))
	}
	var firstFailure error
	for _, k := range rank.Deal(len(left)) {
		if context.Cause(ctx) != nil {
			break
		}
		trial := left[k]
		outcome := "done"
		if err := trial.run(ctx, rank.Apart()); err != nil {
			outcome = "failed"
			firstFailure = cmp.Or(firstFailure, fmt.Errorf("%s: %w", trial.Folder, err))
		} else if trial.BlownUp() != "" {
			outcome = "blown up"
		}
		log.Logf("run %d of %d %s: %s", k+1, len(left), outcome, filepath.Base(trial.Folder))
	}
	return collective.Agree(rank, cmp.Or(context.Cause(ctx), firstFailure))
}
