package external

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// LogFile is the file in a working folder that takes what the model prints.
const LogFile = "model.log"

// A Folder is the absolute path of a model's working folder. It may hold links to the user's files and folders,
// and its methods never write or remove through one.
type Folder string

// Path returns the path of a name that counts from the folder.
func (f Folder) Path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(string(f), name)
}

// Vacate removes whatever has a name, and returns its path, at which a file can then be made.
func (f Folder) Vacate(name string) (string, error) {
	if !filepath.IsLocal(name) || filepath.Clean(name) == "." {
		return "", fmt.Errorf("%q is no file within the model's working folder", name)
	}
	if err := f.Make(filepath.Dir(name)); err != nil {
		return "", err
	}
	return f.Path(name), os.RemoveAll(f.Path(name))
}

// Make makes a folder within the folder. A link to a folder becomes a folder of links, so that it can take new files.
func (f Folder) Make(name string) error {
	if name == "." {
		return nil
	}
	if !filepath.IsLocal(name) {
		return fmt.Errorf("%q lies outside the model's working folder", name)
	}
	if err := f.Make(filepath.Dir(name)); err != nil {
		return err
	}
	path := f.Path(name)
	if info, err := os.Lstat(path); err != nil || info.Mode()&fs.ModeSymlink == 0 {
		return os.MkdirAll(path, 0o777)
	}
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	entries, err := os.ReadDir(target)
	if err != nil {
		return err
	}
	err = cmp.Or(os.Remove(path), os.Mkdir(path, 0o777))
	for _, entry := range entries {
		err = cmp.Or(err, os.Symlink(filepath.Join(target, entry.Name()), filepath.Join(path, entry.Name())))
	}
	return err
}

// Link links a file or a folder under its own name.
func (f Folder) Link(target string) error {
	target, err := filepath.Abs(target)
	if err != nil {
		return err
	}
	path, err := f.Vacate(filepath.Base(target))
	if err != nil {
		return err
	}
	return os.Symlink(target, path)
}

// Write makes a file. Its owner may write it, whatever the mode.
func (f Folder) Write(name string, data []byte, mode fs.FileMode) error {
	path, err := f.Vacate(name)
	if err != nil {
		return err
	}
	return os.WriteFile(path, data, mode|0o600)
}

// Find returns the names that match a pattern, in order. It leaves out the log and, as a shell does, hidden files.
func (f Folder) Find(pattern string) []string {
	names, _ := fs.Glob(os.DirFS(string(f)), strings.ReplaceAll(pattern, "[!", "[^"))
	isHidden := func(name string) bool { return strings.Contains("/"+name, "/.") }
	return slices.DeleteFunc(names, func(name string) bool { return name == LogFile || isHidden(name) && !isHidden(pattern) })
}

// Remove removes what Find returns.
func (f Folder) Remove(pattern string) error {
	for _, name := range f.Find(pattern) {
		if _, err := f.Vacate(name); err != nil {
			return err
		}
	}
	return nil
}
