// Package intake turns the records of observation files into the observations
// of one analysis, as a job says: by type, in the model's units, and within a window.
package intake

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/job"
	"github.com/enkf-mpi/enkf-mpi/internal/limit"
	"github.com/enkf-mpi/enkf-mpi/internal/obsfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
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

	// Nearest is how many seconds after the analysis the nearest observation outside the window was made, or zero if there is none.
	Nearest float64

	request       Request
	rules         map[ruleKey]*rule
	typeOf        []uint16 // in Types
	settings      []*job.Type
	offsets       []float64 // after the analysis, if the window needs times
	speeds        []obs.Derived
	joined        []bool // it has the position, time and type of the one before
	supplied      []suppliedHx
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
	b := &Batch{request: r, rules: map[ruleKey]*rule{}, speeds: speeds(r.Job, r.Members.Grid)}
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
			if err := b.read(path, pattern.IsDated(), earlier); err != nil {
				return nil, err
			}
		}
	}
	err := b.place()
	if err == nil && slices.ContainsFunc(b.settings, func(t *job.Type) bool { return t != nil && t.Thin.Text+t.Superob.Text != "" }) {
		// Only those that could be used may stand for their neighbours, which then move.
		err = cmp.Or(b.FindMasked(context.Background(), 1), b.reduce(), b.place())
	}
	b.formReports()
	return b, err
}

func (b *Batch) place() (err error) {
	b.interpolation, err = obs.Interpolate(b.request.Members.Grid, &b.Set, b.speeds...)
	return err
}

// FindMasked reads the first members, and marks the observations that they mask.
func (b *Batch) FindMasked(ctx context.Context, members int) error {
	hx, err := b.request.Members.Observe(ctx, members, len(b.Items), Operator[float64](b, nil))
	for i, x := range hx {
		if o := &b.Items[i]; o.Status <= obs.Passive && math.IsNaN(x) {
			o.Status = obs.Masked
		}
	}
	return err
}

// Idle lists the job's types that no observation has.
func (b *Batch) Idle() []string {
	types := b.request.Job.Types
	return slices.DeleteFunc(slices.Sorted(maps.Keys(types)), func(name string) bool { return slices.Contains(b.settings, types[name]) })
}

func (b *Batch) read(path string, dated bool, earlier *Batch) (err error) {
	var file *obsfile.File
	if earlier != nil {
		if i := slices.IndexFunc(earlier.Files, func(f *obsfile.File) bool { return f.Path() == path }); i >= 0 {
			file = earlier.Files[i]
		}
	}
	if file == nil {
		if file, err = obsfile.Open(path); err != nil {
			return err
		}
	}
	b.Files = append(b.Files, file)
	columns := file.Columns()
	if plane := b.request.Members.Grid.Space().Plane; plane != slices.Contains(columns, "x") {
		return fault.Input("%s: the grid needs positions as %s", path, map[bool]string{true: "x and y", false: "lon and lat"}[plane])
	}
	timed := b.request.IsLimited() || b.request.NeedsTimes
	if timed && !file.HasTimes() && !dated {
		return fault.Input("%s: no column \"time\", which a window needs", path)
	}
	if len(b.Items)+file.Lines() > limit.Observations {
		return fault.Input("%s brings the observations of one analysis beyond the limit of %d", path, limit.Observations)
	}
	if !b.request.Drop {
		b.Items = slices.Grow(b.Items, file.Lines())
	}
	f := fileReader{Batch: b, file: file, levelName: file.LevelColumn(), timed: timed && file.HasTimes()}
	return file.Records(f.add)
}

// A fileReader adds the records of one file.
type fileReader struct {
	*Batch
	file      *obsfile.File
	levelName string
	timed     bool

	last     obsfile.Record
	lastTime struct {
		text   string
		offset float64
		status obs.Status
	}
}

func (f *fileReader) add(r *obsfile.Record) error {
	status, err := f.timing(r.Time)
	if err != nil || status == obs.Untimely && f.request.Drop {
		return err
	}
	rule, err := f.ruleFor(r)
	if err != nil {
		return err
	}
	o := rule.observation(r)
	if status != obs.Used {
		o.Status = status
	}
	if o.Status == obs.Used && !rule.isLinear && f.request.Job.Filter.Method == filter.OI {
		return errors.New("oi can use neither a speed nor a given H(x); make its type passive, or take another filter")
	}
	if f := &f.request.Job.Filter; o.Status == obs.Used && len(r.Hx) > 0 && (f.Method == filter.ThreeDVar || f.Method == filter.Hybrid && f.StaticWeight == 1) {
		return errors.New("a static covariance alone cannot use a given H(x); make its type passive, or take hybrid with a static_weight below 1")
	}
	if len(r.Hx) > 0 && o.Status <= obs.Passive {
		if len(r.Hx) < f.request.Size {
			return fmt.Errorf("H(x) is given for %s, but the ensemble has %d", fault.Count(len(r.Hx), "member"), f.request.Size)
		}
		if slices.ContainsFunc(r.Hx[:f.request.Size], func(x float64) bool { return x*0 != 0 }) {
			o.Status = obs.Invalid
		}
		f.supplied = append(f.supplied, suppliedHx{len(f.Items), slices.Clone(r.Hx)})
	}
	if f.request.NeedsTimes {
		f.offsets = append(f.offsets, orElse(f.lastTime.offset, 0))
	}
	f.joined = append(f.joined, len(f.Items) > 0 && r.Point == f.last.Point && r.Time == f.last.Time && rule.number == f.typeOf[len(f.typeOf)-1])
	f.Items, f.typeOf, f.last = append(f.Items, o), append(f.typeOf, rule.number), *r
	return nil
}

// timing returns Used for a time within the window.
func (f *fileReader) timing(text string) (obs.Status, error) {
	switch w := &f.request.Window; {
	case !f.timed:
		return obs.Used, nil
	case text == "":
		return obs.Invalid, nil
	case text != f.lastTime.text:
		date, err := calendar.Parse(text)
		if err != nil {
			return 0, fmt.Errorf("the time %w", err)
		}
		offset := w.Calendar.Seconds(date) - w.Centre
		f.lastTime.text, f.lastTime.offset, f.lastTime.status = text, offset, obs.Untimely
		if -w.Before < offset && offset <= w.After || !w.IsLimited() && !math.IsNaN(offset) {
			f.lastTime.status = obs.Used
		} else if !math.IsNaN(offset) && (f.Nearest == 0 || math.Abs(offset) < math.Abs(f.Nearest)) {
			f.Nearest = offset
		}
	}
	return f.lastTime.status, nil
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
