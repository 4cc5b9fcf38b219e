// Package preprocess turns the records of observation files into the observations
// of one analysis, as a job says: by type, in the model's units, and within a window.
package preprocess

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Window is the times of an analysis: after Before earlier, until After later.
type Window struct {
	Calendar      calendar.Calendar
	Centre        float64 // NaN if the analysis has no time
	Before, After float64 // both zero for all times
	Drop          bool    // leave out the other observations, rather than mark them
	NeedsTimes    bool    // even if it takes all
}

// IsLimited reports whether some times are outside.
func (w *Window) IsLimited() bool { return w.Before+w.After > 0 }

// Files returns those of a key's path, with the time of the analysis filled in.
func (w *Window) Files(j *job.Job, key string, path job.Path) ([]string, error) {
	if path.IsDated() && math.IsNaN(w.Centre) {
		return nil, j.Errorf(key, "a name with a date needs cycle.start")
	}
	return path.At(w.Calendar.Date(orElse(w.Centre, 0))).Files()
}

// A Request says which observations to read, and for what.
type Request struct {
	Job      *job.Job
	Members  *ensemble.Files
	Size     int // of the whole ensemble, for which a file may supply H(x)
	Vertical grid.Vertical
	Window
}

// A Batch is the observations of one analysis, in input order.
type Batch struct {
	obs.Set
	Files  []*obsfile.File
	Absent []error // of optional files
	Types  []string

	// NearestOutside is how many seconds after the analysis the nearest observation outside the window was made, or zero if there is none.
	NearestOutside float64

	request       Request
	sources       map[string]*source // by path, if a later cycle may need them
	warnings      []warning
	told          map[string]bool // the warnings that have been taken
	typeOf        []uint16        // in Types
	settings      []*job.Type
	offsets       []float64 // after the analysis, if the window needs times
	speeds        []obs.Derived
	joined        []bool // it has the position, time and type of the one before
	supplied      []suppliedHx
	suspects      []suspect
	interpolation *obs.Interpolation
}

type suppliedHx struct {
	observation int
	values      []float64
}

// Type returns the place in Types of an observation's type.
func (b *Batch) Type(i int) int { return int(b.typeOf[i]) }

// Offset returns how many seconds after the analysis an observation was made, if the window needs times.
func (b *Batch) Offset(i int) float64 { return b.offsets[i] }

// Read reads the job's files and places their observations. It takes a file
// from an earlier batch, if there is one, rather than open it again.
func Read(r Request, earlier *Batch) (*Batch, error) {
	if earlier == nil {
		earlier = &Batch{told: map[string]bool{}}
	}
	b := &Batch{request: r, speeds: speeds(r.Job, r.Members.Grid), sources: map[string]*source{}, told: earlier.told}
	b.warnings = earlier.warnings
	var paths []string
	for _, pattern := range r.Job.Observations.Files {
		found, err := r.Files(r.Job, "observations.files", pattern)
		if errors.Is(err, job.ErrNoFile) && r.Job.Observations.Optional {
			b.Absent = append(b.Absent, err)
		} else if err != nil {
			return nil, err
		}
		paths = append(paths, found...)
		if err := job.Distinct(paths); err != nil {
			return nil, err
		}
		for _, path := range found {
			if err := b.addFile(path, pattern.IsDated(), earlier.sources[path]); err != nil {
				return nil, err
			}
		}
	}
	err := b.place()
	if err == nil {
		err = b.dropCodes()
	}
	if err == nil && slices.ContainsFunc(b.settings, func(t *job.Type) bool { return t != nil && t.Thin.Text+t.Superob.Text != "" }) {
		// Only those that could be used may stand for their neighbours, which then move.
		err = cmp.Or(b.findMasked(), b.reduce(), b.place())
	}
	b.formReports()
	return b, err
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

func (b *Batch) place() (err error) {
	b.interpolation, err = obs.Interpolate(b.request.Members.Grid, &b.Set, b.speeds...)
	return err
}

// findMasked marks the observations that the first member masks.
func (b *Batch) findMasked() error {
	hx, err := b.request.Members.Observe(context.Background(), 0, len(b.Items), Operator[float64](b, nil))
	for i, x := range hx {
		if o := &b.Items[i]; o.Status <= obs.Passive && math.IsNaN(x) {
			o.Status = obs.Masked
		}
	}
	return err
}

// UnusedTypes lists the job's types that no observation has.
func (b *Batch) UnusedTypes() []string {
	types := b.request.Job.Types
	return slices.DeleteFunc(slices.Sorted(maps.Keys(types)), func(name string) bool { return slices.Contains(b.settings, types[name]) })
}

// A warning is a doubt about a file, which does not stop the analysis.
type warning struct{ path, text string }

func (b *Batch) warn(path, text string) { b.warnings = append(b.warnings, warning{path, text}) }

// TakeWarnings returns the doubts about the files. Each is returned once in a run, for the first file that raises it.
func (b *Batch) TakeWarnings() (texts []string) {
	for _, w := range b.warnings {
		if !b.told[w.text] {
			b.told[w.text] = true
			texts = append(texts, w.path+": "+w.text)
		}
	}
	b.warnings = nil
	return texts
}

// Operator returns the H of a batch, for members whose numbers in the whole ensemble are given, unless that is nil.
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

// typeNumber returns the place of a type in Types, to which it may add it.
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
	b.Types, b.settings = append(b.Types, name), append(b.settings, t)
	return uint16(len(b.Types) - 1), nil
}
