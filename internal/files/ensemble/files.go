package ensemble

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/resident"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// Files are an ensemble on disk. The first member sets the layout for all.
type Files struct {
	*Layout
	MemberDim string            // empty if each path is one member
	Calendar  calendar.Calendar // of the first member's time
	Time      float64           // in seconds of that calendar, or NaN
	TimeDoubt string            // why Time may be wrong or is NaN, or ""

	paths   []string
	parts   []string // the NetCDF files within each path, or "" if that is one itself
	tiles   tiling   // of the parts that stand for several files
	members []member
	first   string          // the path from which the layout came
	origin  origin          // of the first path
	known   map[string]bool // its variables, unless the job has chosen among them

	when            *calendar.Date // chooses among records; nil if there is no time to go by
	time            *timeVariable  // gives Time; nil if that is NaN
	timesAreMembers bool           // the time variable lies along MemberDim

	memory *resident.Store // nil unless a coupled model holds the members

	checked    bool // the files are known to fit, in a layout of their own
	namedByJob bool // the files are a job's ensemble, among which a product is an intruder
}

// Options say what to take from the members' files.
type Options struct {
	// When chooses the record in files that have several. If it is nil, cycle.start does.
	When *calendar.Date

	// Observed returns the names of the variables that are observed, given the members' time. It
	// is called only if fields in groups could join the state, and may be nil.
	Observed func(c calendar.Calendar, seconds float64) ([]string, error)
}

// A member is located by its path's place in Files.paths, and its index along the member dimension.
type member struct{ file, index int }

func (e *Files) path(file, part int) string { return filepath.Join(e.paths[file], e.parts[part]) }

// Open finds the layout and the members of an ensemble. A path is a NetCDF file, or a folder of them. Only the first
// path is examined now, unless there is a member dimension to measure. The others are checked as they are read.
func Open(j *job.Job, paths []string) (*Files, error) { return OpenWith(j, paths, Options{}) }

// OpenWith is Open with options.
func OpenWith(j *job.Job, paths []string, o Options) (*Files, error) {
	e := &Files{
		MemberDim: j.Ensemble.MemberDim,
		Calendar:  "standard",
		paths:     paths,
		first:     paths[0],
		parts:     []string{""},
		when:      o.When,
	}
	if start, err := calendar.Parse(j.Cycle.Start); err == nil && e.when == nil {
		e.when = &start
	}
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
	return e.find(j, o)
}

// Reopen opens the members of a later time. It reads the same files within each folder, whatever else lies there.
func (e *Files) Reopen(j *job.Job, paths []string, when calendar.Date) (*Files, error) {
	if e.IsHeld() {
		later, layout := e.At(paths...).Of(when), *e.Layout
		later.Layout = &layout
		later.mean = nil
		later.moveTime(e.Calendar.Seconds(when))
		return later, nil
	}
	later := &Files{paths: paths, first: paths[0], parts: e.Parts(), Calendar: e.Calendar, when: &when}
	return later.find(j, Options{})
}

// find finds the layout and the members.
func (e *Files) find(j *job.Job, o Options) (*Files, error) {
	if err := e.describe(j, o); err != nil {
		return nil, fault.Input("%w", err)
	}
	e.namedByJob = j.Ensemble.Files != nil
	if e.origin.content == noState && len(e.paths) > 1 {
		// Left until the members are read, the intruder's layout would first draw other complaints.
		if err := e.At(e.paths[1]).checkFirstMember(); err != nil {
			return nil, err
		}
	}
	for file := range e.paths {
		count, err := e.count(file)
		if err != nil {
			return nil, fault.Input("%w", err)
		}
		if len(e.members)+count > limit.Members {
			return nil, fault.Input("%s brings the members to %d, beyond the limit of %d",
				e.paths[file], len(e.members)+count, limit.Members)
		}
		for index := range count {
			e.members = append(e.members, member{file, index})
		}
	}
	return e, nil
}

func (e *Files) checkFirstMember() error {
	f, err := e.open(e.path(0, e.variables[0].part))
	if err != nil {
		return fault.Input("%w", err)
	}
	defer f.Close()
	return e.explainIntruder(f, nil)
}

// CheckTimes makes sure that all files have the time of the first.
func (e *Files) CheckTimes() error {
	for number, m := range e.members {
		if m.index > 0 || m.file == 0 {
			continue
		}
		stamp, err := e.Stamp(number)
		if err != nil {
			return fault.Input("%w", err)
		}
		if math.IsNaN(stamp.Seconds) || stamp.Differs(e.Time) {
			return fault.Input("%s is not at %s, as %s is", e.paths[m.file], e.Calendar.Date(e.Time), e.first)
		}
	}
	return nil
}

// count returns the number of members at one of the paths.
func (e *Files) count(file int) (int, error) {
	if e.MemberDim == "" {
		return 1, nil
	}
	f, err := e.open(e.path(file, e.variables[0].part))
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
	moved.paths = paths
	moved.members = nil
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

// WithMembersOf returns the members of another ensemble, which must have this layout.
func (e *Files) WithMembersOf(other *Files) *Files {
	moved := e.CopiedTo(other.paths)
	moved.members = other.members
	return moved
}

// Path returns the file or the folder that holds a member.
func (e *Files) Path(member int) string { return e.paths[e.members[member].file] }

// Name describes where a member is, for messages.
func (e *Files) Name(member int) string {
	m := e.members[member]
	if e.MemberDim == "" {
		return e.paths[m.file]
	}
	return fmt.Sprintf("%s, member %d along %s", e.paths[m.file], m.index+1, e.MemberDim)
}

// Members returns the number of members.
func (e *Files) Members() int { return len(e.members) }

// AreFolders reports whether a member is several files.
func (e *Files) AreFolders() bool { return e.parts[0] != "" }

// RelativePaths names the members' paths from the deepest folder that holds them all.
func (e *Files) RelativePaths() []string { return RelativePaths(e.paths) }

// RelativePaths returns paths relative to the deepest folder that holds them all.
func RelativePaths(all []string) []string {
	paths := make([]string, len(all))
	var common string
	for i, path := range all {
		paths[i], _ = filepath.Abs(path)
		if i == 0 {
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
