package output

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
)

// WriteFile makes a file appear whole, also if several processes write it at once, and last through a crash of the
// machine. It is for staged files. Anywhere else, Kind.Replace asks first whose file it would replace.
func WriteFile(path string, data []byte) error { return writeFile(path, data, 0o666) }

func writeFile(path string, data []byte, mode fs.FileMode) error {
	temporary := filepath.Join(filepath.Dir(path), ".new-"+rand.Text())
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err == nil {
		_, err = file.Write(data)
		if err == nil {
			err = syncOpen(file)
		}
		err = errors.Join(err, file.Close())
	}
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		os.Remove(temporary)
		return &fs.PathError{Op: "write", Path: path, Err: fault.Cause(err)}
	}
	return syncPath(filepath.Dir(path))
}

func writeJSON(path string, value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return WriteFile(path, append(text, '\n'))
}

func syncOpen(file *os.File) error {
	err := file.Sync()
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) { // some file systems cannot sync a folder
		return nil
	}
	return err
}

// syncPath waits until a file, or the names in a folder, are on disk. What this process cannot open it has not
// written, and is passed over.
func syncPath(path string) error {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		return nil
	}
	if err != nil {
		return err
	}
	return errors.Join(syncOpen(file), file.Close())
}

// concurrentSyncs lets the file system put several files into one commit of its journal.
const concurrentSyncs = 16

func syncPaths(paths []string) error {
	return parallel.For(concurrentSyncs, len(paths), func(_, i int) error { return syncPath(paths[i]) })
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// makeFolder is os.MkdirAll with the new names on disk. It returns the folders that it made, the innermost first.
func makeFolder(path string) (made []string, err error) {
	var parents []string
	for p := filepath.Clean(path); !exists(p) && p != filepath.Dir(p); p = filepath.Dir(p) {
		made = append(made, p)
		parents = append(parents, filepath.Dir(p))
	}
	err = os.MkdirAll(path, 0o777)
	if err == nil {
		err = syncPaths(parents)
	}
	if err != nil {
		return nil, fault.Input("%s: cannot make the output folder: %w", path, fault.Cause(err))
	}
	return made, nil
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
