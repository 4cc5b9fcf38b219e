package experiment

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/external"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
)

// logMark starts the program's own lines in a model's log.
const logMark = "--- enkf-mpi: "

// A modelCall is one run of an external model, which takes a member from one time to a later one.
type modelCall struct {
	member     int
	cycle      int    // whose options the member takes
	occasion   string // names the call in the log
	from, to   string // the paths of the states
	start, end calendar.Date
}

// attempts say how a member's forecast went. They hold no pointers, so they can be sent.
type attempts struct {
	failures  int32
	succeeded bool
	cause     [400]byte // of the last failure

	// Of the first output that bears another time than the end of its forecast:
	isMistimed   bool
	stamped, due calendar.Date
}

func (a *attempts) reason() string { return string(bytes.TrimRight(a.cause[:], "\x00")) }

func (a *attempts) addFailure(cause error) {
	a.failures++
	clear(a.cause[:])
	copy(a.cause[:], cause.Error())
}

// modelFolder returns the folder in which a member's model runs.
func (r *run) modelFolder(member int) string {
	folder, _ := filepath.Abs(filepath.Join(r.staged(output.ForecastsFolder), r.memberName(member)))
	return folder
}

// stateFolders matches the folders within a modelFolder that hold states, after their statePrefix.
var stateFolders = regexp.MustCompile(`^(input|output(-\d+)?)$`)

// statePrefix hides the stateFolders from a model that has file names of its own, which may be the same.
func (r *run) statePrefix() string {
	if r.job.NamesModelFiles() {
		return "."
	}
	return ""
}

// statePath returns a member's file in one of the stateFolders.
func (c *externalCycle) statePath(r *run, member int, folder string) string {
	return filepath.Join(r.modelFolder(member), r.statePrefix()+folder, filepath.Base(c.nameOf(member)))
}

// removeStates removes a member's stateFolders, and keeps the model's log and other files.
func (c *externalCycle) removeStates(r *run, member int) {
	entries, _ := os.ReadDir(r.modelFolder(member))
	for _, entry := range entries {
		if name, hasPrefix := strings.CutPrefix(entry.Name(), r.statePrefix()); hasPrefix && stateFolders.MatchString(name) {
			os.RemoveAll(filepath.Join(r.modelFolder(member), entry.Name()))
		}
	}
}

// runModel makes a call, and repeats it as often as the job allows. It notes the model's
// failures in tried, and returns an error only for what is not the model's fault.
func (c *externalCycle) runModel(ctx context.Context, r *run, call modelCall, tried *attempts) error {
	w, err := c.newWorkspace(r, call)
	if err != nil {
		return err
	}
	f := w.forecast()
	if err := os.MkdirAll(f.Dir, 0o777); err != nil {
		return err
	}
	f.Log, err = os.OpenFile(filepath.Join(f.Dir, external.LogFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return err
	}
	defer f.Log.Close()

	tried.succeeded = false
	for int(tried.failures) <= r.job.Model.Retries {
		if err := w.stage(); err != nil {
			return err
		}
		fmt.Fprintf(f.Log, logMark+"%s, attempt %d: %q\n", call.occasion, tried.failures+1, f.Command)
		failure := f.Run(ctx)
		if err := context.Cause(ctx); err != nil {
			return err
		}
		if failure == nil {
			failure = c.accept(r, w, tried)
		}
		if failure == nil {
			tried.succeeded = true
			return w.tidy()
		}
		// A full disk fails every model. That must stop the run, and not cost it members.
		if err := checkRoom(f.Dir, call.from); err != nil {
			return err
		}
		fmt.Fprintf(f.Log, logMark+"failed, as %v\n", failure)
		tried.addFailure(failure)
	}
	return nil
}

// accept takes the output of a model that has ended well, or returns why it cannot.
func (c *externalCycle) accept(r *run, w *workspace, tried *attempts) error {
	err := w.collect()
	if err == nil {
		err = c.verify(r, w.call, tried)
	}
	if err != nil {
		return fmt.Errorf("its output is unusable: %s", w.inModelsTerms(err.Error()))
	}
	return nil
}

// verify returns what makes a call's output unusable. A wrong time does not, since many models leave the time as it was.
func (c *externalCycle) verify(r *run, call modelCall, tried *attempts) error {
	hasMovingMask := func(name string) bool { return r.job.Variables[name] != nil && r.job.Variables[name].MovingMask }
	written := c.first.At(call.to).Of(call.end)
	if err := written.Verify(c.first.At(call.from).Of(call.start), hasMovingMask); err != nil {
		return err
	}
	if _, err := written.ReadParameters(0, r.job.Ensemble.Parameters); err != nil {
		return err
	}
	stamp, err := written.Stamp(0)
	if err == nil && !tried.isMistimed && stamp.Differs(written.Calendar.Seconds(call.end)) {
		tried.isMistimed = true
		tried.stamped = written.Calendar.Date(stamp.Seconds)
		tried.due = call.end
	}
	return err
}

// checkRoom checks that a folder has room for a copy of a member.
func checkRoom(folder, member string) error {
	path := filepath.Join(folder, ".probe")
	defer os.RemoveAll(path)
	return ensemble.CopyMember(path, member, nil)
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
	lastAttempt := string(tail[max(bytes.LastIndex(tail, []byte(", attempt ")), 0):])
	written, _, _ := strings.Cut(lastAttempt, logMark+"failed")
	if lines := strings.Split(strings.TrimSpace(written), "\n"); len(lines) > 1 {
		return fmt.Sprintf(", which ends with %.200q", strings.TrimSpace(lines[len(lines)-1]))
	}
	return ""
}
