package obsfile

import (
	"cmp"
	"io"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
)

// timeColumns says which columns make up the time, and what their names and notes tell of it.
type timeColumns struct {
	date  []role // one column; or the year, the month and the day; or the year and its day; or none
	clock []role // timeColumn; or the hour, and perhaps the minute and the second; or none

	notation    calendar.Notation
	unknownZone string  // a note that may be a zone, as in "time (local)"
	units       string  // of a count, as in "hours since 2020-01-01"
	isEpoch     bool    // the numbers count from 1970
	clockUnit   float64 // the seconds in one unit of a time of day, if the header gives it
	clockDigits int     // 4 for hhmm and 6 for hhmmss, if the header says so
	from1904    bool    // a workbook counts its days from 1904
}

// partSeparator stands between the cells of a Record's Time. No text holds it.
const partSeparator = "\x00"

// findTimes finds the columns of the time. The ranks of all parts call it.
func (f *File) findTimes() error {
	t := &f.times
	has := func(wanted ...role) bool {
		return !slices.ContainsFunc(wanted, func(r role) bool { return f.at[r] < 0 })
	}
	named := func(stem string) int {
		return slices.IndexFunc(f.labels, func(l label) bool { return l.stem == stem })
	}
	// In "YY MM DD hh mm" the second mm is the minute, and beside a "max" a "min" is none.
	afterHour := f.at[hourColumn] + 1
	if has(hourColumn) && !has(minuteColumn) && afterHour < len(f.labels) && f.labels[afterHour].stem == "mm" {
		f.at[minuteColumn] = afterHour
	}
	if f.at[minuteColumn] == named("min") && named("max") >= 0 {
		f.at[minuteColumn] = -1
	}

	if _, claim := f.candidates(timeColumn); has(timeColumn, dateColumn) && claim < synonym {
		hasClocks, err := f.inAnyPart(f.datesHaveClocks())
		if err != nil {
			return err
		}
		if hasClocks {
			f.at[timeColumn] = -1 // a column such as "time (local)" says nothing more
		}
	}

	for _, date := range [][]role{{dateColumn}, {yearColumn, monthColumn, dayColumn}, {yearColumn, dayOfYearColumn}} {
		if t.date == nil && has(date...) {
			t.date = date
		}
	}
	clock := []role{hourColumn, minuteColumn, secondColumn}
	for !has(clock...) {
		clock = clock[:len(clock)-1]
	}
	switch {
	case has(timeColumn, hourColumn) && t.date == nil: // the times may be bare dates
		t.date = []role{timeColumn}
		t.clock = clock
	case has(timeColumn):
		t.clock = []role{timeColumn}
	case t.date != nil:
		t.clock = clock
	}
	for _, r := range slices.Concat(t.date, t.clock) {
		if r == dateColumn || r == timeColumn || r == hourColumn {
			f.readTimeNote(r)
		}
	}
	return nil
}

// datesHaveClocks reports whether some cell of the column of dates has a time of day other than midnight.
func (f *File) datesHaveClocks() (found bool) {
	// A broken row ends the search, and is reported when the records reach it.
	_ = f.rawRows(func(cells []string, _ int) error {
		if text := cells[f.at[dateColumn]]; len(text) >= len("2020013118") && (isDigits(text) || strings.Contains(text, ":")) {
			date, err := calendar.Notation{Order: cmp.Or(calendar.OrderOf(text), calendar.DayFirst)}.Parse(text)
			found = err == nil && date.Second != 0
		}
		if found {
			return io.EOF
		}
		return nil
	})
	return found
}

// readTimeNote takes in what the name and the note of a column say.
func (f *File) readTimeNote(r role) {
	t := &f.times
	at := f.at[r]
	note := f.note(r)
	before := *t
	if calendar.HasOrigin(note) {
		t.units = note
	} else {
		for word := range strings.FieldsFuncSeq(note, func(c rune) bool { return c == ' ' || c == ',' || c == ';' }) {
			if !t.readWord(strings.ToLower(word), r) {
				t.unknownZone = note
			}
		}
	}
	// What matters in a row of units joins the name, so that the column means the same when it is read again.
	matters := t.notation != before.notation || t.unknownZone != before.unknownZone || t.units != before.units ||
		t.isEpoch != before.isEpoch || t.clockUnit != before.clockUnit || t.clockDigits != before.clockDigits
	if matters && f.labels[at].note == "" && t.unknownZone == "" {
		f.names[at] += " (" + note + ")"
	}
	t.readWord(f.labels[at].stem, r)
}

