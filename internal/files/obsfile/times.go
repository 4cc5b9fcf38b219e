package obsfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
)

// ErrNoTime is the error for a time that is missing, which costs only its own observation.
var ErrNoTime = errors.New("the time is missing")

const (
	gregorian = calendar.Calendar("")
	day       = 86400
)

// A TimeReader reads the times of a file's records. If the file is in parts, each reading ends with Finish.
type TimeReader struct {
	timeColumns
	file     *File
	calendar calendar.Calendar
	analysis float64

	encoding *calendar.Encoding // of the units, once they have been read
	census   *timeCensus
	broken   error // of the exchange for the census
	warned   map[string]bool
}

// Times returns a reader of the file's times in a calendar, for an analysis at some seconds since its 1970.
func (f *File) Times(c calendar.Calendar, analysis float64) *TimeReader {
	t := &TimeReader{timeColumns: f.times, file: f, calendar: c, analysis: analysis, warned: map[string]bool{}}
	if at := slices.IndexFunc(f.labels, label.resemblesZone); at >= 0 {
		f.warnf("the column %q is not applied: a time is in UTC unless it or its header has a zone", f.spelled[at])
	}
	return t
}

// warnOnce gives each kind of warning for the first time that calls for it.
func (t *TimeReader) warnOnce(format string, args ...any) {
	if !t.warned[format] {
		t.warned[format] = true
		t.file.warnf(format, args...)
	}
}

// Seconds returns a record's Time as seconds since the calendar's 1970, or NaN if the calendar has no such date.
func (t *TimeReader) Seconds(text string) (float64, error) {
	seconds, err := t.inZone(text, t.notation.Zone)
	if err != nil || t.unknownZone == "" {
		return seconds, err
	}
	// The header's zone is of no account for a time that has its own.
	if shifted, _ := t.inZone(text, t.notation.Zone+1); !(shifted < seconds) {
		return seconds, nil
	}
	if t.file.IsFromUnitsRow(t.unknownZone) {
		t.warnOnce("the times are taken for UTC, since %q is no known zone; give one like UTC+1", t.unknownZone)
		return seconds, nil
	}
	return 0, fmt.Errorf("the header's %q is no known zone; give its offset, as in \"time (UTC+1)\"", t.unknownZone)
}

func (t *TimeReader) inZone(text string, zone float64) (float64, error) {
	if !strings.HasSuffix(text, partSeparator) {
		return t.moment(text, zone)
	}
	parts := strings.Split(strings.TrimSuffix(text, partSeparator), partSeparator)
	date := parts[:len(t.date)]
	clock := parts[len(t.date):]
	if len(clock) == 0 || t.clock[0] == timeColumn && clock[0] == "" || t.hasOwnClock(date) {
		return t.dateOf(date, zone)
	}
	if slices.ContainsFunc(clock, isMissingTime) {
		return 0, ErrNoTime
	}
	midnight, err := t.dateOf(date, 0)
	if err != nil {
		return 0, err
	}
	if math.Mod(midnight, day) != 0 { // a count of days has given the time of day too
		return t.dateOf(date, zone)
	}
	sinceMidnight, err := t.timeOfDay(clock, zone)
	return midnight + sinceMidnight, err
}

// hasOwnClock reports whether the column of dates has times of day too. Its 00:00 alone does not tell, since
// pandas and spreadsheets write a bare date so.
func (t *TimeReader) hasOwnClock(date []string) bool {
	return len(date) == 1 && (len(date[0]) >= len("2020013118") && isDigits(date[0]) ||
		strings.Contains(date[0], ":") && t.survey().datesHaveClocks)
}

func isMissingTime(cell string) bool {
	if cell == "" {
		return true
	}
	if cell[0] >= '1' && cell[0] <= '9' {
		return false
	}
	return textfile.IsMissing(cell) || strings.HasPrefix(cell, "0000-00-00") ||
		slices.Contains([]string{"nat", "nan", "-99", "-999", "-9999", "-99999"}, strings.ToLower(cell))
}

// moment reads a cell that holds a date, and perhaps its time of day.
func (t *TimeReader) moment(text string, zone float64) (float64, error) {
	if t.units != "" {
		if count, ok := t.number(text); ok {
			return t.fromUnits(count)
		}
	}
	if isMissingTime(text) {
		return 0, ErrNoTime
	}
	if count, ok := t.number(text); ok {
		return t.fromNumber(text, count, zone)
	}
	return t.written(text, zone)
}

// number is quick to pass over a written date or clock.
func (t *TimeReader) number(text string) (float64, bool) {
	if len(text) > 4 && text[4] == '-' || strings.ContainsAny(text, ":/") {
		return 0, false
	}
	x, err := strconv.ParseFloat(t.file.numbers.plain(text), 64)
	return x, err == nil && x*0 == 0
}

