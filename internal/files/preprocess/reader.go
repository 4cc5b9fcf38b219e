package preprocess

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A fileReader adds the records of this rank's part of one file to a batch.
type fileReader struct {
	*Batch
	*source
	input     int    // the file's index in Batch.Inputs
	levelName string // the file's column of levels, or ""
	rules     map[ruleKey]*rule
	warnings  []warning
	errorless []string // the types that have drawn a warning for their lack of errors
	bare      []bareObservation
	isFresh   bool // no earlier cycle has read the part
	stream    keyed.Stream

	// Consecutive records mostly share their rule and their time, so the last of each is kept.
	lastKey    ruleKey
	lastRule   *rule
	lastMoment moment
}

func (b *Batch) newReader(s *source, input int) *fileReader {
	return &fileReader{
		Batch: b, source: s, input: input, levelName: s.file.LevelColumn(), rules: map[ruleKey]*rule{},
		isFresh: s.timeline == nil,
	}
}

// A moment is a record's time.
type moment struct {
	text      string
	seconds   float64 // NaN if it is untimed, or a date that the calendar lacks
	isUntimed bool    // its time is missing, or is not needed
}

// read adds the observations of the part. For a cycle it also keeps all the records, from which later cycles take theirs.
func (f *fileReader) read() error {
	if !f.isFresh {
		return f.readTimeline()
	}
	if f.request.Drop {
		f.timeline = &timeline{rows: make([]keptRow, 0, f.file.Lines()), kindNumber: map[recordKind]int32{}}
	}
	return f.file.Records(func(r *obsfile.Record) error {
		when, err := f.momentOf(r.Time)
		if err != nil {
			return err
		}
		f.pressures.note(r)
		if f.timeline != nil {
			f.timeline.add(r, when)
		}
		return f.add(r, when)
	})
}

func (f *fileReader) readTimeline() error {
	w := &f.request.Window
	runs, outside := f.timeline.within(w)
	for _, seconds := range outside {
		f.NearestOutside = nearer(f.NearestOutside, seconds-w.Centre)
	}
	var r obsfile.Record
	for _, run := range runs {
		for i := run.first; i < run.end; i++ {
			f.timeline.restore(&r, &run, i)
			if err := f.add(&r, run.moment); err != nil {
				return f.file.ErrorAt(r.Line, err)
			}
		}
	}
	return nil
}

// finish ends the reading of a file, and takes the file's own warnings. The ranks of all its parts call it.
func (f *fileReader) finish() (err error) {
	if !f.isFresh {
		return nil
	}
	if f.times != nil {
		err = f.times.Finish()
	}
	err = cmp.Or(err, f.file.GatherWarnings())
	for _, text := range f.file.TakeWarnings() {
		f.warn(text)
	}
	if f.request.Drop {
		f.file.DropText()
	}
	return err
}

func (f *fileReader) warn(text string) {
	f.warnings = append(f.warnings, warning{Path: f.file.Path(), Text: text})
}

// add turns a record into an observation, unless the window drops it.
func (f *fileReader) add(r *obsfile.Record, when moment) error {
	status := f.statusAt(when)
	if status == obs.Untimely && f.request.Drop {
		return nil
	}
	rule, err := f.ruleFor(r)
	if err != nil {
		return err
	}
	if f.request.Job.Observations.Simulate {
		if err := f.prepareToSimulate(r, rule); err != nil {
			return err
		}
	}
	o := rule.observation(r)
	if status != obs.Used {
		o.Status = status
	}
	f.warnOfNoError(r, &o)
	f.notePredictors(r, rule, &o)
	if o.Status == obs.Used && f.isWithheld(r, when) {
		o.Status = obs.Passive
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
	here := station{input: f.input, point: r.Point, time: r.Time}
	last := len(f.Items) - 1
	if last < 0 {
		f.firstStation = here
	}
	f.continuesProfile = append(f.continuesProfile, last >= 0 && here == f.lastStation && rule.number == f.typeOf[last])
	f.lastStation = here
	f.noteCode(rule, r.Value)
	if rule.isBarePressure {
		f.bare = append(f.bare, bareObservation{len(f.Items), rule})
	}
	f.Items = append(f.Items, o)
	f.typeOf = append(f.typeOf, rule.number)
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
		f.warn(fmt.Sprintf("%s is not localized vertically, and so changes all levels: %s",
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
	case isOnlyStatic && len(r.Hx) == 0 && rule.settings.Weighting != nil:
		return fmt.Errorf("a static covariance alone cannot use a sum over the levels, such as types.%s.weighting; "+
			"make the type passive, or take enoi, an ensemble filter, or hybrid with a static_weight below 1", rule.table)
	case traits.Scheme == filter.InterpolationScheme:
		return fmt.Errorf("%s can use neither a speed, a derived quantity nor a given H(x); "+
			"make its type passive, or take another filter",
			settings.Method)
	case traits.Sampled && len(r.Hx) > 0:
		return fmt.Errorf("%s applies H to its static ensemble too, and so cannot use a given H(x); "+
			"make its type passive", settings.Method)
	case traits.Modulates && len(r.Hx) > 0 && f.request.Vertical.Cutoff > 0:
		return fmt.Errorf("%s applies H to its modulated members too, and so cannot use a given H(x); "+
			"give the type a weighting, or take letkf", settings.Method)
	case isOnlyStatic && len(r.Hx) == 0 && rule.field < 0:
		return fmt.Errorf("a static covariance alone cannot use the derived quantity %s; "+
			"make its type passive, or take hybrid with a static_weight below 1", rule.variable)
	case isOnlyStatic && len(r.Hx) > 0:
		return errors.New("a static covariance alone cannot use a given H(x); " +
			"make its type passive, or take hybrid with a static_weight below 1")
	}
	return nil
}

// momentOf parses a record's time.
func (f *fileReader) momentOf(text string) (moment, error) {
	untimed := moment{text: text, seconds: math.NaN(), isUntimed: true}
	if f.times == nil {
		return untimed, nil
	}
	if text != "" && text == f.lastMoment.text {
		return f.lastMoment, nil
	}
	seconds, err := f.times.Seconds(text)
	if errors.Is(err, obsfile.ErrNoTime) {
		return untimed, nil
	}
	f.lastMoment = moment{text: text, seconds: seconds}
	return f.lastMoment, err
}

// statusAt returns Used for a time within the window, and notes one that lies outside.
func (f *fileReader) statusAt(when moment) obs.Status {
	w := &f.request.Window
	switch offset := when.seconds - w.Centre; {
	case f.times == nil, when.isUntimed && f.request.Job.Observations.Simulate:
		return obs.Used
	case when.isUntimed:
		return obs.Invalid
	case math.IsNaN(offset):
	case -w.Before < offset && offset <= w.After || !w.IsLimited():
		return obs.Used
	default:
		f.NearestOutside = nearer(f.NearestOutside, offset)
	}
	return obs.Untimely
}
