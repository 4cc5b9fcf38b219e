package output

import (
	"os"
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A Staging is a folder that appears whole or not at all. One process fills it at its Path.
type Staging struct {
	Path  string
	final string
	lock  *lock
}

// Stage starts a folder that will appear at a path. It refuses to replace an input, or a file that the program did not write.
func Stage(path string, overwrite bool, inputs ...string) (*Staging, error) {
	parent, name := filepath.Dir(path), filepath.Base(path)
	if err := checkSparesInputs(parent, []string{name}, inputs); err != nil {
		return nil, err
	}
	s := &Staging{Path: filepath.Join(parent, "."+name+staging), final: path}
	earlier, err := s.surveyEarlier()
	if err != nil {
		return nil, err
	}
	if err := earlier.refusal(); err != nil {
		return nil, err
	}
	if exists(path) && !overwrite {
		return nil, fault.Input("%s is there already: add --overwrite to replace it, or choose another folder with --out", path)
	}
	if _, err := makeFolder(parent); err != nil {
		return nil, err
	}
	s.lock, err = lockFolder(path, s.Path+lockFile)
	if err != nil {
		return nil, err
	}
	os.RemoveAll(s.Path)
	if err := os.Mkdir(s.Path, 0o777); err != nil {
		s.Release()
		return nil, fault.Input("%s: cannot make the output folder: %w", parent, fault.Cause(err))
	}
	return s, nil
}

func (s *Staging) surveyEarlier() (earlier survey, err error) {
	info, absent := os.Lstat(s.final)
	switch {
	case absent != nil:
	case info.IsDir():
		err = earlier.addWhole(s.final)
	default:
		earlier.note(s.final, false)
	}
	return earlier, err
}

// Commit gets the folder onto the disk, and moves it into place.
func (s *Staging) Commit() error {
	if err := writeInventory(s.Path, []string{"."}); err != nil {
		return err
	}
	written, err := list(s.Path, []string{"."})
	if err != nil {
		return err
	}
	if err := written.syncShare(0, 1); err != nil {
		return err
	}
	earlier, err := s.surveyEarlier()
	if err != nil {
		return err
	}
	if err := earlier.removeOwn(); err != nil {
		return err
	}
	if err := moveInto(s.Path, s.final); err != nil {
		return err
	}
	return syncPath(filepath.Dir(s.final))
}

// Release removes what has not been committed.
func (s *Staging) Release() {
	os.RemoveAll(s.Path)
	s.lock.release()
}
