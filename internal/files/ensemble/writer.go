package ensemble

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Writer is an assim.Sink that writes files. It makes each when it first gets
// a slab of it, and keeps one open at a time.
type Writer[T assim.Float] struct {
	layout    *Layout
	when      *calendar.Date // chooses among records
	variables []variable
	locate    func(number int) member
	path      func(file, part int) string
	create    func(file, part int, path string) (*netcdf.File, error)

	made       map[string]bool
	latest     string // the path that was opened last
	latestFile int
	slabIO[T]
	current
}

// NewCopier returns a writer into copies of the files at the given paths, which
// must be closed. Each file with a field in it gets a line of history.
func NewCopier[T assim.Float](files *Files, to []string, history string) *Writer[T] {
	return &Writer[T]{
		layout:    files.Layout,
		when:      files.when,
		variables: files.variables,
		locate:    func(number int) member { return files.members[number] },
		path:      func(file, part int) string { return filepath.Join(to[file], files.parts[part]) },
		create: func(file, part int, path string) (*netcdf.File, error) {
			if files.AreFolders() && part == files.variables[0].part {
				if err := CopyMember(to[file], files.paths[file], files.hasField); err != nil {
					return nil, err
				}
			}
			f, err := netcdf.Copy(path, files.path(file, part), history)
			if err != nil {
				return nil, err
			}
			return withGroups(f, files.grouped)
		},
		made: map[string]bool{},
	}
}

func (e *Files) hasField(name string) bool {
	return slices.ContainsFunc(e.variables, func(v variable) bool { return e.parts[v.part] == name })
}

// CopyMember copies a file, or a folder with all in it but the names to skip. It follows links.
func CopyMember(to, from string, skip func(name string) bool) error {
	if info, err := os.Stat(from); err != nil || !info.IsDir() {
		return netcdf.CopyBytes(to, from)
	}
	entries, err := os.ReadDir(from)
	if err == nil {
		err = os.MkdirAll(to, 0o777)
	}
	for _, entry := range entries {
		if name := entry.Name(); err == nil && (skip == nil || !skip(name)) {
			err = CopyMember(filepath.Join(to, name), filepath.Join(from, name), nil)
		}
	}
	return err
}

// Write implements assim.Sink.
func (w *Writer[T]) Write(number int, slab grid.Slab, values []T) error {
	m, v := w.locate(number), &w.variables[slab.Field]
	f, err := w.use(m.file, v.part, func() (*netcdf.File, error) {
		path := w.path(m.file, v.part)
		if w.latest != "" && m.file != w.latestFile { // the member before is complete, and closed
			startWriteback(w.latest)
		}
		w.latest = path
		w.latestFile = m.file
		if w.made[path] {
			f, err := netcdf.Update(path)
			if err != nil {
				return nil, err
			}
			return withGroups(f, w.layout.grouped)
		}
		w.made[path] = true
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return nil, err
		}
		return w.create(m.file, v.part, path)
	})
	if err != nil || f.Var(v.name) == nil { // as in a product of one field
		return err
	}
	v, err = v.recordIn(f, w.when)
	if err != nil {
		return err
	}
	return w.write(f, v, m.index, slab, values)
}
