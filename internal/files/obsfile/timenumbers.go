package obsfile

import (
	"cmp"
	"fmt"
	"math"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
)

// fromUnits reads a count of the header's units.
func (t *TimeReader) fromUnits(count float64) (float64, error) {
	if t.encoding == nil {
		encoding, err := calendar.ParseEncoding(t.units, string(cmp.Or(t.calendar, "proleptic-gregorian")))
		if err != nil {
			return 0, fmt.Errorf("the header's %q cannot be read: %w", t.units, err)
		}
		t.encoding = &encoding
	}
	unit := t.encoding.Unit
	elapsed := unit.Seconds(count)
	if unit.Seconds(1) >= 3600 {
		// A fraction of a day or an hour is seldom written in full, and 0.333333 days must not fall short of 08:00.
		elapsed = math.Round(elapsed)
	}
	seconds := t.encoding.After(elapsed)
	switch {
	case math.IsNaN(seconds): // a fill value
		return 0, ErrNoTime
	case t.units == modifiedJulianDate:
		return t.fromGregorian(gregorian.Seconds(calendar.Date{Year: 1858, Month: 11, Day: 17, Second: elapsed})), nil
	case seconds == elapsed && unit.Seconds(1) <= 1: // Unix time
		return t.fromGregorian(seconds), nil
	}
	return seconds, nil
}

const modifiedJulianDate = "days since 1858-11-17"

// fromGregorian returns the time in the reader's calendar that has the same date as a Unix time.
func (t *TimeReader) fromGregorian(seconds float64) float64 {
	if t.calendar == gregorian || t.calendar == "standard" && seconds > 0 {
		return seconds
	}
	return t.calendar.Seconds(gregorian.Date(seconds))
}

// fromNumber reads a time that is a number without units.
func (t *TimeReader) fromNumber(text string, x, zone float64) (float64, error) {
	digits := strconv.FormatFloat(x, 'f', -1, 64)
	if isDigits(text) {
		digits = text // with any zeros before an early year
	}
	unix, isUnix := unixTime(x)
	switch {
	case t.isEpoch && isUnix:
		return t.fromGregorian(unix), nil
	case t.isEpoch && math.Abs(x) < 1e10:
		return t.fromGregorian(x), nil
	case isUnix && !startsWithRecentYear(digits) && !t.isCompactAfterAll(digits, unix):
		return t.fromGregorian(unix), nil
	}
	if _, err := calendar.Parse(digits); err == nil && (len(digits) != len("2020031") || startsWithRecentYear(digits)) {
		return t.written(digits, zone)
	}
	// Below this range lie days since 1950, and above it Modified Julian Dates, for the same years.
	const serial1980, serial2041 = 29221, 51502
	if serial := serialFrom1900(x, t.from1904); serial >= serial1980 && serial < serial2041 {
		seconds := math.Round(serialSeconds(serial))
		t.warnOnce("a time such as %s is taken for a spreadsheet's date, %s; if it is not, name the column like %s",
			text, gregorian.Date(seconds), countExample)
		return t.fromGregorian(seconds) - zone, nil
	}
	return 0, fmt.Errorf("the time %q is not a date; write it like 2020-01-31T12:00, or name the column like %s",
		text, countExample)
}

const countExample = `"time (hours since 2020-01-01)"`

// unixTime returns the seconds since 1970 of a count of seconds, milliseconds, microseconds or nanoseconds.
// The four ranges, each from 1973 to 2096, do not overlap.
func unixTime(count float64) (seconds float64, ok bool) {
	for _, perSecond := range []float64{1, 1e3, 1e6, 1e9} {
		seconds = count / perSecond
		if seconds >= 1e8 && seconds < 4e9 {
			return seconds, true
		}
	}
	return 0, false
}

// startsWithRecentYear reports whether some digits are like 2020013118, with a year from 1900 to 2999.
func startsWithRecentYear(digits string) bool {
	if !isDigits(digits) || len(digits) > len("20200131180000") || len(digits)%2 != 0 && len(digits) != len("2020031") {
		return false
	}
	return digits[:2] == "19" || digits[0] == '2'
}

// isCompactAfterAll decides for a number such as 1583020800, which is both a date of 1583 and a Unix time of 2020.
// The two lie centuries apart, so the one that is nearer to the analysis is meant.
func (t *TimeReader) isCompactAfterAll(digits string, unix float64) bool {
	if digits[4:6] > "12" || len(digits)%2 != 0 { // spares most numbers the parser
		return false
	}
	date, err := calendar.Parse(digits)
	return err == nil && math.Abs(t.calendar.Seconds(date)-t.analysis) < math.Abs(unix-t.analysis)
}

// serialFrom1900 returns a spreadsheet's count of days in its usual system.
func serialFrom1900(serial float64, from1904 bool) float64 {
	if from1904 {
		return serial + 1462
	}
	return serial
}

// serialSeconds returns the Unix time of a spreadsheet's date, which counts days from 30 December 1899.
func serialSeconds(serial float64) float64 { return (serial - 25569) * day }
