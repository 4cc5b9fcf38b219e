package experiment

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A twin's states are kept without libnetcdf: each as little-endian float64,
// followed by its 64-bit XXH3 hash. A file has the members of one rank.

const truthFile = "truth"

func membersFile(k int) string { return fmt.Sprint("members-", k) }

func saveStates(folder, name string, states ...[]float64) error {
	if len(states) == 0 {
		return nil
	}
	data := make([]byte, 0, 8*len(states)*(len(states[0])+1))
	for _, state := range states {
		start := len(data)
		data, _ = binary.Append(data, binary.LittleEndian, state)
		data = binary.LittleEndian.AppendUint64(data, xxh3.Hash(data[start:]))
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	return output.WriteFile(filepath.Join(folder, name), data)
}

func loadState(path string, index int, state []float64) error {
	f, err := os.Open(path)
	if err != nil {
		return fault.Input("%s: %w", path, fault.Cause(err))
	}
	defer f.Close()
	size := 8 * len(state)
	data := make([]byte, size+8)
	if _, err := f.ReadAt(data, int64(index*len(data))); err != nil || xxh3.Hash(data[:size]) != binary.LittleEndian.Uint64(data[size:]) {
		return fault.Input("%s is damaged; start again with --overwrite", path)
	}
	_, err = binary.Decode(data, binary.LittleEndian, state)
	return err
}

// resume makes the cycle start from the checkpoint.
func resume(r *run, cycle *assim.Cycle) error {
	folder, files := output.CycleFolder(r.out, r.resumed.Cycle), decomp.Partition(r.resumed.Files)
	if len(files) < 2 || files[0] != 0 || files[len(files)-1] != r.summary.Members {
		return fault.Input("%s: the checkpoint is damaged; start again with --overwrite", r.out)
	}
	cycle.Done = r.resumed.Cycle
	cycle.Start = func(member int) ([]float64, error) {
		k, state := files.Owner(member), make([]float64, len(cycle.Truth))
		return state, loadState(filepath.Join(folder, membersFile(k)), member-files[k], state)
	}
	return loadState(filepath.Join(folder, truthFile), 0, cycle.Truth)
}

// checkpointShare is the share of the time that checkpoints take, unless the job sets their number.
const checkpointShare = 0.02

// checkpoint makes one if it is due. Every rank calls it after each analysis.
func (t *twin) checkpoint(r *run, step assim.Step, truth []float64) error {
	due := []bool{time.Now().After(t.nextCheckpoint)}
	if every := r.job.Cycle.CheckpointEvery; every > 0 {
		due[0] = step.Cycle%every == 0
	}
	if err := comm.Broadcast(r, 0, due); err != nil || !due[0] || step.Cycle == r.cycles {
		return err
	}
	start, folder := time.Now(), output.CycleFolder(r.out, step.Cycle)
	err := r.Together(func() error {
		if r.Leads() {
			if err := saveStates(folder, truthFile, truth); err != nil {
				return err
			}
		}
		return saveStates(folder, membersFile(r.Rank()), step.Members.Values...)
	})
	if err == nil && r.Leads() {
		err = t.ledger.checkpoint(r, output.Checkpoint{Cycle: step.Cycle, Files: decomp.Even(r.config.Filter.Members, r.Size())})
	}
	t.nextCheckpoint = time.Now().Add(time.Duration(float64(time.Since(start)) / checkpointShare))
	return err
}
