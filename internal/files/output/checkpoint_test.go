package output

import (
	"context"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

var checkpointFiles = []string{
	"cycle-2/mem1.nc", "cycle-2/mem2/ocean.nc", "cycle-2/.lag-1/mem1.nc", "cycle-2/.inflation.nc",
	"cycles/cycle-1/analysis/mem1.nc", "smoothed/cycle-1/mem1.nc",
}

func onRanks(ranks int, step func(rank *launch.Process) error) error {
	return launch.Start(launch.Options{Ranks: ranks}, func(_ context.Context, rank *launch.Process) error { return step(rank) })
}

// stopAtCheckpoint returns the folder of a run on three ranks that has added a row after its second checkpoint.
func stopAtCheckpoint(t *testing.T) (folder string) {
	t.Helper()
	folder = t.TempDir()
	for _, name := range checkpointFiles {
		put(t, Staged(folder, name), "values")
	}
	j, err := job.Load(job.Request{Name: "lorenz96"})
	must(t, err)
	put(t, Staged(folder, JobFile), string(j.TOML()))
	table, err := NewTable(Staged(folder, ScoresFile), "cycle")
	must(t, err)
	must(t, onRanks(3, func(rank *launch.Process) error {
		first, second := &Checkpoint{Cycle: 1}, &Checkpoint{Cycle: 2, Summary: Summary{Observations: map[string]int{}}}
		if err := first.Secure(rank, folder, nil, []string{"cycles/cycle-1"}); err != nil {
			return err
		}
		if err := second.Secure(rank, folder, first, []string{"smoothed/cycle-1"}); err != nil || !rank.Leads() {
			return err
		}
		second.AddJob(j)
		if err := second.AddTable(ScoresFile, table); err != nil {
			return err
		}
		return second.Save(folder)
	}))
	table.Row("3")
	must(t, table.Close())
	return folder
}

// resume checks a checkpoint as a run on two ranks does.
func resume(folder string) (removed []string, err error) {
	err = onRanks(2, func(rank *launch.Process) error {
		c, err := LoadCheckpoint(folder)
		if err != nil {
			return err
		}
		gone, err := c.Verify(rank, folder)
		if err != nil || !rank.Leads() {
			return err
		}
		removed = gone
		if _, err := c.Job(folder); err != nil {
			return err
		}
		table, err := c.ContinueTable(folder, ScoresFile)
		if err != nil {
			return err
		}
		table.Row("again")
		return table.Close()
	})
	return removed, err
}

func TestAnIntactCheckpointResumesWithoutItsLaterRows(t *testing.T) {
	folder := stopAtCheckpoint(t)
	must(t, os.RemoveAll(Staged(folder, "cycles"))) // as to make room on a full disk
	removed, err := resume(folder)
	must(t, err)
	if len(removed) != 1 || removed[0] != Staged(folder, "cycles/cycle-1") {
		t.Errorf("reported as removed: %v", removed)
	}
	wantText(t, Staged(folder, ScoresFile), "cycle\nagain\n")
}

func TestAnyDamageToACheckpointIsRefused(t *testing.T) {
	folder := stopAtCheckpoint(t)
	for _, name := range append(checkpointFiles, ScoresFile) {
		path, piece := Staged(folder, name), Staged(folder, checksumKey(name))
		intact, err := os.ReadFile(path)
		must(t, err)
		for _, text := range []string{"X" + string(intact[1:]), string(intact[:3])} {
			put(t, path, text)
			_, err := resume(folder)
			wantRefusal(t, err, piece)
		}
		if piece == path {
			must(t, os.Remove(path))
			_, err := resume(folder)
			wantRefusal(t, err, path+" is missing")
		}
		put(t, path, string(intact))
	}

	edited, err := job.Load(job.Request{Name: "lorenz96", Sets: []string{"seed=99"}})
	must(t, err)
	put(t, Staged(folder, JobFile), string(edited.TOML()))
	_, err = resume(folder)
	wantRefusal(t, err, "seed was")
}

func TestACheckpointIsReadBackAsItWasSaved(t *testing.T) {
	folder := t.TempDir()
	earlier := filepath.Join(CycleFolder(folder, 1), "mem1.nc")
	put(t, earlier, "values")
	saved := &Checkpoint{
		Cycle:   2,
		Tables:  map[string]int64{ScoresFile: 12},
		Files:   []int{0, 3, 5},
		Summary: Summary{Observations: map[string]int{"used": 7}, Health: Health{Excess: 1.0 / 3, Inconsistent: 40}},
	}
	must(t, saved.Save(folder))
	loaded, err := LoadCheckpoint(folder)
	must(t, err)
	if !reflect.DeepEqual(loaded, saved) {
		t.Errorf("got %+v, want %+v", loaded, saved)
	}
	if exists(earlier) {
		t.Error("the members of the earlier checkpoint are still there")
	}
}
