package preprocess

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A timeline has the records of a file by their times, so that the file is parsed once and a cycle visits only the
// records of its window. It keeps records, not observations, since a model's levels may move from cycle to cycle.
type timeline struct {
	rows  []keptRow
	hx    []float64 // of the rows that have one, each of hxLen members
	hxLen int
	extra []float64 // of each row

	kinds      []recordKind
	kindNumber map[recordKind]int32

	runs    []timedRun // by time, once they are sorted
	untimed []timedRun // the rows without a time, which are in every window
	sorted  bool
}

// A recordKind is the texts of a record, but for its time.
type recordKind struct {
	obsType, variable                                           string
	standard                                                    obsfile.Standard
	units, errorUnits, levelUnits, pressureUnits, positionUnits string
	hasHx                                                       bool
}

func kindOf(r *obsfile.Record) recordKind {
	return recordKind{
		obsType: r.Type, variable: r.Variable, standard: r.Standard, hasHx: len(r.Hx) > 0,
		units: r.Units, errorUnits: r.ErrorUnits,
		levelUnits: r.LevelUnits, pressureUnits: r.PressureUnits, positionUnits: r.PositionUnits,
	}
}

// clone returns a kind that does not keep the text of its file alive.
func (k recordKind) clone() recordKind {
	texts := []*string{&k.obsType, &k.variable, &k.units, &k.errorUnits, &k.levelUnits, &k.pressureUnits, &k.positionUnits}
	for _, text := range texts {
		*text = strings.Clone(*text)
	}
	return k
}

// A keptRow is a record without its texts.
type keptRow struct {
	grid.Point
	obsfile.Vertical
	level, value, errorStd, quality float64

	line    int
	kind    int32 // the index of its texts in timeline.kinds
	hx      int32 // the number of its H(x) in timeline.hx, if its kind has one
	passive bool
}

// A timedRun is consecutive rows with one time.
type timedRun struct {
	moment
	first, end int
}

// add keeps the next record of the file.
func (t *timeline) add(r *obsfile.Record, when moment) {
	runs := &t.runs
	switch {
	case when.isUntimed:
		runs = &t.untimed
	case math.IsNaN(when.seconds): // a date that the calendar lacks is in no window
		return
	}
	if last := len(*runs) - 1; last < 0 || (*runs)[last].text != when.text || (*runs)[last].end != len(t.rows) {
		when.text = strings.Clone(when.text)
		*runs = append(*runs, timedRun{moment: when, first: len(t.rows)})
	}
	row := keptRow{
		Point: r.Point, level: r.Level, Vertical: r.Vertical, value: r.Value, errorStd: r.Error, quality: r.Quality,
		line: r.Line, kind: t.numberOf(kindOf(r)), passive: r.Passive,
	}
	if len(r.Hx) > 0 {
		t.hxLen = len(r.Hx)
		row.hx = int32(len(t.hx) / t.hxLen)
		t.hx = append(t.hx, r.Hx...)
	}
	t.extra = append(t.extra, r.Extra...)
	t.rows = append(t.rows, row)
	(*runs)[len(*runs)-1].end = len(t.rows)
}

// numberOf returns the index of a kind of record, which it adds if the kind is new.
func (t *timeline) numberOf(key recordKind) int32 {
	if last := len(t.rows) - 1; last >= 0 && t.kinds[t.rows[last].kind] == key {
		return t.rows[last].kind
	}
	number, isKnown := t.kindNumber[key]
	if !isKnown {
		number = int32(len(t.kinds))
		t.kinds = append(t.kinds, key.clone())
		t.kindNumber[t.kinds[number]] = number
	}
	return number
}

// restore fills a record with row i of a run.
func (t *timeline) restore(r *obsfile.Record, run *timedRun, i int) {
	row := &t.rows[i]
	kind := &t.kinds[row.kind]
	*r = obsfile.Record{
		Point: row.Point, Level: row.level, Vertical: row.Vertical, Value: row.value, Error: row.errorStd,
		Quality: row.quality, Passive: row.passive, Line: row.line, Time: run.text,
		Variable: kind.variable, Type: kind.obsType, Standard: kind.standard, PressureUnits: kind.pressureUnits,
		Units: kind.units, ErrorUnits: kind.errorUnits, LevelUnits: kind.levelUnits, PositionUnits: kind.positionUnits,
	}
	width := len(t.extra) / len(t.rows)
	r.Extra = t.extra[i*width:][:width]
	if kind.hasHx {
		r.Hx = t.hx[int(row.hx)*t.hxLen:][:t.hxLen]
	}
}

// within returns the runs of a window in the order of the file, and the nearest time on either side of the window.
func (t *timeline) within(w *Window) (runs []timedRun, outside []float64) {
	if !t.sorted {
		slices.SortFunc(t.runs, func(a, b timedRun) int { return cmp.Compare(a.seconds, b.seconds) })
		t.sorted = true
	}
	first, end := 0, len(t.runs)
	if w.IsLimited() {
		first = sort.Search(len(t.runs), func(i int) bool { return t.runs[i].seconds-w.Centre > -w.Before })
		end = sort.Search(len(t.runs), func(i int) bool { return t.runs[i].seconds-w.Centre > w.After })
	}
	runs = slices.Concat(t.untimed, t.runs[first:end])
	slices.SortFunc(runs, func(a, b timedRun) int { return cmp.Compare(a.first, b.first) })
	for _, i := range []int{first - 1, end} {
		if i >= 0 && i < len(t.runs) {
			outside = append(outside, t.runs[i].seconds)
		}
	}
	return runs, outside
}
