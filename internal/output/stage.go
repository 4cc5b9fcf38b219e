package output

import (
	"cmp"
	"os"
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
)

// A Staging is a folder that appears whole or not at all. It is filled at its Path.
type Staging struct{ Path, final string }

// Stage starts one, which must not replace an input.
func Stage(path string, overwrite bool, inputs ...string) (*Staging, error) {
	parent, name := filepath.Dir(path), filepath.Base(path)
	if err := spares(parent, []string{name}, inputs); err != nil {
		return nil, err
	}
	if exists(path) && !overwrite {
		return nil, fault.Input("%s is there already: add --overwrite to replace it, or choose another folder with --out", path)
	}
	s := &Staging{filepath.Join(parent, "."+name+staging), path}
	if err := cmp.Or(os.RemoveAll(s.Path), os.MkdirAll(s.Path, 0o777)); err != nil {
		return nil, fault.Input("%s: cannot make the output folder: %w", parent, fault.Cause(err))
	}
	return s, nil
}

// Commit moves it into place.
func (s *Staging) Commit() error {
	if err := os.RemoveAll(s.final); err != nil {
		return err
	}
	return os.Rename(s.Path, s.final)
}

// Release removes what has not been committed.
func (s *Staging) Release() { os.RemoveAll(s.Path) }
