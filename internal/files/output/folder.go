package output

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A Folder is an output folder that one process has claimed.
type Folder struct {
	path    string
	made    []string // the folders that were made for it, the innermost first
	lock    *lock
	flocked *os.File

	Finished bool // the run that was to be resumed is already complete
}

// A Policy says what becomes of an earlier run in the folder. By default it is refused.
type Policy struct {
	Overwrite bool // replace it
	Resume    bool // continue it; with Overwrite, only if it is unfinished
}

// EarlierJob returns the path of the job of the run in a folder, or "". An unfinished run comes before a finished one.
func EarlierJob(folder string) string {
	unfinished := isResumable(folder)
	staged, committed := Staged(folder, JobFile), filepath.Join(folder, JobFile)
	switch {
	case unfinished && exists(staged):
		return staged
	case (unfinished || exists(filepath.Join(folder, SummaryFile))) && exists(committed):
		return committed
	}
	return ""
}

// isResumable reports whether a folder has a run that stopped after a checkpoint, or while it was being committed.
func isResumable(folder string) bool {
	return exists(Staged(folder, checkpointFile)) || exists(Staged(folder, SummaryFile))
}

// JobToResume is EarlierJob, but also finds the job of a run that was killed before its first checkpoint.
func JobToResume(folder string) string {
	if path := Staged(folder, JobFile); exists(path) && EarlierJob(folder) == "" {
		return path
	}
	return EarlierJob(folder)
}

