package experiment

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/external"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/internal/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

const logFile = "model.log"

// An attempt says how a member's forecast went. It holds no pointers, so it can be sent.
type attempt struct {
	failures  int32
	succeeded bool
	cause     [400]byte // of the last failure
}

func (c *coupled) folder(r *run, member int) string {
	folder, _ := filepath.Abs(filepath.Join(r.staged(output.ForecastsFolder), r.memberName(member)))
	return folder
}

// path returns a member's "input" or "output".
func (c *coupled) path(r *run, member int, side string) string {
	return filepath.Join(c.folder(r, member), side, filepath.Base(c.names[member]))
}

func (c *coupled) tidy(r *run, member int) {
	os.RemoveAll(filepath.Dir(c.path(r, member, "input")))
	os.RemoveAll(filepath.Dir(c.path(r, member, "output")))
}

// forecast advances the members to a cycle, as many at once as a rank has
// threads. It returns their paths, with "" for each that has failed.
func (c *coupled) forecast(ctx context.Context, r *run, cycle int) (paths []string, err error) {
	first, end := c.own(r)
	own, from := make([]attempt, end-first), c.analysed(r, cycle-1)
	err = r.timed(assim.Forecast, func() error {
		return parallel.For(r.Threads, len(own), func(_, i int) error { return c.advance(ctx, r, cycle, first+i, from[first+i], &own[i]) })
	})
	if err != nil {
		return nil, err
	}
	all, err := comm.AllGather(r, decomp.Even(len(c.names), r.Size()), own)
	if err != nil {
		return nil, err
	}

	paths = make([]string, len(all))
	var failures []output.Failure
	left := 0
	for m, a := range all {
		if a.succeeded {
			paths[m], left = c.path(r, m, "output"), left+1
		}
		if a.failures > 0 {
			failures = append(failures, output.Failure{Cycle: cycle, Member: m + 1, Attempts: int(a.failures), Rebuilt: !a.succeeded, Cause: string(bytes.TrimRight(a.cause[:], "\x00"))})
		}
	}
	for _, f := range failures {
		log := filepath.Join(r.staged(output.ForecastsFolder), r.memberName(f.Member-1), logFile)
		switch {
		case f.Rebuilt && left < r.job.Ensemble.MinMembers:
			return nil, fmt.Errorf("cycle %d: only %d of %d forecasts succeeded, and ensemble.min_members is %d; member %d failed, as %s; see %s",
				cycle, left, len(all), r.job.Ensemble.MinMembers, f.Member, f.Cause, log)
		case f.Rebuilt:
			r.console.Warnf("cycle %d: member %d failed, as %s; it is rebuilt from the others", cycle, f.Member, f.Cause)
		default:
			r.console.Warnf("cycle %d: member %d failed, as %s; it succeeded when tried again", cycle, f.Member, f.Cause)
		}
	}
	r.summary.Failures = append(r.summary.Failures, failures...)
	return paths, nil
}

// advance returns an error only for what is not the model's fault.
func (c *coupled) advance(ctx context.Context, r *run, cycle, member int, from string, a *attempt) error {
	f := external.Forecast{
		Command: r.job.Model.Command, Member: member + 1, Start: c.date(r, cycle-1), End: c.date(r, cycle),
		Dir: c.folder(r, member), Input: c.path(r, member, "input"), Output: c.path(r, member, "output"),
		Timeout: time.Duration(min(r.job.Model.Timeout.Value, 1e9) * float64(time.Second)),
	}
	err := os.MkdirAll(f.Dir, 0o777)
	if err == nil {
		f.Log, err = os.OpenFile(filepath.Join(f.Dir, logFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	}
	if err != nil {
		return err
	}
	defer f.Log.Close()

	hasMovingMask := func(name string) bool { return r.job.Variables[name] != nil && r.job.Variables[name].MovingMask }
	for !a.succeeded && int(a.failures) <= r.job.Model.Retries {
		// The model gets a copy, so that it cannot damage the checkpoint.
		c.tidy(r, member)
		folders := []string{filepath.Dir(f.Input), filepath.Dir(f.Output)}
		if c.first.AreFolders() {
			folders[1] = f.Output
		}
		if err := cmp.Or(os.MkdirAll(folders[0], 0o777), os.MkdirAll(folders[1], 0o777), ensemble.CopyMember(f.Input, from, nil)); err != nil {
			return err
		}
		fmt.Fprintf(f.Log, "--- enkf-mpi: cycle %d, attempt %d: %q\n", cycle, a.failures+1, f.Arguments())
		failure := f.Run(ctx)
		if err := context.Cause(ctx); err != nil {
			return err
		}
		if failure == nil {
			if failure = c.first.Verify(f.Output, from, hasMovingMask); failure != nil {
				failure = fmt.Errorf("its output is unusable: %s", strings.ReplaceAll(failure.Error(), f.Dir+"/", ""))
			}
		}
		if a.succeeded = failure == nil; a.succeeded {
			break
		}
		// A full disk fails every model. That must stop the run, and not cost it members.
		if err := probe(f.Dir, from); err != nil {
			return err
		}
		fmt.Fprintf(f.Log, "--- enkf-mpi: failed, as %v\n", failure)
		a.failures, a.cause = a.failures+1, [len(a.cause)]byte{}
		copy(a.cause[:], failure.Error())
	}
	return nil
}

// probe checks that a folder has room for a member.
func probe(folder, member string) error {
	path := filepath.Join(folder, ".probe")
	defer os.RemoveAll(path)
	return ensemble.CopyMember(path, member, nil)
}