func (t *TimeReader) written(text string, zone float64) (float64, error) {
	notation := calendar.Notation{Order: t.notation.Order, Zone: zone}
	date, err := notation.Parse(text)
	if err == nil {
		return t.calendar.Seconds(date), nil
	}
	if errors.Is(err, calendar.ErrOrder) {
		notation.Order = t.survey().order()
		date, err = notation.Parse(text)
	}
	if errors.Is(err, calendar.ErrOrder) {
		return 0, fmt.Errorf("the time %w, or name the column like \"date (dd/mm/yyyy)\"", err)
	}
	if err != nil {
		return 0, fmt.Errorf("the time %w", err)
	}
	return t.calendar.Seconds(date), nil
}

// dateOf reads the cells of the columns t.date.
func (t *TimeReader) dateOf(cells []string, zone float64) (float64, error) {
	if len(cells) == 1 {
		return t.moment(cells[0], zone)
	}
	if slices.ContainsFunc(cells, isMissingTime) {
		return 0, ErrNoTime
	}
	year, ok := t.wholeNumber(cells[0], 0, 99999)
	if !ok || len(cells[0]) == 2 {
		return 0, fmt.Errorf("the year is %q; write it like 2020", cells[0])
	}
	if len(cells) == 2 {
		start := t.calendar.Seconds(calendar.Date{Year: year, Month: 1, Day: 1})
		end := t.calendar.Seconds(calendar.Date{Year: year + 1, Month: 1, Day: 1})
		dayOfYear, ok := t.number(cells[1])
		seconds := start + math.Round((dayOfYear-1)*day)
		if !ok || seconds < start || seconds >= end {
			return 0, fmt.Errorf("the year %d has no day %q; 1 is the first of January", year, cells[1])
		}
		return seconds - zone, nil
	}
	month, ok := t.wholeNumber(cells[1], 1, 12)
	if !ok {
		month = calendar.MonthNamed(cells[1])
	}
	date, ok := t.wholeNumber(cells[2], 1, 31)
	if month == 0 || !ok {
		return 0, fmt.Errorf("the month %q and the day %q make no date", cells[1], cells[2])
	}
	return t.calendar.Seconds(calendar.Date{Year: year, Month: month, Day: date, Second: -zone}), nil
}

func (t *TimeReader) wholeNumber(text string, least, most float64) (int, bool) {
	x, ok := t.number(text)
	if !ok || x != math.Floor(x) || x < least || x > most {
		return 0, false
	}
	return int(x), true
}

// timeOfDay reads the cells of the columns t.clock, as seconds after midnight in UTC.
func (t *TimeReader) timeOfDay(cells []string, zone float64) (float64, error) {
	x, isNumber := t.number(cells[0])
	if !isNumber {
		date, err := calendar.Notation{Zone: zone}.Parse("1970-01-01 " + cells[0])
		if err != nil {
			return 0, fmt.Errorf("%q is not a time of day; write it like 18:30, or 18:30+01:00", cells[0])
		}
		return date.Second, nil
	}
	seconds, ok := t.fromClockNumber(x, len(cells) > 1)
	if !ok {
		return 0, fmt.Errorf("%q is not clearly a time of day; write it like 18:30, "+
			"or name the column like \"time (hhmmss)\", \"time (h)\" or \"time (s)\"", cells[0])
	}
	for k, cell := range cells[1:] {
		x, ok := t.number(cell)
		if !ok || x < 0 || x > 60 {
			return 0, fmt.Errorf("the %s is %q, and not from 0 to 60", t.clock[k+1], cell)
		}
		seconds += x * [...]float64{60, 1}[k]
	}
	return seconds - zone, nil
}

// fromClockNumber reads a time of day that is a bare number. Leading zeros may be lost, so the widest number of
// the column tells hours from hhmm and hhmmss.
func (t *TimeReader) fromClockNumber(x float64, hasMinutes bool) (seconds float64, ok bool) {
	isHour := t.clock[0] == hourColumn
	digits := t.clockDigits
	if digits == 0 && t.clockUnit == 0 && !hasMinutes {
		digits = t.survey().clockDigits
	}
	switch {
	case t.clockUnit != 0:
		seconds = x * t.clockUnit
	case digits == 6:
		return fromHHMMSS(x)
	case (digits == 4 || digits == 3 && !isHour) && x == math.Floor(x):
		return fromHHMMSS(100 * x)
	case digits <= 2 && (isHour || x == math.Floor(x)): // a time of 12.30 could be 12:18 or 12:30
		seconds = 3600 * x
	default:
		return 0, false
	}
	return math.Round(seconds*1e6) / 1e6, seconds >= 0 && seconds <= day
}

func fromHHMMSS(x float64) (seconds float64, ok bool) {
	hour := math.Floor(x / 1e4)
	minute := math.Floor(math.Mod(x, 1e4) / 100)
	second := math.Mod(x, 100)
	return 3600*hour + 60*minute + second, x >= 0 && x <= 240000 && minute < 60 && second < 60
}
