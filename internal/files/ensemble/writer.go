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

// A Writer is an assim.Sink that writes files. It keeps one open at a time. Unless Create has made
// a file, the writer makes it when it first gets a slab of it.
type Writer[T assim.Float] struct {
	layout    *Layout
	tiles     tiling
	when      *calendar.Date // chooses among records
	variables []variable
	locate    func(number int) member
	path      func(file, part int) string
	create    func(file, part int, path string) (*netcdf.File, error)
	isClassic func(file, part int) bool // of the file that create would make; no stack of tiles is

	// held, unless nil, is the members in memory, where the writer replaces the values that they were read with.
	held *Files

	hasJoined  bool
	made       map[string]bool
	latest     string // the path that was opened last
	latestFile int
	slabIO[T]
	current
}

// NewCopier returns a writer into copies of the files at the given paths, which
// must be closed. Each file with a field in it gets a line of history.
// For members in memory every rank calls it, and the ranks meet before any writes.
func NewCopier[T assim.Float](files *Files, to []string, history string) *Writer[T] {
	return &Writer[T]{
		held:      files.heldAt(to),
		layout:    files.Layout,
		tiles:     files.tiles,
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
			f, err := files.tiles.copy(path, files.path(file, part), history)
			if err != nil {
				return nil, err
			}
			return withGroups(f, files.grouped)
		},
		isClassic: func(file, part int) bool {
			isStack := files.tiles.names[files.parts[part]] != nil
			return !isStack && netcdf.IsClassic(files.path(file, part))
		},
		made:   map[string]bool{},
		slabIO: slabIO[T]{stale: files.staleAttrs()},
	}
}

func (e *Files) hasField(name string) bool {
	isInFile := func(v variable) bool { return slices.Contains(e.tiles.filesOf(e.parts[v.part]), name) }
	return slices.ContainsFunc(e.variables, isInFile)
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

// Create makes the files of a member, closes them, and reports whether several processes can write them at once.
// Call it on one rank for each member, and on the same rank for all members of a file, before any Write.
//
// Only a classic file can be shared, and only if a level's values are not scattered all over it. A member in
// NetCDF-4 is left for Write to make, since the bytes of such a file depend on how often it is closed.
func (w *Writer[T]) Create(number int) (canShare bool, err error) {
	m := w.locate(number)
	if w.held != nil || !w.hasClassicParts(m.file) {
		return false, nil
	}
	canShare = true
	for i := range w.variables {
		v := &w.variables[i]
		f, err := w.open(m.file, v.part)
		if err != nil {
			return false, err
		}
		target := f.Var(v.name)
		if target == nil { // as in a product of one field
			continue
		}
		if err := w.prepare(f, target); err != nil {
			return false, err
		}
		canShare = canShare && f.IsWorthSharing(target, v.region(m.index, w.layout.Grid.Level(i, 0)))
	}
	return canShare, w.Close()
}

// CanShareWriting reports whether the first member is in a format that several ranks can write.
func (e *Files) CanShareWriting() bool { return NewCopier[float32](e, nil, "").hasClassicParts(0) }

func (w *Writer[T]) hasClassicParts(file int) bool {
	return !slices.ContainsFunc(w.parts(), func(part int) bool { return !w.isClassic(file, part) })
}

// parts returns those of a member's files that have a field.
func (w *Writer[T]) parts() (parts []int) {
	for _, v := range w.variables {
		if !slices.Contains(parts, v.part) {
			parts = append(parts, v.part)
		}
	}
	return parts
}

// Join declares that Create has made the files of all members, on this rank or another, and that all can be shared.
// The writer may then get any slab of any member, while other processes write other slabs.
func (w *Writer[T]) Join() { w.hasJoined = true }

// open returns a part of a member's files, which it makes if need be.
func (w *Writer[T]) open(file, part int) (*netcdf.File, error) {
	return w.use(file, part, func() (*netcdf.File, error) {
		if w.held != nil {
			return w.held.open(w.held.paths[file])
		}
		path := w.path(file, part)
		if w.latest != "" && file != w.latestFile { // the member before is closed
			startWriteback(w.latest)
		}
		w.latest = path
		w.latestFile = file
		if w.hasJoined || w.made[path] {
			return w.reopen(path)
		}
		w.made[path] = true
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return nil, err
		}
		return w.create(file, part, path)
	})
}

func (w *Writer[T]) reopen(path string) (*netcdf.File, error) {
	f, err := w.tiles.open(path, netcdf.Update)
	if err != nil {
		return nil, err
	}
	if !w.hasJoined {
		return withGroups(f, w.layout.grouped)
	}
	if err := f.Share(); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// Write implements assim.Sink.
func (w *Writer[T]) Write(number int, slab grid.Slab, values []T) error {
	m, v := w.locate(number), &w.variables[slab.Field]
	f, err := w.open(m.file, v.part)
	if err != nil || f.Var(v.name) == nil { // as in a product of one field
		return err
	}
	v, err = v.recordIn(f, w.when)
	if err != nil {
		return err
	}
	return w.write(f, v, m.index, slab, values)
}
