package experiment

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A twin's states are kept without libnetcdf, in records of little-endian float64
// that each end with their 64-bit XXH3 hash. A file has the members of one rank.

const truthFile, factorsFile = "truth", "factors"

func membersFile(k int) string { return fmt.Sprint("members-", k) }

// A record is the parts of what is kept of a member or the truth.
type record [][]float64

func memberRecord(e *assim.Ensemble, i int) record {
	parts := record{e.Values[i]}
	for _, lagged := range e.Lagged {
		parts = append(parts, lagged.Values[i])
	}
	return append(parts, e.Parameters[i])
}

func truthRecord(e *assim.Ensemble, truth []float64) record {
	return append(record{truth}, e.Truths...)
}

func saveRecords(folder, name string, records ...record) error {
	if len(records) == 0 {
		return nil
	}
	data := make([]byte, 0, len(records)*records[0].bytes())
	for _, parts := range records {
		start := len(data)
		for _, part := range parts {
			data, _ = binary.Append(data, binary.LittleEndian, part)
		}
		data = binary.LittleEndian.AppendUint64(data, xxh3.Hash(data[start:]))
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(folder, name), data, 0o666)
}

func (parts record) bytes() (size int) {
	for _, part := range parts {
		size += 8 * len(part)
	}
	return size + 8
}

func (parts record) load(path string, index int) error {
	f, err := os.Open(path)
	if err != nil {
		return fault.Input("%s: %w", path, fault.Cause(err))
	}
	defer f.Close()
	data := make([]byte, parts.bytes())
	_, err = f.ReadAt(data, int64(index*len(data)))
	values, hash := data[:len(data)-8], binary.LittleEndian.Uint64(data[len(data)-8:])
	if err != nil || xxh3.Hash(values) != hash {
		return fault.Input("%s is damaged; start again with --overwrite", path)
	}
	for _, part := range parts {
		n, _ := binary.Decode(data, binary.LittleEndian, part)
		data = data[n:]
	}
	return nil
}

// restoreStates makes the cycle start from the checkpoint.
func (t *twin) restoreStates(r *run, cycle *assim.Cycle) error {
	folder, files := output.CycleFolder(r.out, r.resumed.Cycle), decomp.Partition(r.resumed.Files)
	if len(files) < 2 || files[0] != 0 || files[len(files)-1] != r.summary.Members {
		return fault.Input("%s: the checkpoint is damaged; start again with --overwrite", r.out)
	}
	cycle.Done = r.resumed.Cycle
	cycle.Restore = func(e *assim.Ensemble) error {
		err := truthRecord(e, cycle.Truth).load(filepath.Join(folder, truthFile), 0)
		if err == nil && e.Factors != nil {
			err = record{e.Factors}.load(filepath.Join(folder, factorsFile), 0)
		}
		for i := 0; err == nil && i < len(e.Values); i++ {
			k := files.Owner(e.First + i)
			err = memberRecord(e, i).load(filepath.Join(folder, membersFile(k)), e.First+i-files[k])
		}
		t.dealOptions(r, e, cycle.Done+1) // the last checkpoint of a finished run has the deal before
		return err
	}
	return nil
}

// checkpoint makes a checkpoint if one is due. Every rank calls it after each analysis.
func (t *twin) checkpoint(r *run, step assim.Step, truth []float64) error {
	return t.checkpoints.ifDue(r, step.Cycle, func() error {
		if err := r.Together(func() error { return saveStates(r, step, truth) }); err != nil {
			return err
		}
		return t.tables.checkpoint(r, &output.Checkpoint{Cycle: step.Cycle, Files: r.Spread(r.config.Filter.Members)})
	})
}

// saveStates writes this rank's members, and on the leader the truth and the adaptive factors too.
func saveStates(r *run, step assim.Step, truth []float64) error {
	e, folder := step.Ensemble, output.CycleFolder(r.out, step.Cycle)
	if r.Leads() {
		if err := saveRecords(folder, truthFile, truthRecord(e, truth)); err != nil {
			return err
		}
	}
	if e.Factors != nil {
		if err := saveRecords(folder, factorsFile, record{e.Factors}); err != nil {
			return err
		}
	}
	var members []record
	for i := range e.Values {
		members = append(members, memberRecord(e, i))
	}
	return saveRecords(folder, membersFile(r.Rank()), members...)
}
