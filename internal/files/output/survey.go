package output

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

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
			isBookkeeping := entry == inventoryFile || entry == staging || entry == lockFile
			err = walk(folder, entry, func(name string, info fs.FileInfo) {
				isOwn := isBookkeeping || info.IsDir() || isLitter(name) || owns(folder, name, info)
				s.note(filepath.Join(folder, name), isOwn)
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
	return fault.Input("the output would replace what enkf-mpi did not write: %s; "+
		"move that away, or choose another folder with --out", names)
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

// checkSparesInputs refuses to replace entries of a folder if one of them is an input, or holds one.
func checkSparesInputs(folder string, entries, inputs []string) error {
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
					return fault.Input("%s is an input, and the output in %s would replace it: "+
						"choose another folder with --out", input, folder)
				}
			}
		}
	}
	return nil
}
