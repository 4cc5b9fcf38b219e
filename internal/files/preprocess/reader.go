package preprocess

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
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

// A fileReader adds the records of one file to a batch.
type fileReader struct {
	*Batch
	*source
	levelName string // the file's column of levels, or ""
	rules     map[ruleKey]*rule
	growing   *timeline // nil unless this reading makes the file's timeline

	// Consecutive records mostly share their rule and their time, so the last of each is kept.
	lastKey    ruleKey
	lastRule   *rule
	lastMoment moment

	// The position and the time of the last observation that was added, by which profiles are recognised.
	lastPoint grid.Point
	lastTime  string
}

// A moment is a record's time, as the window sees it.
type moment struct {
	text      string
	seconds   float64
	isMissing bool
	status    obs.Status // Used within the window
}

// add turns a record into an observation, unless the window drops it.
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
	if err := f.checkPlaced(rule, o.Level); err != nil {
		return err
	}
	if o.Status == obs.Used {
		if err := f.checkAssimilable(r, rule); err != nil {
			return err
		}
	}
	if len(r.Hx) > 0 && o.Status <= obs.Passive {
		if err := f.addSuppliedHx(r.Hx, &o); err != nil {
			return err
		}
	}
	if f.request.NeedsTimes {
		o.Offset = nan.Or(when.seconds-f.request.Centre, 0)
	}
	last := len(f.Items) - 1
	sameProfile := last >= 0 && r.Point == f.lastPoint && r.Time == f.lastTime && rule.number == f.typeOf[last]
	f.continuesProfile = append(f.continuesProfile, sameProfile)
	f.noteCode(rule, r.Value)
	f.Items = append(f.Items, o)
	f.typeOf = append(f.typeOf, rule.number)
	f.lastPoint = r.Point
	f.lastTime = r.Time
	return nil
}

// addSuppliedHx keeps the H(x) that a file gives for the observation that is about to be added.
func (f *fileReader) addSuppliedHx(hx []float64, o *obs.Observation) error {
	size := f.request.Size
	if len(hx) < size {
		return fmt.Errorf("H(x) is given for %s, but the ensemble has %d", fault.Count(len(hx), "member"), size)
	}
	if lacksHx(hx[:size], o) {
		o.Status = obs.Invalid
	}
	f.supplied = append(f.supplied, suppliedHx{len(f.Items), slices.Clone(hx)})
	return nil
}

// checkAssimilable refuses an observation without a linear operator if the job's method needs one.
// It warns once for each rule whose observations cannot be localized vertically.
func (f *fileReader) checkAssimilable(r *obsfile.Record, rule *rule) error {
	if rule.unlocalized != "" && !math.IsNaN(r.Level) {
		f.warn(f.file.Path(), fmt.Sprintf("%s is not localized vertically, and so changes all levels: %s",
			f.Types[rule.number], rule.unlocalized))
		rule.unlocalized = ""
	}
	if rule.isLinear {
		return nil
	}
	settings := &f.request.Job.Filter
	traits := settings.Method.Traits()
	isOnlyStatic := traits.Static && (!traits.Ensemble || settings.StaticWeight == 1)
	switch {
	case traits.Scheme == filter.InterpolationScheme:
		return fmt.Errorf("%s can use neither a speed nor a given H(x); make its type passive, or take another filter",
			settings.Method)
	case isOnlyStatic && len(r.Hx) > 0:
		return errors.New("a static covariance alone cannot use a given H(x); " +
			"make its type passive, or take hybrid with a static_weight below 1")
	}
	return nil
}

// momentOf parses a record's time, and finds whether it lies in the window.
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

// noteOutside updates NearestOutside with an observation outside the window.
func (b *Batch) noteOutside(offset float64) {
	if b.NearestOutside == 0 || math.Abs(offset) < math.Abs(b.NearestOutside) {
		b.NearestOutside = offset
	}
}
