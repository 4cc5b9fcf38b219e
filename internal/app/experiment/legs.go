package experiment

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/external"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

const (
	logFile = "model.log"
	logMark = "--- enkf-mpi: " // starts our lines in it
)

// An attempt says how a member's forecast went. It holds no pointers, so it can be sent.
type attempt struct {
	failures  int32
	succeeded bool
	cause     [400]byte // of the last failure

	// Of the first output that bears another time than the end of its forecast:
	isMistimed   bool
	stamped, due calendar.Date
}

func (a *attempt) reason() string { return string(bytes.TrimRight(a.cause[:], "\x00")) }

func (c *coupled) folder(r *run, member int) string {
	folder, _ := filepath.Abs(filepath.Join(r.staged(output.ForecastsFolder), r.memberName(member)))
	return folder
}

// path returns a member's file on a side, such as "input" or "output".
func (c *coupled) path(r *run, member int, side string) string {
	return filepath.Join(c.folder(r, member), side, filepath.Base(c.names[member]))
}

// tidy removes a member's states from its folder.
func (c *coupled) tidy(r *run, member int) {
	entries, _ := os.ReadDir(c.folder(r, member))
	for _, entry := range entries {
		if sides.MatchString(entry.Name()) {
			os.RemoveAll(filepath.Join(c.folder(r, member), entry.Name()))
		}
	}
}

var sides = regexp.MustCompile(`^(input|output(-\d+)?)$`)

// legs returns the times at which a cycle's forecast starts, pauses and ends, in seconds after
// its analysis. With observations.step it pauses at each throughout the window, also beyond the analysis.
func (c *coupled) legs(r *run, cycle int) []float64 {
	interval, step := r.job.Cycle.Interval.Value, r.job.Observations.Step.Value
	legs, before, after := []float64{-interval}, 0, 0
	if step > 0 {
		before, after = min(int(math.Ceil(c.window.Before/step-1e-9)), r.job.Slots()-1), int(math.Ceil(c.window.After/step-1e-9))
	}
	if cycle == 1 {
		legs, before = nil, 0
	}
	for k := -before; k <= after; k++ {
		legs = append(legs, float64(k)*step)
	}
	return legs
}

// stateAt returns the path of a member at the k-th of those times.
func (c *coupled) stateAt(r *run, cycle int, legs []float64, member, k int) string {
	switch {
	case k == 0 && cycle == 1:
		return c.first.Path(member)
	case k == 0:
		return filepath.Join(output.CycleFolder(r.out, cycle-1), c.names[member])
	case len(legs) == 2:
		return c.path(r, member, "output")
	}
	return c.path(r, member, fmt.Sprint("output-", k))
}