// readWord reports whether it knows a word of a note.
func (t *timeColumns) readWord(word string, r role) bool {
	zone, isZone := calendar.ParseZone(word)
	switch {
	case isZone:
		if zone != 0 {
			t.notation.Zone = zone
		}
	case word == "mjd":
		t.units = modifiedJulianDate
	case strings.HasPrefix(word, "unix") || strings.HasPrefix(word, "epoch") || word == "posix":
		t.isEpoch = true
	case word == "hhmm" || word == "hhmmss":
		t.clockDigits = len(word)
	case strings.HasPrefix(word, "dd") || strings.HasPrefix(word, "%d"):
		t.notation.Order = calendar.DayFirst
	case strings.HasPrefix(word, "mm") && strings.Contains(word, "dd") || strings.HasPrefix(word, "%m"):
		t.notation.Order = calendar.MonthFirst
	case slices.Contains(words("iso iso8601 iso-8601 8601 24h zulu time date"), word):
	case strings.HasPrefix(word, "yy") || strings.HasPrefix(word, "hh") || strings.HasPrefix(word, "%"):
	case word != r.String() && convert.Measures(word, "s"):
		toSeconds, _ := convert.Between(word, "s")
		t.clockUnit = toSeconds.Scale
	default:
		return word == r.String()
	}
	return true
}

func (r role) String() string { return namings[r].usual }

// HasTimes reports whether there is a column of times, or columns that make up a date.
func (f *File) HasTimes() bool { return f.times.date != nil || len(f.times.clock) > 0 }

// HasPlainTimes reports whether a column is named just "time" or "date", or by one of their synonyms.
func (f *File) HasPlainTimes() bool {
	_, time := f.candidates(timeColumn)
	_, date := f.candidates(dateColumn)
	return max(time, date) >= synonym
}

// HasTimesOfDay reports whether the columns tell more than the day.
func (f *File) HasTimesOfDay() bool { return len(f.times.clock) > 0 || f.at[dateColumn] >= 0 }

// timeOf returns the cell that holds a whole time, or else the cells of its parts, joined by partSeparator.
func (f *File) timeOf(cells []string) string {
	t := &f.times
	whole := f.cell(cells, timeColumn)
	switch {
	case t.date == nil:
		return whole
	case t.date[0] == timeColumn:
		if t.units != "" || !isBareDate(whole) {
			return whole
		}
	case whole != "" && (!isClock(whole) || t.units != "" && t.date[0] != dateColumn):
		return whole
	}
	var buffer [64]byte
	joined := buffer[:0]
	for _, parts := range [...][]role{t.date, t.clock} {
		for _, r := range parts {
			joined = append(joined, cells[f.at[r]]...)
			joined = append(joined, partSeparator...)
		}
	}
	return string(joined)
}

// isClock reports whether a cell can be no more than a time of day.
func isClock(cell string) bool {
	colon := strings.IndexByte(cell, ':')
	return len(cell) < len("20200131") || colon == 1 || colon == 2 || isDigits(cell[:6]) && cell[6] == '.' ||
		strings.HasPrefix(cell, "0.")
}

// isBareDate reports whether a cell is a date with no time of day.
func isBareDate(cell string) bool {
	if isDigits(cell) {
		return len(cell) == len("20200131")
	}
	return len(cell) <= len("31 Jan 2020") && !strings.ContainsAny(cell, ":T") &&
		strings.Count(cell, "-")+strings.Count(cell, "/")+strings.Count(cell, ".")+strings.Count(cell, " ") == 2
}

func isDigits(text string) bool { return text != "" && strings.TrimLeft(text, "0123456789") == "" }
