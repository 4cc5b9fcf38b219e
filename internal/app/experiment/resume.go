package experiment

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// jobToResume returns the job in a folder, for a call of --resume that names none.
func jobToResume(folder string) (string, error) {
	checkpoint, err := output.LoadCheckpoint(folder)
	if checkpoint != nil {
		_, err = checkpoint.Job(folder)
	}
	if err != nil {
		return "", err
	}
	path := output.JobToResume(folder)
	if path == "" {
		return "", fault.Input("%s holds no run to resume: check --out, or name a job to start there", folder)
	}
	return path, nil
}

// stateOfJob returns the variables in a job that the program wrote, or nil if there is no such job. A resumed run keeps
// them, although the release that began it may have had another default state.
func stateOfJob(path string) []string {
	if path == "" {
		return nil
	}
	earlier, err := job.Load(job.Request{Name: path})
	if err != nil {
		return nil // the comparison of the jobs reports that
	}
	return earlier.Ensemble.Variables
}

// join finds the folder that the leader has claimed, and takes up the run that it holds.
// It reports whether any cycles are left to do.
func (r *run) join(ctx context.Context, d driver, isFinished bool) (isLeft bool, err error) {
	err = r.Together(func() error {
		if _, err := os.Stat(r.staged("")); err != nil {
			return fault.Input("%s: rank %d on %s cannot see the output folder, which all ranks must share",
				r.out, r.Rank(), r.Places[r.Rank()].Host())
		}
		return nil
	})
	if err != nil {
		return false, err
	}
	if isFinished {
		isExtended, err := r.joinFinished(ctx, d)
		if err != nil {
			return false, err
		}
		if !isExtended {
			r.console.Printf("%s is finished already", r.out)
			return false, nil
		}
	}
	return true, r.resume()
}

// resume takes up the folder's checkpoint, if it has one.
func (r *run) resume() error {
	err := r.Together(func() (err error) {
		r.resumed, err = output.LoadCheckpoint(r.out)
		return err
	})
	if err != nil || r.resumed == nil {
		return err
	}
	err = r.OnLeader(func() error {
		earlier, err := r.resumed.Job(r.out)
		if err != nil {
			return err
		}
		return r.compareJobs(earlier)
	})
	was := r.resumed.Summary
	if err := cmp.Or(err, r.compareSizes(&was)); err != nil {
		return err
	}
	removed, err := r.resumed.Verify(r.Process, r.out)
	if err != nil {
		return err
	}
	if removed != nil {
		r.console.Warnf("the results will lack %s of the checkpoint that have been removed, such as %s",
			fault.Count(len(removed), "folder"), removed[0])
	}
	if was.Kernel != string(kernel.Active()) {
		r.console.Warnf("the run began with the %s kernels, so its bits will differ from those of an unbroken one", was.Kernel)
	}
	r.summary = r.resumed.Summary
	r.latest = r.resumed
	r.console.Logf("resuming after cycle %d", r.resumed.Cycle)
	return nil
}

// compareSizes refuses members that are not like those of the run in the output folder.
func (r *run) compareSizes(was *output.Summary) error {
	if was.Members != r.summary.Members || was.Columns != r.summary.Columns ||
		len(was.FirstSpreads) != len(r.summary.VariableUnits) {
		return fault.Input("%s cannot be resumed with other files: it had %d members of %d columns",
			r.out, was.Members, was.Columns)
	}
	return nil
}

// compareJobs refuses a job that is not the one in the output folder.
func (r *run) compareJobs(earlier *job.Job) error {
	if differences := r.job.Differences(earlier); differences != nil {
		return fault.Input("%s cannot be resumed with another job: %s. Start anew with --overwrite, or in another --out",
			r.out, strings.Join(differences, "; "))
	}
	return nil
}

// done returns the number of cycles that an earlier run has made.
func (r *run) done() int {
	if r.resumed == nil {
		return 0
	}
	return r.resumed.Cycle
}

// resultsSinceCheckpoint returns the staged folders that the cycles since the latest checkpoint may have completed.
func (r *run) resultsSinceCheckpoint(cycle int) (folders []string) {
	first := 1
	if r.latest != nil {
		first = r.latest.Cycle + 1
	}
	for k := first; k <= cycle; k++ {
		if r.keeps(k) {
			folders = append(folders, output.KeptFolder("", k, r.cycles))
		}
	}
	if lag := r.job.Filter.Lag; lag > 0 && cycle > lag {
		folders = append(folders, filepath.Join(output.SmoothedFolder, output.CycleName(cycle-lag, r.cycles)))
	}
	return folders
}

// checkpointShare is the share of the time that checkpoints take, unless the job sets their number.
const checkpointShare = 0.02

// A checkpointClock says when members that are in memory are written to a checkpoint.
type checkpointClock struct{ next time.Time }

func (c *checkpointClock) start() { c.next = time.Now().Add(time.Second) }

// ifDue makes a checkpoint if one is due after a cycle. Every rank calls it.
func (c *checkpointClock) ifDue(r *run, cycle int, checkpoint func() error) error {
	due := []bool{time.Now().After(c.next)}
	if every := r.job.Cycle.CheckpointEvery; every > 0 {
		due[0] = cycle%every == 0
	}
	if err := collective.Broadcast(r, 0, due); err != nil || !due[0] || cycle == r.cycles {
		return err
	}
	start := time.Now()
	err := checkpoint()
	c.next = time.Now().Add(time.Duration(float64(time.Since(start)) / checkpointShare))
	return err
}