// forecast advances the members through some legs, as many at once as a rank has
// threads. It returns those that have not failed.
func (c *coupled) forecast(ctx context.Context, r *run, cycle int, legs []float64) (survivors []int, err error) {
	first, end := c.own(r)
	own := make([]attempt, end-first)
	date := func(k int) calendar.Date { return c.moment(r, cycle, legs[k]) }
	err = r.timed(assim.Forecast, func() error {
		return parallel.For(r.Threads, len(own), func(_, i int) (err error) {
			c.tidy(r, first+i)
			own[i].succeeded = true
			for k := 1; k < len(legs) && own[i].succeeded && err == nil; k++ {
				l := leg{first + i, c.stateAt(r, cycle, legs, first+i, k-1), c.stateAt(r, cycle, legs, first+i, k), date(k - 1), date(k)}
				err = c.runModel(ctx, r, l, fmt.Sprint("cycle ", cycle), &own[i])
			}
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	all, err := collective.AllGather(r, decomp.Even(len(c.names), r.Size()), own)
	if err != nil {
		return nil, err
	}

	c.warnOfTimes(r, 0, all)
	var failures []output.Failure
	for m, a := range all {
		if a.succeeded {
			survivors = append(survivors, m)
		}
		if a.failures > 0 {
			failures = append(failures, output.Failure{Cycle: cycle, Member: m + 1, Attempts: int(a.failures), Rebuilt: !a.succeeded, Cause: a.reason()})
		}
	}
	for _, f := range failures {
		log := filepath.Join(r.staged(output.ForecastsFolder), r.memberName(f.Member-1), logFile)
		switch {
		case f.Rebuilt && len(survivors) < r.job.Ensemble.MinMembers:
			return nil, fmt.Errorf("cycle %d: only %d of %d forecasts succeeded, and ensemble.min_members is %d; member %d failed, as %s; see %s%s",
				cycle, len(survivors), len(all), r.job.Ensemble.MinMembers, f.Member, f.Cause, log, lastWords(log))
		case f.Rebuilt:
			r.console.Warnf("cycle %d: member %d failed, as %s; it is rebuilt from the others", cycle, f.Member, f.Cause)
		default:
			r.console.Warnf("cycle %d: member %d failed, as %s; it succeeded when tried again", cycle, f.Member, f.Cause)
		}
	}
	r.summary.Failures = append(r.summary.Failures, failures...)
	return survivors, nil
}

// lastWords quotes the last line that a model wrote in its last attempt, if there is one.
func lastWords(log string) string {
	file, err := os.Open(log)
	if err != nil {
		return ""
	}
	defer file.Close()
	_, _ = file.Seek(-2000, io.SeekEnd) // a shorter file is read from its start
	tail, _ := io.ReadAll(file)
	before, _, _ := strings.Cut(string(tail[max(bytes.LastIndex(tail, []byte(", attempt ")), 0):]), logMark+"failed")
	if lines := strings.Split(strings.TrimSpace(before), "\n"); len(lines) > 1 {
		return fmt.Sprintf(", which ends with %.200q", strings.TrimSpace(lines[len(lines)-1]))
	}
	return ""
}

// A leg is one call of the model.
type leg struct {
	member     int
	from, to   string // paths
	start, end calendar.Date
}

// runModel makes a leg, and names its occasion in the log. It returns an error only for what is not the model's fault.
func (c *coupled) runModel(ctx context.Context, r *run, l leg, occasion string, a *attempt) error {
	from := l.from
	f := external.Forecast{
		Command: r.job.Model.Command, Member: l.member + 1, Start: l.start.String(), End: l.end.String(), Options: r.optionTexts(l.member),
		Dir: c.folder(r, l.member), Input: c.path(r, l.member, "input"), Output: l.to,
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

	for a.succeeded = false; int(a.failures) <= r.job.Model.Retries; {
		// The model gets a copy, so that it cannot damage the checkpoint.
		folders := []string{filepath.Dir(f.Input), filepath.Dir(f.Output)}
		os.RemoveAll(folders[0])
		os.RemoveAll(folders[1])
		if c.first.AreFolders() {
			folders[1] = f.Output
		}
		if err := cmp.Or(os.MkdirAll(folders[0], 0o777), os.MkdirAll(folders[1], 0o777), ensemble.CopyMember(f.Input, from, nil)); err != nil {
			return err
		}
		fmt.Fprintf(f.Log, logMark+"%s, attempt %d: %q\n", occasion, a.failures+1, f.Arguments())
		failure := f.Run(ctx)
		if err := context.Cause(ctx); err != nil {
			return err
		}
		if failure == nil {
			failure = c.verify(r, l, a)
			if failure != nil {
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
		fmt.Fprintf(f.Log, logMark+"failed, as %v\n", failure)
		a.failures, a.cause = a.failures+1, [len(a.cause)]byte{}
		copy(a.cause[:], failure.Error())
	}
	return nil
}

// verify returns what makes a leg's output unusable. A wrong time does not, since many models leave it as it was.
func (c *coupled) verify(r *run, l leg, a *attempt) error {
	hasMovingMask := func(name string) bool { return r.job.Variables[name] != nil && r.job.Variables[name].MovingMask }
	written := c.first.At(l.to).Of(l.end)
	if err := written.Verify(c.first.At(l.from).Of(l.start), hasMovingMask); err != nil {
		return err
	}
	if _, err := written.ReadParameters(0, r.job.Ensemble.Parameters); err != nil {
		return err
	}
	stamp, err := written.Stamp(0)
	if err == nil && !a.isMistimed && stamp.Differs(written.Calendar.Seconds(l.end)) {
		a.isMistimed = true
		a.stamped = written.Calendar.Date(stamp.Seconds)
		a.due = l.end
	}
	return err
}

// warnOfTimes warns, once in a run, of outputs that bear a wrong time. The attempts are those of the members from first on.
func (c *coupled) warnOfTimes(r *run, first int, attempts []attempt) {
	var examples []string
	seen := map[[2]calendar.Date]bool{}
	count := 0
	for i, a := range attempts {
		if !a.isMistimed {
			continue
		}
		count++
		if times := [2]calendar.Date{a.stamped, a.due}; !seen[times] {
			seen[times] = true
			examples = append(examples, fmt.Sprintf("member %d's forecast to %s bears the time %s", first+i+1, a.due, a.stamped))
		}
	}
	if count == 0 || c.warnedOfTime {
		return
	}
	c.warnedOfTime = true
	r.console.Warnf("%d of %d outputs of the model are not of the time that was asked for, but are taken to be: %s; "+
		"check that the model runs from {start} to {end}, and updates the time in its output", count, len(attempts), ensemble.Listed(examples))
}

// probe checks that a folder has room for a member.
func probe(folder, member string) error {
	path := filepath.Join(folder, ".probe")
	defer os.RemoveAll(path)
	return ensemble.CopyMember(path, member, nil)
}
