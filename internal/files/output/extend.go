package output

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// This file stages the results of a finished run again, for a run that extends it. The results themselves stay as they
// are until the longer run is committed.

// ExtendTable stages a copy of a finished run's table, and opens it for more rows.
func ExtendTable(folder, name string) (*Table, error) {
	from, to := filepath.Join(folder, name), Staged(folder, name)
	info, err := os.Stat(from)
	if err != nil {
		return nil, fault.Input("%s: %w", from, fault.Cause(err))
	}
	if size, isListed := readInventory(folder)[name]; isListed && size != info.Size() {
		return nil, fault.Input("%s has changed since the run wrote it", from)
	}
	if err := copyFile(to, from); err != nil {
		return nil, err
	}
	t, err := openTable(to, os.O_WRONLY)
	if err == nil {
		t.size = info.Size()
	}
	return t, err
}

// Link gives a file, or the files in a folder, a second path. It copies them where the file system has no hard links.
// Neither may be written to afterwards.
func Link(to, from string) error {
	return duplicate(to, from, func(to, from string) error {
		if os.Link(from, to) == nil {
			return nil
		}
		return copyFile(to, from)
	})
}

// Copy copies a file or a folder.
func Copy(to, from string) error { return duplicate(to, from, copyFile) }

// duplicate rebuilds the folders and the symbolic links of a tree, and has each regular file made.
func duplicate(to, from string, makeFile func(to, from string) error) error {
	if _, err := os.Lstat(from); err != nil {
		return fault.Input("%s: %w", from, fault.Cause(err))
	}
	if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
		return err
	}
	return filepath.WalkDir(from, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		name, _ := filepath.Rel(from, path) // the walk stays within from
		target := filepath.Join(to, name)
		switch {
		case entry.IsDir():
			return os.MkdirAll(target, 0o777)
		case entry.Type().IsRegular():
			return makeFile(target, path)
		case entry.Type()&fs.ModeSymlink != 0:
			linked, err := os.Readlink(path)
			if err != nil {
				return err
			}
			return os.Symlink(linked, target)
		}
		return nil
	})
}

// copyFile makes a new file, with the other's permissions and its owner's right to write.
func copyFile(to, from string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	info, err := source.Stat()
	if err != nil {
		return err
	}
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, info.Mode().Perm()|0o200)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Close())
}
