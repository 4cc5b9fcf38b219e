package preprocess

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sort"

	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A source is an open file of observations, which one cycle hands on to the next.
type source struct {
	file     *obsfile.File
	times    *obsfile.TimeReader // nil if the records' times are not needed
	timeline *timeline           // nil until the whole file has been read for a cycle
}

// open opens a file, which is dated if its name holds the time of the analysis.
func (b *Batch) open(path string, dated bool) (*source, error) {
	file, err := obsfile.Open(path)
	if err != nil {
		return nil, err
	}
	switch plane := b.request.Members.Grid.Space().Plane; {
	case plane == slices.Contains(file.Columns(), "x"):
	case plane:
		return nil, fault.Input("%s: the grid needs positions as x and y", path)
	default:
		return nil, fault.Input("%s: the grid needs positions as lon and lat", path)
	}
	s := &source{file: file}
	switch w := &b.request.Window; {
	case !w.IsLimited() && !w.NeedsTimes:
	case file.HasTimes():
		s.times = file.Times(w.Calendar, w.Centre)
	case !dated:
		return nil, fault.Input("%s: no column \"time\", which a window needs", path)
	}
	if dated && s.times != nil && !file.HasPlainTimes() {
		if err := s.tryTimes(); err != nil {
			b.warn(path, fmt.Sprintf("its observations are taken to be of the time in its name, since %v", err))
			s.times = nil
		}
	}
	return s, nil
}

// tryTimes returns why the columns of a dated file are no better a guide than its name, or nil.
func (s *source) tryTimes() (cause error) {
	if !s.file.HasTimesOfDay() {
		return errors.New("its columns give no hour")
	}
	// The first time tells. Any other fault of the file is reported when the file is read.
	_ = s.file.Records(func(r *obsfile.Record) error {
		_, err := s.times.Seconds(r.Time)
		if errors.Is(err, obsfile.ErrNoTime) {
			return nil
		}
		cause = err
		return io.EOF // ends the reading
	})
	return cause
}

// A timeline has the places of a file's rows by their times, so that a cycle reads only those of its window.
type timeline struct {
	runs    []timedRun     // by time, once they are sorted
	untimed []obsfile.Span // the rows whose time is missing, which every window counts as invalid
	sorted  bool
}

// A timedRun is consecutive rows with one time.
type timedRun struct {
	seconds float64
	obsfile.Span
}

// add notes the next row of the file.
func (t *timeline) add(when moment, place obsfile.Span) {
	last := len(t.runs) - 1
	switch {
	case when.isMissing:
		t.untimed = append(t.untimed, place)
	case math.IsNaN(when.seconds): // a date that the calendar lacks is in no window
	case last >= 0 && t.runs[last].seconds == when.seconds && t.runs[last].End == place.Start:
		t.runs[last].End = place.End
	default:
		t.runs = append(t.runs, timedRun{when.seconds, place})
	}
}

// spans returns the rows of a window in the order of the file, and the nearest time on either side of the window.
func (t *timeline) spans(w *Window) (rows []obsfile.Span, outside []float64) {
	if !t.sorted {
		slices.SortFunc(t.runs, func(a, b timedRun) int { return cmp.Compare(a.seconds, b.seconds) })
		t.sorted = true
	}
	first := sort.Search(len(t.runs), func(i int) bool { return t.runs[i].seconds-w.Centre > -w.Before })
	end := sort.Search(len(t.runs), func(i int) bool { return t.runs[i].seconds-w.Centre > w.After })
	spans := slices.Clone(t.untimed)
	for _, run := range t.runs[first:end] {
		spans = append(spans, run.Span)
	}
	slices.SortFunc(spans, func(a, b obsfile.Span) int { return cmp.Compare(a.Start, b.Start) })
	for _, i := range []int{first - 1, end} {
		if i >= 0 && i < len(t.runs) {
			outside = append(outside, t.runs[i].seconds)
		}
	}
	return joinAdjacent(spans), outside
}

// joinAdjacent merges the spans that follow each other without a gap.
func joinAdjacent(spans []obsfile.Span) (joined []obsfile.Span) {
	for _, span := range spans {
		if last := len(joined) - 1; last >= 0 && joined[last].End == span.Start {
			joined[last].End = span.End
		} else {
			joined = append(joined, span)
		}
	}
	return joined
}
