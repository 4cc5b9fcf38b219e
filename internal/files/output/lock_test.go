package output

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"
)

// patientLease would make a test time out if it waited for silence.
var patientLease = lease{beat: 10 * time.Millisecond, silence: time.Hour, abandoned: time.Hour}

func onNode(host string) holder {
	h := newHolder()
	h.Host = host
	return h
}

func leaveLock(t *testing.T, h holder) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), lockFile)
	text, err := json.Marshal(h)
	must(t, err)
	put(t, path, string(text))
	return path
}

func TestALivingHolderOnAnotherNodeKeepsTheLock(t *testing.T) {
	path := filepath.Join(t.TempDir(), lockFile)
	first, err := patientLease.acquire(path, onNode("a"))
	must(t, err)
	_, err = patientLease.acquire(path, onNode("b"))
	if busy, isBusy := errors.AsType[busyError](err); !isBusy || busy.Host != "a" || !first.isHeld() {
		t.Errorf("the second node got %v", err)
	}
	if first.release(); exists(path) {
		t.Error("the lock is left")
	}
}

func TestTheLockOfAHolderKnownToBeDeadIsTakenAtOnce(t *testing.T) {
	ended := exec.Command("true")
	must(t, ended.Run())
	killed := newHolder()
	killed.PID = ended.Process.Pid

	requeued, self := onNode("a"), newHolder()
	requeued.Job, self.Job = "7", "7"
	requeued.Restarts, self.Restarts = 0, 1

	abandoned := leaveLock(t, holder{Host: "a"})
	yesterday := time.Now().Add(-24 * time.Hour)
	must(t, os.Chtimes(abandoned, yesterday, yesterday))

	for _, path := range []string{leaveLock(t, killed), leaveLock(t, requeued), abandoned} {
		l, err := patientLease.acquire(path, self)
		must(t, err)
		if !l.isHeld() {
			t.Errorf("%s is not held", path)
		}
		l.release()
	}
}

func TestOnlyOneOfManyTakesTheLockOfASilentNode(t *testing.T) {
	path := leaveLock(t, onNode("dead"))
	short := lease{beat: 10 * time.Millisecond, silence: 2 * time.Second, abandoned: time.Hour}
	taken := make(chan *lock, 8)
	var contenders sync.WaitGroup
	for range cap(taken) {
		contenders.Go(func() {
			if l, err := short.acquire(path, onNode("b")); err == nil {
				taken <- l
			}
		})
	}
	contenders.Wait()
	close(taken)
	if len(taken) != 1 {
		t.Errorf("%d took the lock", len(taken))
	}
	for l := range taken {
		l.release()
	}
}

func TestARunThatHasLostItsLockTouchesNothing(t *testing.T) {
	folder := t.TempDir()
	err := commitRun(t, folder, runFiles, func() {
		must(t, os.Rename(leaveLock(t, onNode("b")), filepath.Join(folder, lockFile)))
	})
	if err == nil || exists(filepath.Join(folder, SummaryFile)) {
		t.Errorf("it committed: %v", err)
	}
	if !exists(Staged(folder, MeanFile)) || !exists(filepath.Join(folder, lockFile)) {
		t.Error("it removed the files of the new holder")
	}
}
