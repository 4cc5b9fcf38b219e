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
	return Trial{base, filepath.Join(out, "runs", name)}
}

// BlownUp returns the cause if the trial has overflowed, or else "".
func (t Trial) BlownUp() string {
	text, _ := os.ReadFile(filepath.Join(t.Folder, blownUpFile))
	return string(text)
}

// A refusal is an error that RunAll met before it made any run.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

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

// isDone reports whether the trial has its outcome already. That of another job, or a start on it, is an error.
func (t Trial) isDone() (bool, error) {
	if !t.hasEnded() && output.EarlierJob(t.Folder) == "" {
		return false, nil
	}
	path := filepath.Join(t.Folder, requestFile)
	was, err := job.Load(job.Request{Name: path})
	if err != nil {
		return false, err
	}
	is, err := job.Load(t.Job)
	if err != nil {
		return false, err
	}
	differences := is.Differences(was)
	if text, _ := os.ReadFile(path); differences == nil && !strings.HasSuffix(string(text), inputsComment(is)) {
		differences = []string{"its input files have changed"}
	}
	if differences != nil {
		return false, fault.Input(
			"%s holds a run of another job (%s): add --overwrite, or choose another folder with --out", t.Folder,
			strings.Join(differences, "; "))
	}
	return t.hasEnded(), nil
}

// run makes the trial on one rank. To blow up is an outcome, and no error.
func (t Trial) run(ctx context.Context, rank *launch.Process) error {
	j, err := job.Load(t.Job)
	if err == nil {
		err = cmp.Or(os.MkdirAll(t.Folder, 0o777),
			output.Job.Replace(filepath.Join(t.Folder, requestFile), append(j.TOML(), inputsComment(j)...)))
	}
	if err == nil {
		err = experiment.Run(ctx, rank, experiment.Options{
			Job:    t.Job,
			Out:    t.Folder,
			Policy: output.Policy{Resume: true},
			Quiet:  true,
		})
	}
	if !errors.Is(err, assim.ErrNotFinite) && !errors.Is(err, filter.ErrTooLarge) {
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

// RunAll shares among the ranks the trials that are not done, in turn. One that
// fails does not stop the others, and its error is returned once all have ended.
func RunAll(ctx context.Context, rank *launch.Process, trials []Trial, overwrite bool) error {
	done := make([]bool, len(trials))
	err := rank.OnLeader(func() (err error) {
		if overwrite {
			return discard(trials)
		}
		for k := 0; k < len(trials) && err == nil; k++ {
			done[k], err = trials[k].isDone()
		}
		return err
	})
	if err == nil {
		err = collective.Broadcast(rank, 0, done)
	}
	if err != nil {
		return refusal{err}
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
			outcome = "failed"
			if failure == nil {
				failure = fmt.Errorf("%s: %w", left[k].Folder, err)
			}
		} else if left[k].BlownUp() != "" {
			outcome = "blown up"
		}
		log.Logf("run %d of %d %s: %s", k+1, len(left), outcome, filepath.Base(left[k].Folder))
	}
	return collective.Agree(rank, cmp.Or(context.Cause(ctx), failure))
}
