package output

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"syscall"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

const lockFile = ".enkf-mpi.lock"

// A lease is the timing of a lock.
type lease struct {
	beat      time.Duration // between the holder's signs of life
	silence   time.Duration // without any, after which the holder counts as dead
	abandoned time.Duration // the age at which a lock is not even watched; far more than clocks differ by
}

var usualLease = lease{beat: time.Second, silence: 30 * time.Second, abandoned: 15 * time.Minute}

// A holder is the contents of a lock file.
type holder struct {
	Host     string `json:"host"`
	System   string `json:"system"` // the boot and the namespace in which PID counts
	PID      int    `json:"pid"`
	Job      string `json:"slurm_job,omitempty"`
	Restarts int    `json:"slurm_restarts,omitempty"`
	Token    string `json:"token"`
	Beats    int    `json:"beats"`
}

func newHolder() holder {
	h := holder{PID: os.Getpid(), Token: rand.Text()}
	h.Host, _ = os.Hostname()
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	namespace, _ := os.Readlink("/proc/self/ns/pid")
	h.System = string(bytes.TrimSpace(boot)) + namespace
	if id := os.Getenv("SLURM_JOB_ID"); id != "" {
		h.Job = os.Getenv("SLURM_CLUSTER_NAME") + "/" + id
		h.Restarts, _ = strconv.Atoi(os.Getenv("SLURM_RESTART_COUNT"))
	}
	return h
}

// outlives reports whether another holder is known to have ended: it was a process of this machine that is gone,
// or an earlier start of this Slurm job.
func (h holder) outlives(other holder) bool {
	if h.Job != "" && h.Job == other.Job && h.Restarts > other.Restarts {
		return true
	}
	return h.Host == other.Host && h.System == other.System && !isRunning(other.PID)
}

func isRunning(pid int) bool {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	return !errors.Is(syscall.Kill(pid, 0), syscall.ESRCH) && !bytes.Contains(status, []byte("\nState:\tZ"))
}

// readHolder opens the file anew, which makes NFS ask its server. A file that is being written gives a zero holder.
func readHolder(path string) (h holder, err error) {
	text, err := os.ReadFile(path)
	_ = json.Unmarshal(text, &h)
	return h, err
}

// A lock is a file that one process has created exclusively, and keeps changing while it lives. That holds between
// nodes on every shared file system, whereas flock may be local to a node or absent.
type lock struct {
	path       string
	token      string
	stop, done chan struct{}
}

// A busyError says that a lock has a living holder.
type busyError struct{ holder }

func (e busyError) Error() string { return fmt.Sprintf("process %d on %s", e.PID, e.Host) }

// lockFolder takes a lock file that stands for a folder.
func lockFolder(folder, path string) (*lock, error) {
	l, err := usualLease.acquire(path, newHolder())
	if busy, isBusy := errors.AsType[busyError](err); isBusy {
		return nil, fault.Input("%s: another run is writing to this folder (%w)", folder, busy)
	}
	if err != nil {
		return nil, fault.Input("%s: cannot write to the output folder: %w", folder, fault.Cause(err))
	}
	return l, nil
}

// acquire takes a lock, also from a holder that has died.
func (t lease) acquire(path string, self holder) (*lock, error) {
	for {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if err == nil {
			return t.hold(file, self)
		}
		if !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
		dead, err := t.awaitDeath(path, self)
		if err == nil {
			err = t.removeDead(path, dead, self)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // else the holder has let go
			return nil, err
		}
		time.Sleep(time.Millisecond) // NFS may say for a while both that the file exists and that it does not
	}
}

// awaitDeath returns the holder of a lock once it counts as dead, or a busyError at its first sign of life.
// It watches for a change, since the clocks of two nodes may differ.
func (t lease) awaitDeath(path string, self holder) (holder, error) {
	first, err := readHolder(path)
	if err != nil || self.outlives(first) {
		return first, err
	}
	if info, err := os.Stat(path); err != nil || time.Since(info.ModTime()) > t.abandoned {
		return first, err
	}
	announced := false
	for start := time.Now(); time.Since(start) < t.silence; {
		time.Sleep(t.beat / 10)
		now, err := readHolder(path)
		if err != nil {
			return first, err
		}
		if now != first {
			return now, busyError{now}
		}
		if !announced && time.Since(start) > 3*time.Second {
			console.New(true).Logf("%s: waiting up to %v for a sign of life from %v", path, t.silence, busyError{first})
			announced = true
		}
	}
	return first, nil
}

// removeDead removes a dead holder's lock. It takes a second lock for that, so that of two processes that have both
// seen the death, the later cannot remove the new lock of the earlier.
func (t lease) removeDead(path string, dead, self holder) error {
	guard, err := t.acquire(path+".break", self)
	if err != nil {
		return err
	}
	defer guard.release()
	now, err := readHolder(path)
	if err != nil || now != dead {
		return err
	}
	return os.Remove(path)
}

func (t lease) hold(file *os.File, self holder) (*lock, error) {
	write := func() error {
		text, _ := json.Marshal(self) // texts and numbers cannot fail
		_, err := file.WriteAt(append(text, '\n'), 0)
		return err
	}
	if err := write(); err != nil {
		file.Close()
		os.Remove(file.Name())
		return nil, err
	}
	l := &lock{path: file.Name(), token: self.Token, stop: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(l.done)
		defer file.Close()
		for {
			select {
			case <-l.stop:
				return
			case <-time.After(t.beat):
			}
			self.Beats++
			// Other nodes see a beat once it is synced. If beats keep failing, the lock is lost, and isHeld says so.
			_ = errors.Join(write(), file.Sync())
		}
	}()
	return l, nil
}

// isHeld is false if another process has taken the lock, as it may while this one is suspended.
func (l *lock) isHeld() bool {
	h, err := readHolder(l.path)
	return err == nil && h.Token == l.token
}

func (l *lock) release() {
	close(l.stop)
	<-l.done
	if l.isHeld() {
		os.Remove(l.path)
	}
}
