package ensemble

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
)

// Files are an ensemble on disk. The first file sets the layout for all.
type Files struct {
	*Layout
	MemberDim string // empty if each file is one member

	paths   []string
	members []member
	known   []string    // the first file's variables, unless the job has chosen among them
	missing [][]float64 // the values that mark a masked cell, for each field of the first file
}

type member struct{ file, index int }

// Open looks at the first file, and with a member dimension at all. The others
// are checked as they are read. A lone file's member dimension is found by
// itself if it has a usual name.
func Open(paths, variables []string, memberDim string) (*Files, error) {
	e := &Files{paths: paths, MemberDim: memberDim}
	for file := range paths {
		if file > 0 && e.MemberDim == "" {
			e.members = append(e.members, member{file, 0})
		} else if err := e.survey(file, variables); err != nil {
			return nil, err
		}
	}
	if len(e.members) < 2 {
		return nil, fault.Input("%s holds one member, and an ensemble needs at least 2: give a pattern of files, or --member-dim", paths[0])
	}
	return e, nil
}

func (e *Files) survey(file int, variables []string) error {
	f, err := netcdf.Open(e.paths[file])
	if err != nil {
		return fault.Input("%w", err)
	}
	defer f.Close()
	count := 1
	var names []string
	for _, d := range f.Dims {
		if r, _ := coordinateOf(&f.Header, d); r == memberRole && e.MemberDim == "" && len(e.paths) == 1 {
			e.MemberDim = d.Name
		}
		if names = append(names, d.Name); d.Name == e.MemberDim {
			count = d.Len
		}
	}
	if e.MemberDim != "" && !slices.Contains(names, e.MemberDim) {
		return fault.Input("%s: no dimension %q (found %s)", f.Path, e.MemberDim, strings.Join(names, ", "))
	}
	if file == 0 {
		if e.Layout, err = describe(f, variables, e.MemberDim); err != nil {
			return err
		}
		if variables == nil {
			e.known = varNames(f)
		}
		for _, v := range e.variables {
			e.missing = append(e.missing, append(missingValues(f.Var(v.name)), netcdf.DefaultFill))
		}
	}
	for index := range count {
		e.members = append(e.members, member{file, index})
	}
	return nil
}

// Members returns the number of members.
func (e *Files) Members() int { return len(e.members) }

// IsMissing reports whether a value is one that marks a masked cell of a variable.
func (e *Files) IsMissing(name string, value float64) bool {
	i := slices.IndexFunc(e.variables, func(v variable) bool { return v.name == name })
	return i >= 0 && value != 0 && slices.ContainsFunc(e.missing[i], func(m float64) bool { return float32(m) == float32(value) })
}

// relativePaths names the files from the deepest folder that holds them all.
func (e *Files) relativePaths() []string {
	paths, common := make([]string, len(e.paths)), ""
	for i, path := range e.paths {
		if paths[i], _ = filepath.Abs(path); i == 0 {
			common = filepath.Dir(paths[0])
		}
		for !strings.HasPrefix(paths[i], strings.TrimSuffix(common, "/")+"/") {
			common = filepath.Dir(common)
		}
	}
	for i := range paths {
		paths[i], _ = filepath.Rel(common, paths[i])
	}
	return paths
}
