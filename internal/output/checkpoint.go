package output

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
)

// CheckpointFormat is the version of a checkpoint's layout.
const CheckpointFormat = 1

const (
	checkpointFile = "checkpoint.json"
	cyclePrefix    = "cycle-"
)

// A Checkpoint is a run after one of its analyses. It lies among the staged
// entries, beside the job, the tables so far, and the members in CycleFolder.
type Checkpoint struct {
	Format  int              `json:"format"`
	Cycle   int              `json:"cycle"`
	Tables  map[string]int64 `json:"tables"` // the bytes of each that belong to it
	Summary Summary          `json:"summary"`

	// Of a twin experiment, whose members are not NetCDF:
	Files []int `json:"files,omitempty"` // file k has the members from Files[k] to Files[k+1]−1
}

// CycleFolder returns where the members of an analysis are kept.
func CycleFolder(folder string, cycle int) string {
	return Staged(folder, fmt.Sprint(cyclePrefix, cycle))
}

// Save replaces the earlier checkpoint in one step, once all that this one names is on disk.
func (c *Checkpoint) Save(folder string) error {
	c.Format = CheckpointFormat
	if err := writeJSON(Staged(folder, checkpointFile), c); err != nil {
		return err
	}
	entries, err := os.ReadDir(Staged(folder, ""))
	for _, entry := range entries {
		if path := Staged(folder, entry.Name()); strings.HasPrefix(entry.Name(), cyclePrefix) && path != CycleFolder(folder, c.Cycle) {
			os.RemoveAll(path)
		}
	}
	return err
}

// LoadCheckpoint returns nil if the folder has none.
func LoadCheckpoint(folder string) (*Checkpoint, error) {
	path := Staged(folder, checkpointFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	c := new(Checkpoint)
	if err == nil {
		err = json.Unmarshal(text, c)
	}
	switch {
	case c.Format > CheckpointFormat:
		return nil, fault.Input("%s has format %d, and this version of the program knows only %d", path, c.Format, CheckpointFormat)
	case err != nil || c.Format < 1 || c.Cycle < 1 || c.Summary.Observations == nil:
		return nil, fault.Input("%s is damaged; start again with --overwrite", path)
	}
	return c, nil
}

func writeJSON(path string, value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return WriteFile(path, append(text, '\n'))
}

// WriteFile makes a file appear whole, and last through a crash of the machine.
func WriteFile(path string, data []byte) error {
	err := os.WriteFile(path+".new", data, 0o666)
	if err == nil {
		err = Sync(path + ".new")
	}
	if err == nil {
		err = os.Rename(path+".new", path)
	}
	return err
}

// Replace makes a file appear whole, also if several processes write it at once.
func Replace(path string, data []byte) error {
	host, _ := os.Hostname()
	own := fmt.Sprintf("%s.%s-%d", path, host, os.Getpid())
	defer os.Remove(own)
	if err := os.WriteFile(own, data, 0o666); err != nil {
		return err
	}
	return os.Rename(own, path)
}

// Sync waits until a file, or all in a folder, is on disk.
func Sync(root string) error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		return errors.Join(f.Sync(), f.Close())
	})
}
