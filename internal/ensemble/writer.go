package ensemble

import (
	"os"
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Writer is an assim.Sink that writes files. It makes each when it first gets
// a slab of it, and keeps one open at a time.
type Writer[T assim.Float] struct {
	variables []variable
	locate    func(number int) member
	path      func(file int) string
	create    func(file int, path string) (*netcdf.File, error)

	made map[int]bool
	mover[T]
	current
}

// NewCopier returns a writer into copies of the files, which must be closed.
// Each copy gets a line of history.
func NewCopier[T assim.Float](files *Files, folder, history string) *Writer[T] {
	names := files.relativePaths()
	return &Writer[T]{
		variables: files.variables,
		locate:    func(number int) member { return files.members[number] },
		path:      func(file int) string { return filepath.Join(folder, names[file]) },
		create: func(file int, path string) (*netcdf.File, error) {
			return netcdf.Copy(path, files.paths[file], history)
		},
		made: map[int]bool{},
	}
}

// Write implements assim.Sink.
func (w *Writer[T]) Write(number int, slab grid.Slab, values []T) error {
	m := w.locate(number)
	f, err := w.use(m.file, func() (*netcdf.File, error) {
		path := w.path(m.file)
		if w.made[m.file] {
			return netcdf.Update(path)
		}
		w.made[m.file] = true
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return nil, err
		}
		return w.create(m.file, path)
	})
	if err != nil {
		return err
	}
	return w.write(f, &w.variables[slab.Field], m.index, slab, values)
}
