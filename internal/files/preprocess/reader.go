package preprocess

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// read adds the observations of one file. The first cycle reads all its rows, and later ones only their own.
func (b *Batch) read(s *source) error {
	if len(b.Items)+s.file.Lines() > limit.Observations {
		return fault.Input("%s brings the observations of one analysis beyond the limit of %d",
			s.file.Path(), limit.Observations)
	}
	f := fileReader{Batch: b, source: s, levelName: s.file.LevelColumn(), rules: map[ruleKey]*rule{}}
	w := &b.request.Window
	if s.timeline != nil {
		spans, outside := s.timeline.spans(w)
		for _, seconds := range outside {
			b.noteOutside(seconds - w.Centre)
		}
		return s.file.RecordsIn(spans, f.add)
	}
	if !w.Drop {
		b.Items = slices.Grow(b.Items, s.file.Lines())
	} else if s.times != nil && w.IsLimited() {
		f.growing = &timeline{}
	}
	err := s.file.Records(f.add)
	s.timeline = f.growing
	return err
}

// A fileReader adds the records of one file.
type fileReader struct {
	*Batch
	*source
	levelName string
	rules     map[ruleKey]*rule
	growing   *timeline // nil unless this reading makes the file's timeline

	lastKey    ruleKey
	lastRule   *rule
	lastMoment moment
	lastPoint  grid.Point // of the last observation that was added
	lastTime   string
}

// A moment is a record's time, as the window sees it.
type moment struct {
	text      string
	seconds   float64
	isMissing bool
	status    obs.Status // Used within the window
}

func (f *fileReader) add(r *obsfile.Record) error {
	when, err := f.momentOf(r.Time)
	if err != nil {
		return err
	}
	if f.growing != nil {
		f.growing.add(when, r.Place)
	}
	if when.status == obs.Untimely && f.request.Drop {
		return nil
	}
	rule, err := f.ruleFor(r)
	if err != nil {
		return err
	}
	o := rule.observation(r)
	if when.status != obs.Used {
		o.Status = when.status
	}
	if rule.unlocalized != "" && o.Status == obs.Used && !math.IsNaN(r.Level) {
		f.warn(f.file.Path(), fmt.Sprintf("%s is not localized vertically, and so changes all levels: %s",
			f.Types[rule.number], rule.unlocalized))
		rule.unlocalized = ""
	}
	if o.Status == obs.Used && !rule.isLinear {
		if err := f.checkMethod(r); err != nil {
			return err
		}
	}
	if len(r.Hx) > 0 && o.Status <= obs.Passive {
		if len(r.Hx) < f.request.Size {
			return fmt.Errorf("H(x) is given for %s, but the ensemble has %d", fault.Count(len(r.Hx), "member"), f.request.Size)
		}
		if lacksHx(r.Hx[:f.request.Size], &o) {
			o.Status = obs.Invalid
		}
		f.supplied = append(f.supplied, suppliedHx{len(f.Items), slices.Clone(r.Hx)})
	}
	if f.request.NeedsTimes {
		f.offsets = append(f.offsets, orElse(when.seconds-f.request.Centre, 0))
	}
	sameReport := len(f.Items) > 0 && r.Point == f.lastPoint && r.Time == f.lastTime && rule.number == f.typeOf[len(f.typeOf)-1]
	f.joined = append(f.joined, sameReport)
	f.noteCode(rule, r.Value)
	f.Items = append(f.Items, o)
	f.typeOf = append(f.typeOf, rule.number)
	f.lastPoint = r.Point
	f.lastTime = r.Time
	return nil
}

// checkMethod refuses an observation with no linear operator, if the job's method needs one.
func (f *fileReader) checkMethod(r *obsfile.Record) error {
	settings := &f.request.Job.Filter
	isStatic := settings.Method == filter.ThreeDVar || settings.Method == filter.Hybrid && settings.StaticWeight == 1
	switch {
	case settings.Method == filter.OI:
		return errors.New("oi can use neither a speed nor a given H(x); make its type passive, or take another filter")
	case isStatic && len(r.Hx) > 0:
		return errors.New("a static covariance alone cannot use a given H(x); " +
			"make its type passive, or take hybrid with a static_weight below 1")
	}
	return nil
}

func (f *fileReader) momentOf(text string) (moment, error) {
	if f.times == nil {
		return moment{seconds: math.NaN(), status: obs.Used}, nil
	}
	if text != "" && text == f.lastMoment.text {
		return f.lastMoment, nil
	}
	seconds, err := f.times.Seconds(text)
	if errors.Is(err, obsfile.ErrNoTime) {
		return moment{seconds: math.NaN(), isMissing: true, status: obs.Invalid}, nil
	}
	if err != nil {
		return moment{}, err
	}
	w := &f.request.Window
	offset := seconds - w.Centre
	f.lastMoment = moment{text: text, seconds: seconds, status: obs.Untimely}
	switch {
	case math.IsNaN(offset):
	case -w.Before < offset && offset <= w.After || !w.IsLimited():
		f.lastMoment.status = obs.Used
	default:
		f.noteOutside(offset)
	}
	return f.lastMoment, nil
}

func (b *Batch) noteOutside(offset float64) {
	if b.NearestOutside == 0 || math.Abs(offset) < math.Abs(b.NearestOutside) {
		b.NearestOutside = offset
	}
}
