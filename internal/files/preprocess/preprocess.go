package preprocess

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Request says which observations to read, and for which ensemble.
type Request struct {
	Job      *job.Job
	Members  *ensemble.Files
	Size     int           // of the whole ensemble, for which a file may supply H(x)
	Vertical grid.Vertical // the vertical localization
	Window
}

// A Batch is one rank's share of the observations of an analysis: a consecutive run of them, in input order.
type Batch struct {
	obs.Set
	First int // the number of the share's first observation among all, from 0
	Total int // the observations of all ranks

	Files  []*obsfile.File
	Absent []error  // why each optional file that was not found is absent
	Types  []string // the names of the observation types that occur

	// NearestOutside is the offset from the analysis, in seconds, of the nearest observation outside the window.
	// It is zero if there is none.
	NearestOutside float64

	request  Request
	sources  map[string]*source // the open files by path, if a later cycle may need them
	warnings []warning
	warned   map[string]bool // the texts that TakeWarnings has returned in this run
	settings []*job.Type     // the job's table for each of Types, or nil

	// For each observation:
	typeOf           []uint16 // its index in Types
	continuesProfile []bool   // it has the position, time and type of the one before

	speeds        []obs.Derived
	supplied      []suppliedHx
	suspects      []suspect
	unplaced      error // about the first observation that nominal levels leave outside
	interpolation *obs.Interpolation
}

// A suppliedHx is the H(x) of each member for one observation, as its file gives it.
type suppliedHx struct {
	observation int
	values      []float64
}

// Type returns the index in Types of the type of observation i.
func (b *Batch) Type(i int) int { return int(b.typeOf[i]) }

// Offset returns how many seconds after the analysis an observation was made, if the window needs times.
func (b *Batch) Offset(i int) float64 { return b.Items[i].Offset }

// Speeds returns the quantities that an observation may name besides the state's variables.
func (b *Batch) Speeds() []obs.Derived { return b.speeds }

// Supplied yields each observation of the share whose file gives its H(x): its index in the share, which ascends,
// and the H(x) of each member of the whole ensemble.
func (b *Batch) Supplied() iter.Seq2[int, []float64] {
	return func(yield func(int, []float64) bool) {
		for _, s := range b.supplied {
			if !yield(s.observation, s.values) {
				return
			}
		}
	}
}

// Read reads and preprocesses the observations of one analysis. The batch of an earlier cycle may be nil.
// If it is given, its open files are used again.
func Read(r Request, earlier *Batch) (*Batch, error) {
	isFirst := earlier == nil
	if isFirst {
		earlier = &Batch{warned: map[string]bool{}}
	}
	b := &Batch{
		request:  r,
		speeds:   speeds(r.Job, r.Members.Grid),
		sources:  map[string]*source{},
		warnings: earlier.warnings,
		warned:   earlier.warned,
	}
	if err := b.readFiles(earlier.sources); err != nil {
		return nil, err
	}
	b.Total = len(b.Items)
	if err := b.interpolate(); err != nil {
		return b, err
	}
	isUsable := func(o obs.Observation) bool { return o.Status <= obs.Passive }
	if isFirst && b.unplaced != nil && !slices.ContainsFunc(b.Items, isUsable) {
		return b, b.unplaced
	}
	if err := b.dropCodes(); err != nil {
		return b, err
	}
	if err := b.thinAndSuperob(); err != nil {
		return b, err
	}
	b.correlateProfiles()
	return b, nil
}

// readFiles adds the observations of all the job's files. It takes a file from those already open if it can.
func (b *Batch) readFiles(open map[string]*source) error {
	j := b.request.Job
	var paths []string
	for _, pattern := range j.Observations.Files {
		found, err := b.request.Files(j, "observations.files", pattern)
		if errors.Is(err, job.ErrNoFile) && j.Observations.Optional {
			b.Absent = append(b.Absent, err)
		} else if err != nil {
			return err
		}
		paths = append(paths, found...)
		if err := job.Distinct(paths); err != nil {
			return err
		}
		for _, path := range found {
			if err := b.addFile(path, pattern.IsDated(), open[path]); err != nil {
				return err
			}
		}
	}
	return nil
}

// addFile reads a file, which it opens unless an earlier cycle has done so.
func (b *Batch) addFile(path string, dated bool, s *source) (err error) {
	if s == nil {
		s, err = b.open(path, dated)
		if err != nil {
			return err
		}
	}
	b.Files = append(b.Files, s.file)
	if b.request.Drop {
		b.sources[path] = s
	}
	err = b.read(s)
	for _, text := range s.file.TakeWarnings() {
		b.warn(path, text)
	}
	return err
}

// interpolate builds the operator H, and marks the observations that lie outside the grid.
func (b *Batch) interpolate() (err error) {
	b.interpolation, err = obs.Interpolate(b.request.Members.Grid, &b.Set, b.speeds...)
	return err
}

// UnusedTypes lists the job's types that no observation has.
func (b *Batch) UnusedTypes() (names []string) {
	types := b.request.Job.Types
	for _, name := range slices.Sorted(maps.Keys(types)) {
		if !slices.Contains(b.settings, types[name]) {
			names = append(names, name)
		}
	}
	return names
}

// A warning is a problem with a file that does not stop the analysis.
type warning struct{ path, text string }

func (b *Batch) warn(path, text string) { b.warnings = append(b.warnings, warning{path, text}) }

// TakeWarnings returns the new warnings about the files. Each is returned once in a run, for the first file that raises it.
func (b *Batch) TakeWarnings() (texts []string) {
	for _, w := range b.warnings {
		if !b.warned[w.text] {
			b.warned[w.text] = true
			texts = append(texts, w.path+": "+w.text)
		}
	}
	b.warnings = nil
	return texts
}

// Operator returns the observation operator H of a batch. If the members are a subset of the ensemble, numbers
// gives the index of each in the whole, by which a supplied H(x) is looked up. Otherwise numbers is nil.
func Operator[T assim.Float](b *Batch, numbers []int) ensemble.Operator[T] {
	interpolate := obs.BySlabs[T](b.interpolation)
	return func(member int, slab grid.Slab, values []T, hx []float64) {
		interpolate(hx, slab, values)
		if numbers != nil {
			member = numbers[member]
		}
		if slab.Offset == 0 {
			for _, s := range b.supplied {
				hx[s.observation] = s.values[member]
			}
		}
	}
}

// typeNumber returns the index in Types of a record's type, which it adds if it is new.
func (b *Batch) typeNumber(r *obsfile.Record, t *job.Type) (uint16, error) {
	name := cmp.Or(r.Type, r.Variable)
	for k := range b.Types {
		if b.Types[k] == name && b.settings[k] == t {
			return uint16(k), nil
		}
	}
	if len(b.Types) == math.MaxUint16 {
		return 0, fmt.Errorf("there are more than %d types", math.MaxUint16)
	}
	b.Types = append(b.Types, name)
	b.settings = append(b.settings, t)
	return uint16(len(b.Types) - 1), nil
}
