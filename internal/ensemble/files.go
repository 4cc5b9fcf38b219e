package ensemble

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/job"
	"github.com/enkf-mpi/enkf-mpi/internal/limit"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
)

// Files are an ensemble on disk. The first member sets the layout for all.
type Files struct {
	*Layout
	MemberDim string            // empty if each path is one member
	Calendar  calendar.Calendar // of the first member's time
	Time      float64           // in seconds of that calendar, or NaN

	paths   []string
	parts   []string // the NetCDF files within each path, or "" if that is one itself
	members []member
	first   string   // the path from which the layout came
	known   []string // its variables, unless the job has chosen among them
	checked bool     // the files are known to fit, in a layout of their own
}

type member struct{ file, index int }

func (e *Files) path(file, part int) string { return filepath.Join(e.paths[file], e.parts[part]) }

// Open looks at the first path, and with a member dimension at all. The others
// are checked as they are read. A path is a file, or a folder of files.
func Open(j *job.Job, paths []string) (*Files, error) {
	e := &Files{paths: paths, first: paths[0], parts: []string{""}, MemberDim: j.Ensemble.MemberDim, Calendar: "standard", Time: math.NaN()}
	if entries, err := os.ReadDir(e.first); err == nil {
		e.parts = nil
		for _, entry := range entries {
			if netcdf.Sniff(filepath.Join(e.first, entry.Name())) {
				e.parts = append(e.parts, entry.Name())
			}
		}
		if e.parts == nil {
			return nil, fault.Input("%s is a folder with no NetCDF file in it", e.first)
		}
	}
	return e.survey(j)
}

// Reopen is Open for later members, which have the same files whatever else lies beside them.
func (e *Files) Reopen(j *job.Job, paths []string) (*Files, error) {
	return (&Files{paths: paths, first: paths[0], parts: e.parts, Calendar: e.Calendar, Time: math.NaN()}).survey(j)
}

func (e *Files) survey(j *job.Job) (*Files, error) {
	if err := e.describe(j); err != nil {
		return nil, fault.Input("%w", err)
	}
	for file := range e.paths {
		count, err := e.count(file)
		if err != nil {
			return nil, fault.Input("%w", err)
		}
		if len(e.members)+count > limit.Members {
			return nil, fault.Input("%s brings the members to %d, beyond the limit of %d", e.paths[file], len(e.members)+count, limit.Members)
		}
		for index := range count {
			e.members = append(e.members, member{file, index})
		}
	}
	return e, nil
}

func (e *Files) describe(j *job.Job) (err error) {
	paths, err := j.GridFiles()
	if err != nil {
		return err
	}
	c := newCatalog(j, e.MemberDim)
	var own []string
	for part := range e.parts {
		own = append(own, e.path(0, part))
	}
	for part, path := range append(own, paths...) {
		if part >= len(own) {
			part = gridPart
		}
		f, err := netcdf.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		c.add(f, part)
	}
	if err := e.findMemberDim(c); err != nil {
		return err
	}
	if e.Layout, err = c.describe(e.first); err != nil {
		return err
	}
	if j.Ensemble.Variables == nil {
		e.known = c.names()
	}
	e.findTime(c)
	return nil
}

// findMemberDim knows a lone file's by its name.
func (e *Files) findMemberDim(c *catalog) error {
	var names []string
	for _, v := range c.entries {
		for _, d := range v.Dims {
			if e.MemberDim == "" && len(e.paths) == 1 && c.roleOfDim(d, v) == memberRole {
				e.MemberDim, c.memberDim = d.Name, d.Name
			}
			if !slices.Contains(names, d.Name) {
				names = append(names, d.Name)
			}
		}
	}
	if e.MemberDim != "" && !slices.Contains(names, e.MemberDim) {
		return fault.Input("%s: no dimension %q (found %s)", e.first, e.MemberDim, strings.Join(names, ", "))
	}
	return nil
}

// findTime takes the first lone value that CF can decode.
func (e *Files) findTime(c *catalog) {
	for _, v := range c.entries {
		kind, known := calendar.Named(v.Attrs.Text("calendar"))
		if v.part == gridPart || v.Len() != 1 || !v.Type.IsNumber() || !known || !strings.Contains(v.Attrs.Text("units"), " since ") {
			continue
		}
		if values, err := netcdf.ReadAll(v.file, v.Var); err == nil {
			if seconds, err := kind.Decode(values[0], v.Attrs.Text("units")); err == nil && (math.IsNaN(e.Time) || strings.EqualFold(v.Name, "time")) {
				e.Calendar, e.Time = kind, seconds
			}
		}
	}
}

// CheckTimes makes sure that all files have the time of the first.
func (e *Files) CheckTimes() error {
	for file := 1; file < len(e.paths); file++ {
		c, other := new(catalog), Files{Time: math.NaN()}
		for part := range e.parts {
			f, err := netcdf.Open(e.path(file, part))
			if err != nil {
				return fault.Input("%w", err)
			}
			c.entries = nil
			c.add(f, part)
			other.findTime(c)
			f.Close()
		}
		if other.Time != e.Time {
			return fault.Input("%s is not at %s, as %s is", e.paths[file], e.Calendar.Date(e.Time), e.first)
		}
	}
	return nil
}

func (e *Files) count(file int) (int, error) {
	if e.MemberDim == "" {
		return 1, nil
	}
	f, err := netcdf.Open(e.path(file, e.variables[0].part))
	if err != nil {
		return 0, err
	}
	defer f.Close()
	if i := slices.IndexFunc(f.Dims, func(d netcdf.Dim) bool { return d.Name == e.MemberDim }); i >= 0 {
		return f.Dims[i].Len, nil
	}
	return 0, fault.Input("%s: no dimension %q, which %s has", f.Path, e.MemberDim, e.first)
}

// At returns an ensemble of the same layout, with a member at each path.
func (e *Files) At(paths ...string) *Files {
	moved := *e
	moved.paths, moved.members = paths, nil
	for file := range paths {
		moved.members = append(moved.members, member{file: file})
	}
	return &moved
}

// CopiedTo returns the ensemble that NewCopier makes at some paths.
func (e *Files) CopiedTo(paths []string) *Files {
	moved := *e
	moved.paths = paths
	return &moved
}

// Beside returns the members of another ensemble, which must have this layout.
func (e *Files) Beside(other *Files) *Files {
	moved := e.CopiedTo(other.paths)
	moved.members = other.members
	return moved
}

// Path returns that of a member.
func (e *Files) Path(member int) string { return e.paths[e.members[member].file] }

// Members returns the number of members.
func (e *Files) Members() int { return len(e.members) }

// AreFolders reports whether a member is several files.
func (e *Files) AreFolders() bool { return e.parts[0] != "" }

// IsMissing reports whether a value is one that marks a masked cell of a field.
func (e *Files) IsMissing(field int, value float64) bool {
	v, is := &e.variables[field], func(m float64) bool { return float32(m) == float32(value) }
	return value != 0 && isFloat(v.kind) && slices.ContainsFunc(v.missing, is) || is(netcdf.DefaultFill)
}

// RelativePaths names the members' paths from the deepest folder that holds them all.
func (e *Files) RelativePaths() []string { return RelativePaths(e.paths) }

// RelativePaths does so for any paths.
func RelativePaths(all []string) []string {
	paths, common := make([]string, len(all)), ""
	for i, path := range all {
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