// Lock makes a folder if need be, and keeps other runs out of it until Unlock.
func Lock(path string) (*Folder, error) {
	if path == "" {
		return nil, fault.Input("--out needs a folder")
	}
	made, err := makeFolder(path)
	if err != nil {
		return nil, err
	}
	f := &Folder{path: path, made: made}
	f.flocked, err = os.Open(path)
	if err != nil {
		return nil, fault.Input("%s: cannot write to the output folder: %w", path, fault.Cause(err))
	}
	// Where flock works it answers at once, also for a holder that is suspended or of release 0.1.0.
	err = unix.Flock(int(f.flocked.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) {
		err = fault.Input("%s: another run is writing to this folder", path)
	} else {
		f.lock, err = lockFolder(path, filepath.Join(path, lockFile))
	}
	if err != nil {
		f.flocked.Close()
		f.removeMade()
		return nil, err
	}
	return f, nil
}

// Unlock gives up the folder. If Lock made it and it is empty, it is removed.
func (f *Folder) Unlock() {
	f.lock.release()
	f.removeMade()
	f.flocked.Close()
}

func (f *Folder) removeMade() {
	for _, path := range f.made {
		os.Remove(path)
	}
}

// CheckLock fails if another run has taken the folder.
func (f *Folder) CheckLock() error {
	if !f.lock.isHeld() {
		return fmt.Errorf("%s: this run has lost its lock on the folder, and another may be writing there", f.path)
	}
	return nil
}

// Claim prepares a folder for a run that reads the given files. Nothing that it
// holds is touched before Commit.
func Claim(path string, policy Policy, inputs []string) (*Folder, error) {
	if err := checkSparesInputs(path, append(entries, staging), inputs); err != nil {
		return nil, err
	}
	f, err := Lock(path)
	if err != nil {
		return nil, err
	}
	if err := f.prepare(policy); err != nil {
		f.Unlock()
		return nil, err
	}
	return f, nil
}

// prepare applies the policy to any earlier run, and leaves an empty staging folder unless that run is resumed.
func (f *Folder) prepare(policy Policy) error {
	if exists(Staged(f.path, SummaryFile)) { // a run was killed while it moved its entries in
		if err := f.moveIn(); err != nil {
			return err
		}
	}
	if holdsMany(f.path, SweepFile) || holdsMany(f.path, ClaimsFile) {
		return fault.Input("%s holds the results of many runs: choose another folder with --out", f.path)
	}
	unfinished := exists(Staged(f.path, checkpointFile))
	switch finished := summaryKind.holds(filepath.Join(f.path, SummaryFile)); {
	case policy.Overwrite || unfinished && policy.Resume:
	case unfinished:
		return fault.Input("%s holds an unfinished run: add --resume to continue it, or --overwrite to start again", f.path)
	case finished && policy.Resume:
		f.Finished = true
	case finished:
		return fault.Input("%s holds a finished run: add --overwrite to replace it, or choose another folder with --out", f.path)
	case f.holdsCopiedJob():
		return fault.Input("%s already holds %s, which a run would delete: choose another folder with --out, or add --overwrite",
			f.path, JobFile)
	}
	if !f.Finished {
		if err := CheckRun(f.path, nil); err != nil {
			return err
		}
	}
	if unfinished && policy.Resume {
		return nil
	}
	// The checkpoint goes first, so that a kill here leaves none that lacks its files.
	os.Remove(Staged(f.path, checkpointFile))
	if err := os.RemoveAll(Staged(f.path, "")); err != nil {
		return fault.Input("%s: cannot write to the output folder: %w", f.path, fault.Cause(err))
	}
	_, err := makeFolder(Staged(f.path, ""))
	return err
}

// holdsCopiedJob reports whether the folder has a job that the program wrote, but nothing else of its run.
func (f *Folder) holdsCopiedJob() bool {
	return Job.holds(filepath.Join(f.path, JobFile)) &&
		!exists(filepath.Join(f.path, inventoryFile)) && !resultTable.holds(filepath.Join(f.path, ObservationsFile))
}

// CheckRun refuses a folder in which replacing a run would lose an input, or a file that the program did not write.
func CheckRun(path string, inputs []string) error {
	if err := checkSparesInputs(path, append(entries, staging), inputs); err != nil {
		return err
	}
	var s survey
	if err := s.add(path, entries); err != nil {
		return err
	}
	return s.refusal()
}

// removeRun removes the entries of a finished run, the summary first. It leaves the files of others.
func (f *Folder) removeRun() error {
	var s survey
	if err := s.add(f.path, entries); err != nil {
		return err
	}
	if err := s.removeOwn(); err != nil {
		return fmt.Errorf("replacing the earlier run: %w", err)
	}
	return nil
}

// Discard removes the run in a folder, finished or not, and nothing else.
func Discard(path string) error {
	if !exists(path) {
		return nil
	}
	f, err := Lock(path)
	if err != nil {
		return err
	}
	defer f.Unlock()
	if err := os.RemoveAll(Staged(path, "")); err != nil {
		return err
	}
	return f.removeRun()
}

// Commit replaces the folder's entries by the staged ones, which must be on disk, and the summary.
// If it is cut short, the next Claim finds the checkpoint or else finishes it.
func (f *Folder) Commit(s *Summary) error {
	if err := f.CheckLock(); err != nil {
		return err
	}
	if err := writeInventory(Staged(f.path, ""), entries[1:]); err != nil {
		return err
	}
	if err := f.removeRun(); err != nil {
		return err
	}
	if err := syncPath(f.path); err != nil {
		return err
	}
	if err := writeJSON(Staged(f.path, SummaryFile), s); err != nil {
		return err
	}
	return f.moveIn()
}

// moveIn moves the staged entries into the folder, the summary last.
func (f *Folder) moveIn() error {
	os.Remove(Staged(f.path, checkpointFile))
	for _, entry := range entries {
		staged := Staged(f.path, entry)
		if !exists(staged) {
			continue
		}
		if entry == SummaryFile { // the other names must be on disk before the one that vouches for them
			if err := syncPath(f.path); err != nil {
				return err
			}
		}
		if err := moveInto(staged, filepath.Join(f.path, entry)); err != nil {
			return err
		}
	}
	return syncPath(f.path)
}

// Release ends a Claim. Unless there is something to resume, it removes what is staged.
func (f *Folder) Release() {
	if !isResumable(f.path) && f.lock.isHeld() {
		os.RemoveAll(Staged(f.path, ""))
	}
	f.Unlock()
}
