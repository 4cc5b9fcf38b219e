package output

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
)

// CheckpointFormat is the version of a checkpoint's layout.
const CheckpointFormat = 1

const (
	checkpointFile = "checkpoint.json"
	cyclePrefix    = "cycle-"
)

// A Checkpoint is the state of a run after one of its analyses. It lies among the staged
// entries, beside the job, the tables so far, and the members in CycleFolder.
type Checkpoint struct {
	Format  int              `json:"format"`
	Cycle   int              `json:"cycle"`
	Tables  map[string]int64 `json:"tables"` // the length of each table at the checkpoint, in bytes
	Summary Summary          `json:"summary"`

	// Release 0.1.0 wrote none of these:
	Checksums      map[string]string `json:"checksums,omitempty"` // by checksumKey
	TableChecksums map[string]string `json:"table_checksums,omitempty"`
	Settings       map[string]string `json:"settings,omitempty"`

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
		path := Staged(folder, entry.Name())
		if strings.HasPrefix(entry.Name(), cyclePrefix) && path != CycleFolder(folder, c.Cycle) {
			os.RemoveAll(path)
		}
	}
	return err
}

// LoadCheckpoint reads the checkpoint of an output folder. It returns nil if there is none.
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
		return nil, fault.Input("%s has format %d, and this version of the program knows only %d",
			path, c.Format, CheckpointFormat)
	case err != nil || c.Format < 1 || c.Cycle < 1 || c.Summary.Observations == nil:
		return nil, fault.Input("%s is damaged; start again with --overwrite", path)
	}
	return c, nil
}

// checksumKey returns the key of a staged file in Checkpoint.Checksums. Each file that the run resumes from has its
// own. The results of an earlier cycle share one, which keeps the checkpoint of a long run small.
func checksumKey(name string) string {
	if parts := strings.SplitN(name, "/", 3); isEarlierResult(name) && len(parts) == 3 {
		return parts[0] + "/" + parts[1]
	}
	return name
}

// isEarlierResult reports whether a staged file is output of an earlier cycle, which a resumed run does not read.
func isEarlierResult(name string) bool { return !strings.HasPrefix(name, cyclePrefix) }

// Secure gets the files of the checkpoint onto the disk, and on the leader notes their checksums. Every rank calls
// it, once all have closed their files. The results are the staged folders that have been completed since the
// previous checkpoint, which may be nil.
func (c *Checkpoint) Secure(rank *launch.Process, folder string, previous *Checkpoint, results []string) error {
	files, err := listTogether(rank, folder, append(results, fmt.Sprint(cyclePrefix, c.Cycle)))
	if err != nil {
		return err
	}
	if err := collective.Agree(rank, files.sync(rank)); err != nil {
		return err
	}
	c.Checksums, err = files.checksums(rank)
	if err != nil || !rank.Leads() || previous == nil {
		return err
	}
	for piece, checksum := range previous.Checksums {
		if isEarlierResult(piece) {
			c.Checksums[piece] = checksum
		}
	}
	return nil
}

// Verify refuses a checkpoint whose files have changed. Every rank calls it. The run needs no results of earlier
// cycles, so the leader returns those that have been removed whole, and forgets them.
// A checkpoint of release 0.1.0 has no checksums, and passes.
func (c *Checkpoint) Verify(rank *launch.Process, folder string) (removed []string, err error) {
	pieces := slices.Sorted(maps.Keys(c.Checksums))
	files, err := listTogether(rank, folder, pieces)
	if err != nil {
		return nil, err
	}
	found, err := files.checksums(rank)
	if err != nil {
		return nil, err
	}
	err = rank.OnLeader(func() error {
		for _, piece := range pieces {
			path := Staged(folder, piece)
			switch checksum, isThere := found[piece]; {
			case checksum == c.Checksums[piece]:
			case isEarlierResult(piece) && !isThere:
				removed = append(removed, path)
				delete(c.Checksums, piece)
			case isEarlierResult(piece):
				return fault.Input("%s has changed since the checkpoint was made; "+
					"restore it, or remove it to go on without it", path)
			case !isThere:
				return damaged(path, "is missing from the checkpoint")
			default:
				return damaged(path, "is damaged, or has changed since the checkpoint was made")
			}
		}
		return nil
	})
	return removed, err
}

// ErrDamaged is in the error of a checkpoint that cannot be resumed as it is. Its text is the remedy.
var ErrDamaged = errors.New("restore it, or start again with --overwrite")

func damaged(path, how string) error {
	return fault.Input("%s %s; %w", path, how, ErrDamaged)
}

// AddTable gets the rows of a table onto the disk, and notes them as part of the checkpoint.
func (c *Checkpoint) AddTable(name string, t *Table) (err error) {
	if c.Tables == nil {
		c.Tables = map[string]int64{}
		c.TableChecksums = map[string]string{}
	}
	if err := t.sync(); err != nil {
		return err
	}
	c.Tables[name] = t.size
	c.TableChecksums[name], err = t.checksum()
	return err
}

// ContinueTable opens a staged table, and cuts it back to the rows that belong to the checkpoint.
func (c *Checkpoint) ContinueTable(folder, name string) (*Table, error) {
	path := Staged(folder, name)
	t, err := openTable(path, os.O_WRONLY)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, damaged(path, "is missing from the checkpoint")
	}
	if err != nil {
		return nil, err
	}
	t.size = c.Tables[name]
	found, err := t.checksum()
	switch checksum, isKnown := c.TableChecksums[name]; {
	case errors.Is(err, io.EOF):
		err = damaged(path, "is shorter than its checkpoint says")
	case err != nil:
	case isKnown && checksum != found:
		err = damaged(path, "has changed since the checkpoint was made")
	default:
		err = t.file.Truncate(c.Tables[name])
	}
	if err != nil {
		t.file.Close()
		return nil, err
	}
	return t, nil
}

// AddJob notes the settings of the job. It leaves out paths, which change when a project is moved.
func (c *Checkpoint) AddJob(j *job.Job) {
	c.Settings = j.Settings()
	maps.DeleteFunc(c.Settings, func(_, value string) bool { return strings.Contains(value, "/") })
}

// Job loads the job that lies beside the checkpoint, and refuses one that has been edited.
func (c *Checkpoint) Job(folder string) (*job.Job, error) {
	path := Staged(folder, JobFile)
	if !exists(path) {
		return nil, damaged(path, "is missing from the checkpoint")
	}
	j, err := job.Load(job.Request{Name: path})
	if err != nil {
		return nil, err
	}
	settings := j.Settings()
	for _, key := range slices.Sorted(maps.Keys(c.Settings)) {
		if settings[key] != c.Settings[key] {
			how := fmt.Sprintf("has changed since the checkpoint was made, when %s was %s", key, c.Settings[key])
			return nil, damaged(path, how)
		}
	}
	return j, nil
}
