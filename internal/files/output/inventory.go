package output

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// inventoryFile lists the files that the program put into a folder.
const inventoryFile = ".enkf-mpi.json"

// An inventory has the size of each file, by its path within the folder.
type inventory map[string]int64

// anySize stands for that of a model's log or other file, which differs between runs with equal results.
const anySize = -1

// unlisted has the files that are known by their contents alone. Their sizes differ between equal runs, and the
// command `report` writes one of them again.
var unlisted = map[string]Kind{JobFile: Job, ReportFile: Page, SummaryFile: summaryKind}

// writeInventory lists the files under some entries of a folder.
func writeInventory(folder string, entries []string) error {
	sizes := inventory{}
	for _, entry := range entries {
		if _, isUnlisted := unlisted[entry]; isUnlisted {
			continue
		}
		err := walk(folder, entry, func(name string, info fs.FileInfo) {
			switch {
			case info.IsDir():
			case entry == ForecastsFolder:
				sizes[name] = anySize
			default:
				sizes[name] = info.Size()
			}
		})
		if err != nil {
			return err
		}
	}
	return writeJSON(filepath.Join(folder, inventoryFile), sizes)
}

// readInventory returns nil if the folder has none.
func readInventory(folder string) (sizes inventory) {
	text, err := os.ReadFile(filepath.Join(folder, inventoryFile))
	if err != nil || json.Unmarshal(text, &sizes) != nil {
		return nil
	}
	return sizes
}

// owns accepts a listed file that has changed only if it still shows its origin, as a member does after NCO has
// edited it. Otherwise it is another file of the same name.
func (sizes inventory) owns(folder, name string, info fs.FileInfo) bool {
	size, isListed := sizes[name]
	return isListed && (size == anySize || size == info.Size() || showsOrigin(filepath.Join(folder, name), info))
}

func showsOrigin(path string, info fs.FileInfo) bool {
	switch {
	case !info.Mode().IsRegular():
		return false
	case filepath.Ext(path) == ".csv":
		return resultTable.holds(path)
	}
	return isMarked(path)
}

// isMarked reports whether a NetCDF file names the program, as its attribute source or history does.
// HDF5 may put an attribute anywhere in the file.
func isMarked(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	mark := []byte("enkf-mpi ")
	block := make([]byte, 1<<16)
	for offset := int64(0); ; offset += int64(len(block) - len(mark)) {
		n, err := file.ReadAt(block, offset)
		isNetCDF := offset > 0 || bytes.HasPrefix(block, []byte("CDF")) || bytes.HasPrefix(block, []byte("\x89HDF"))
		if found := bytes.Contains(block[:n], mark); found || !isNetCDF || err != nil {
			return found && isNetCDF
		}
	}
}

// isLitter reports whether a file is one that file managers and NFS leave in any folder.
func isLitter(name string) bool {
	base := filepath.Base(name)
	return base == ".DS_Store" || base == "Thumbs.db" || strings.HasPrefix(base, ".nfs")
}

// walk visits an entry of a folder and all within it, parents first, with their paths from the folder.
// It follows no links, and passes over what is absent.
func walk(folder, entry string, visit func(name string, info fs.FileInfo)) error {
	return filepath.Walk(filepath.Join(folder, entry), func(path string, info fs.FileInfo, err error) error {
		if os.IsNotExist(err) {
			return nil
		}
		if err != nil {
			return err
		}
		name, err := filepath.Rel(folder, path)
		if err == nil {
			visit(name, info)
		}
		return err
	})
}

// A survey is the files that new output would replace, sorted by whose they are.
type survey struct {
	own     []string // with the folders, each before its contents
	foreign []string
}

// add surveys some entries of a folder.
func (s *survey) add(folder string, entries []string) error {
	owns := readInventory(folder).owns
	if !exists(filepath.Join(folder, inventoryFile)) {
		owns = newOldFolder(folder).owns
	}
	for _, entry := range entries {
		path := filepath.Join(folder, entry)
		info, err := os.Lstat(path)
		if err != nil {
			continue
		}
		kind, isUnlisted := unlisted[entry]
		switch {
		case isUnlisted:
			s.note(path, info.Mode().IsRegular() && kind.holds(path))
		case entry == PredictionFolder && info.IsDir():
			err = s.addWhole(path)
		default:
			isWorkings := entry == inventoryFile || entry == staging || entry == lockFile
			err = walk(folder, entry, func(name string, info fs.FileInfo) {
				s.note(filepath.Join(folder, name), isWorkings || info.IsDir() || isLitter(name) || owns(folder, name, info))
			})
		}
		if err != nil {
			return fault.Input("%s: cannot look at what the output would replace: %w", path, fault.Cause(err))
		}
	}
	return nil
}

// addWhole surveys a folder that would be removed as a whole.
func (s *survey) addWhole(folder string) error {
	names, err := namesIn(folder)
	if err != nil {
		return err
	}
	s.note(folder, true)
	return s.add(folder, names)
}

func namesIn(folder string) ([]string, error) {
	file, err := os.Open(folder)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	names, err := file.Readdirnames(0)
	slices.Sort(names)
	return names, err
}

func (s *survey) note(path string, isOwn bool) {
	if isOwn {
		s.own = append(s.own, path)
	} else {
		s.foreign = append(s.foreign, path)
	}
}

// refusal returns an error if there is any file that the program did not write.
func (s *survey) refusal() error {
	const mostNamed = 3
	if s.foreign == nil {
		return nil
	}
	names := strings.Join(s.foreign[:min(len(s.foreign), mostNamed)], ", ")
	if more := len(s.foreign) - mostNamed; more > 0 {
		names += " and " + fault.Count(more, "other file")
	}
	return fault.Input("the output would replace what enkf-mpi did not write: %s; move that away, or choose another folder with --out",
		names)
}

// removeOwn removes the program's files, the last first, and the folders that are then empty.
func (s *survey) removeOwn() error {
	for _, path := range slices.Backward(s.own) {
		err := os.Remove(path)
		if err == nil || isLitter(path) {
			continue
		}
		if info, absent := os.Lstat(path); absent == nil && !info.IsDir() {
			return err
		}
	}
	return nil
}

// moveInto renames a file or a folder. It merges a folder into one that is there, and replaces no file.
func moveInto(from, to string) error {
	target, absent := os.Lstat(to)
	if absent != nil {
		return os.Rename(from, to)
	}
	names, err := namesIn(from)
	if err != nil || !target.IsDir() {
		return fault.Input("%s has appeared where the output goes: move it away, and call again", to)
	}
	for _, name := range names {
		if err := moveInto(filepath.Join(from, name), filepath.Join(to, name)); err != nil {
			return err
		}
	}
	return syncPath(to)
}

// spares checks that none of some entries is, or holds, an input.
func spares(folder string, entries, inputs []string) error {
	var replaced []fs.FileInfo
	for _, entry := range entries {
		if info, err := os.Lstat(filepath.Join(folder, entry)); err == nil {
			replaced = append(replaced, info)
		}
	}
	if replaced == nil {
		return nil
	}
	for _, input := range inputs {
		named, _ := filepath.Abs(input)
		resolved, _ := filepath.EvalSymlinks(named)
		for _, p := range []string{named, resolved} {
			for ; p != filepath.Dir(p); p = filepath.Dir(p) {
				info, err := os.Lstat(p)
				if err == nil && slices.ContainsFunc(replaced, func(r fs.FileInfo) bool { return os.SameFile(r, info) }) {
					return fault.Input("%s is an input, and the output in %s would replace it: choose another folder with --out", input, folder)
				}
			}
		}
	}
	return nil
}
