package calendar

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// An Order says whether the day or the month comes first in a date such as 01/02/2020.
type Order int

// The orders.
const (
	UnknownOrder Order = iota
	DayFirst
	MonthFirst
)

// ErrOrder marks a date that cannot be read without knowing its Order.
var ErrOrder = errors.New("could have the day or the month first")

// A Notation is what is known of some written times besides their text, such as from the header of their column.
type Notation struct {
	Order Order
	Zone  float64 // seconds east of UTC, for a time that names no zone
}

const (
	zonePattern    = `\s*(z|utc?|gmt)?(?:\s*([-+])(\d\d?):?(\d\d)?)?(?:\s*(?:utc|gmt))?$`
	weekdayPattern = `^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +|[a-z]+, )?`
)

// Package time would not do: it knows no 30 February, and guesses at nothing but its one layout.
var (
	clock = regexp.MustCompile(`^(?:(?:t|:|[ _,]+|,? at )(\d\d?)(?:[:h](\d\d?)(?::(\d\d?(?:[.,]\d+)?))?)?` +
		`\s*(?:h|([ap])\.?m\.?)?)?` + zonePattern)
	compactClock = regexp.MustCompile(`^[t _]+(\d\d)(\d\d)(\d\d(?:[.,]\d+)?)?()` + zonePattern)
	zoneAlone    = regexp.MustCompile(`^` + zonePattern)
	zoneName     = regexp.MustCompile(`\d ?(?:[ap]m )?([a-z]{1,3}t|[a-z]+/[a-z_]+)$`)

	yearFirst = regexp.MustCompile(`^(\d{4,5})[-/.](\d\d?)[-/.](\d\d?)`)
	yearLast  = regexp.MustCompile(`^(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4})`)
	dayName   = regexp.MustCompile(weekdayPattern + `(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3})[a-z]*\.?[-/, ]*(\d{4})`)
	nameDay   = regexp.MustCompile(weekdayPattern + `([a-z]{3})[a-z]*\.?[- ]+(\d\d?)(?:st|nd|rd|th)?,?[- ](\d{4})`)
	yearName  = regexp.MustCompile(`^(\d{4})[-/ ]([a-z]{3})[a-z]*[-/ ](\d\d?)`)
	ordinal   = regexp.MustCompile(`^(\d{4})-?(\d{3})(?:$|[t _z])`)
	weekDate  = regexp.MustCompile(`^(\d{4})-?w(\d\d)-?([1-7])`)
	compact   = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)`)

	// These put the clock before the year: C's "Fri Jan 31 18:00:00 2020", and GrADS's "18Z31JAN2020".
	unixTime  = regexp.MustCompile(`^([a-z]+ +[a-z]+ +\d\d?) (\d\d:.*) (\d{4})$`)
	gradsTime = regexp.MustCompile(`^(\d\d?(?::\d\d)?z) ?(\d\d? ?[a-z]{3} ?\d{4})$`)

	months = strings.Fields("jan feb mar apr may jun jul aug sep oct nov dec")
)

func number(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}

// MonthNamed returns the number of a month from its English name or the first three letters, or else zero.
func MonthNamed(name string) int {
	return slices.Index(months, strings.ToLower(name[:min(len(name), 3)])) + 1
}

// Parse reads a date and a time in their common spellings. A time without a zone is in UTC.
func Parse(text string) (Date, error) { return Notation{}.Parse(text) }

// Parse reads a date and a time in their common spellings.
func (n Notation) Parse(text string) (Date, error) {
	if d, ok := n.parseISO(text); ok {
		return d, nil
	}
	lower := strings.ToLower(strings.Join(strings.Fields(text), " "))
	if lower != "" && lower[len(lower)-1] <= '9' && strings.ContainsAny(lower, "abcdefgjlmnopruvy") {
		lower = unixTime.ReplaceAllString(lower, "$1 $3 $2")
		lower = gradsTime.ReplaceAllString(lower, "$2 $1")
	}
	d, rest, err := n.cutDate(lower)
	if err != nil {
		return d, fmt.Errorf("%q %w; write it like 2020-01-31T12:00", text, err)
	}
	if n.addClock(&d, rest) {
		return d, nil
	}
	if name := zoneName.FindStringSubmatch(lower); name != nil && name[1] != "gmt" {
		return d, fmt.Errorf("%q names a zone whose offset is not known; write it like 2020-01-31T12:00-05:00", text)
	}
	return d, fmt.Errorf("%q %w; write it like 2020-01-31T12:00", text, errNoDate)
}

var errNoDate = errors.New("is not a date")

// cutDate reads the date at the start of a text in lower case.
func (n Notation) cutDate(text string) (d Date, rest string, err error) {
	for _, form := range dateForms {
		match := form.pattern.FindStringSubmatch(text)
		if match == nil {
			continue
		}
		d, err = form.read(n, match)
		if err == nil && (d.Month < 1 || d.Month > 12 || d.Day < 1 || d.Day > 31) {
			err = errNoDate
		}
		rest = text[len(strings.TrimRight(match[0], "t _z")):]
		if form.pattern == compact && rest != "" && rest[0] >= '0' && rest[0] <= '9' {
			rest = "t" + rest
			// An odd count of digits leaves it open which part is short.
			if digits := len(rest) - 1 - len(strings.TrimLeft(rest[1:], "0123456789")); digits%2 != 0 {
				err = errNoDate
			}
		}
		return d, rest, err
	}
	return d, "", errNoDate
}

var dateForms = []struct {
	pattern *regexp.Regexp
	read    func(Notation, []string) (Date, error)
}{
	{yearFirst, readDigits},
	{compact, readDigits},
	{yearLast, Notation.readYearLast},
	{dayName, readNamed(3, 2, 1)},
	{nameDay, readNamed(3, 1, 2)},
	{yearName, readNamed(1, 2, 3)},
	{ordinal, readOrdinal},
	{weekDate, readWeekDate},
}

func readDigits(_ Notation, match []string) (Date, error) {
	return Date{Year: number(match[1]), Month: number(match[2]), Day: number(match[3])}, nil
}

// readNamed returns the reader of a date with a month's name, given the places of its parts in a match.
func readNamed(year, month, date int) func(Notation, []string) (Date, error) {
	return func(_ Notation, match []string) (Date, error) {
		return Date{Year: number(match[year]), Month: MonthNamed(match[month]), Day: number(match[date])}, nil
	}
}

func (n Notation) readYearLast(match []string) (Date, error) {
	first := number(match[1])
	second := number(match[3])
	order := n.Order
	if order == UnknownOrder {
		order = orderOf(first, second)
	}
	switch {
	case order == MonthFirst:
		return Date{Year: number(match[4]), Month: first, Day: second}, nil
	case order == DayFirst || first == second || match[2] == ".":
		return Date{Year: number(match[4]), Month: second, Day: first}, nil
	}
	return Date{}, ErrOrder
}

func orderOf(first, second int) Order {
	switch {
	case second > 12:
		return MonthFirst
	case first > 12:
		return DayFirst
	}
	return UnknownOrder
}

// OrderOf returns the order that a date proves, as 31/01/2020 does.
func OrderOf(text string) Order {
	match := yearLast.FindStringSubmatch(text)
	if match == nil {
		return UnknownOrder
	}
	return orderOf(number(match[1]), number(match[3]))
}

// readOrdinal counts from 1 January, which holds in any calendar.
func readOrdinal(_ Notation, match []string) (Date, error) {
	dayOfYear := number(match[2])
	if dayOfYear < 1 || dayOfYear > 366 {
		return Date{}, errNoDate
	}
	return Date{Year: number(match[1]), Month: 1, Day: 1, Second: float64((dayOfYear - 1) * day)}, nil
}

// readWeekDate follows ISO 8601, in which the first week is the one with 4 January.
func readWeekDate(_ Notation, match []string) (Date, error) {
	week := number(match[2])
	fourth := time.Date(number(match[1]), time.January, 4, 0, 0, 0, 0, time.UTC)
	sinceMonday := (int(fourth.Weekday()) + 6) % 7
	date := fourth.AddDate(0, 0, 7*(week-1)+number(match[3])-1-sinceMonday)
	if _, found := date.ISOWeek(); found != week {
		return Date{}, errNoDate
	}
	return Date{Year: date.Year(), Month: int(date.Month()), Day: date.Day()}, nil
}

// addClock adds what follows a date: a time of day, a zone, both, or nothing.
func (n Notation) addClock(d *Date, text string) bool {
	match := clock.FindStringSubmatch(text)
	if match == nil {
		match = compactClock.FindStringSubmatch(text)
	}
	if match == nil {
		return false
	}
	hour := number(match[1])
	minute := number(match[2])
	second, _ := strconv.ParseFloat(strings.Replace(match[3], ",", ".", 1), 64)
	switch match[4] {
	case "a":
		hour %= 12
	case "p":
		hour = hour%12 + 12
	}
	zone, named := zoneOf(match[5:])
	if !named {
		zone = n.Zone
	}
	d.Second += float64(3600*hour+60*minute) - zone + second
	return hour <= 24 && minute < 60 && second < 61
}

// zoneOf takes the groups of zonePattern: the name, the sign, the hours and the minutes.
func zoneOf(groups []string) (seconds float64, named bool) {
	seconds = float64(3600*number(groups[2]) + 60*number(groups[3]))
	if groups[1] == "-" {
		seconds = -seconds
	}
	return seconds, groups[0] != "" || groups[1] != ""
}

// ParseZone returns the seconds east of UTC of a zone such as "UTC", "GMT-5" or "+05:30".
func ParseZone(text string) (seconds float64, ok bool) {
	match := zoneAlone.FindStringSubmatch(strings.ToLower(text))
	if match == nil {
		return 0, false
	}
	return zoneOf(match[1:])
}

// parseISO is the fast way for the usual spellings, from 2020-01-31T18:00 to 2020-01-31 18:00:00.25+01:00.
func (n Notation) parseISO(text string) (Date, bool) {
	if len(text) < 16 || text[10] != 'T' && text[10] != ' ' || !hasShape(text, "0000-00-00") || !hasShape(text[11:], "00:00") {
		return Date{}, false
	}
	rest := text[16:]
	second := 0.0
	if hasShape(rest, ":00") {
		end := 3
		second = float64(twoDigits(rest[1:]))
		if hasShape(rest[3:], ".0") {
			end = len(rest) - len(strings.TrimLeft(rest[4:], "0123456789"))
			second, _ = strconv.ParseFloat(rest[1:end], 64)
		}
		rest = rest[end:]
	}
	zone := n.Zone
	switch {
	case rest == "":
	case rest == "Z":
		zone = 0
	case len(rest) == 6 && (hasShape(rest, "+00:00") || hasShape(rest, "-00:00")):
		zone, _ = zoneOf([]string{"", rest[:1], rest[1:3], rest[4:]})
	default:
		return Date{}, false
	}
	hour := twoDigits(text[11:])
	minute := twoDigits(text[14:])
	d := Date{Year: 100*twoDigits(text) + twoDigits(text[2:]), Month: twoDigits(text[5:]), Day: twoDigits(text[8:])}
	d.Second = float64(3600*hour+60*minute) - zone + second
	return d, d.Month >= 1 && d.Month <= 12 && d.Day >= 1 && d.Day <= 31 && hour < 24 && minute < 60 && second < 60
}

func twoDigits(text string) int { return 10*int(text[0]-'0') + int(text[1]-'0') }

// hasShape reports whether a text starts like a shape, in which 0 stands for any digit.
func hasShape(text, shape string) bool {
	if len(text) < len(shape) {
		return false
	}
	for i := range len(shape) {
		if text[i] != shape[i] && (shape[i] != '0' || text[i]-'0' > 9) {
			return false
		}
	}
	return true
}
