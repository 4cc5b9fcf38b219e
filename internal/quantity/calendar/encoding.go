package calendar

import (
	"fmt"
	"math"
	"regexp"
	"strings"
)

// A Unit is a unit of time: seconds/parts seconds. One of the two is 1, so whole seconds are decoded exactly.
type Unit struct{ seconds, parts int64 }

var unitsByName = func() map[string]Unit {
	table := map[string]Unit{}
	for names, unit := range map[string]Unit{
		"ns nsec nanosec nanosecond":         {1, 1e9},
		"us µs μs usec microsec microsecond": {1, 1e6},
		"ms msec millisec millisecond":       {1, 1e3},
		"s sec second":                       {1, 1},
		"min minute":                         {60, 1},
		"h hr hour":                          {3600, 1},
		"d day":                              {day, 1},
		"week":                               {7 * day, 1},
		"common_year":                        {365 * day, 1},
		"leap_year":                          {366 * day, 1},
		"julian_year":                        {365.25 * day, 1},
	} {
		for name := range strings.FieldsSeq(names) {
			table[name] = unit
		}
	}
	return table
}()

// ParseUnit reads a unit of fixed length, such as "hours". A month has one only in the
// 360-day calendar, and a year only in a calendar whose years are all alike.
func (c Calendar) ParseUnit(name string) (Unit, error) {
	name = strings.ToLower(strings.TrimSpace(name))
	singular := strings.TrimSuffix(name, "s")
	for _, spelling := range []string{name, singular} {
		if unit, known := unitsByName[spelling]; known {
			return unit, nil
		}
	}
	daysInYear := map[Calendar]int64{"360-day": 360, "noleap": 365, "all-leap": 366}[c]
	isYear := singular == "year" || singular == "yr"
	switch {
	case singular == "month" && c == "360-day":
		return Unit{30 * day, 1}, nil
	case isYear && daysInYear > 0:
		return Unit{daysInYear * day, 1}, nil
	case isYear || singular == "month":
		return Unit{}, fmt.Errorf("a %s has no fixed length in this calendar", singular)
	}
	return Unit{}, fmt.Errorf("%q is no unit of time", name)
}

// Seconds converts a number of units.
func (u Unit) Seconds(count float64) float64 { return count * float64(u.seconds) / float64(u.parts) }

// WholeSeconds is Seconds for a count that a float64 would round, such as the nanoseconds since 1970.
func (u Unit) WholeSeconds(count int64) float64 {
	return float64(count/u.parts)*float64(u.seconds) + u.Seconds(float64(count%u.parts))
}

// An Encoding is how a CF coordinate counts time: in a unit, from an origin, in a calendar.
type Encoding struct {
	Calendar Calendar
	Unit     Unit

	origin      float64
	leapSeconds bool // the count includes them
}

// since matches the words by which UDUNITS joins a unit to an origin.
var since = regexp.MustCompile(`(?i)\s+(?:since|after|from|ref)\s+|\s*@\s*`)

// HasOrigin reports whether units have the form of a time's, as in "days since 1950-01-01".
func HasOrigin(units string) bool {
	parts := since.Split(units, 2)
	return len(parts) == 2 && strings.IndexAny(parts[1], "0123456789") == 0
}

// ParseEncoding reads the attributes units and calendar of a time coordinate.
func ParseEncoding(units, calendar string) (Encoding, error) {
	c, known := Named(calendar)
	if !known {
		return Encoding{}, fmt.Errorf("the calendar %q is unknown", calendar)
	}
	e, err := c.encoding(units)
	e.leapSeconds = strings.EqualFold(calendar, "utc")
	return e, err
}

func (c Calendar) encoding(units string) (Encoding, error) {
	parts := since.Split(units, 2)
	if len(parts) < 2 {
		return Encoding{}, fmt.Errorf("the units %q are not like \"days since 1950-01-01\"", units)
	}
	unit, err := c.ParseUnit(parts[0])
	if err != nil {
		return Encoding{}, err
	}
	origin := strings.TrimSpace(parts[1])
	if digits := strings.Index(origin, "-"); digits > 0 && digits < 4 {
		origin = strings.Repeat("0", 4-digits) + origin // as in "since 1-1-1"
	}
	date, err := Parse(origin)
	if err != nil {
		return Encoding{}, err
	}
	seconds := c.Seconds(date)
	if math.IsNaN(seconds) {
		return Encoding{}, fmt.Errorf("the %s calendar has no %s", c, date)
	}
	return Encoding{Calendar: c, Unit: unit, origin: seconds}, nil
}

// After returns the time that lies some seconds after the origin, or NaN if that is beyond all dates.
func (e Encoding) After(elapsed float64) float64 {
	const farthest = 3e12 // about the year 97,000
	seconds := e.origin + elapsed
	if !(math.Abs(seconds) < farthest) {
		return math.NaN()
	}
	if !e.leapSeconds {
		return seconds
	}
	// Seconds counts no leap seconds: add those before the origin, and take away those before the time.
	for _, leap := range leaps {
		if leap <= e.origin {
			seconds++
		}
	}
	for _, leap := range leaps {
		if leap < seconds {
			seconds = max(seconds-1, leap)
		}
	}
	return seconds
}

// leaps are the midnights that followed a leap second.
var leaps = func() (times []float64) {
	for _, month := range []int{
		197207, 197301, 197401, 197501, 197601, 197701, 197801, 197901, 198001, 198107, 198207, 198307, 198507, 198801,
		199001, 199101, 199207, 199307, 199407, 199601, 199707, 199901, 200601, 200901, 201207, 201507, 201701,
	} {
		times = append(times, Calendar("standard").Seconds(Date{Year: month / 100, Month: month % 100, Day: 1}))
	}
	return times
}()

// Decode returns the time of a CF coordinate, whose units are like "days since 1950-01-01".
func (c Calendar) Decode(value float64, units string) (float64, error) {
	e, err := c.encoding(units)
	if err != nil {
		return 0, fmt.Errorf("%g %q is not a time: %w", value, units, err)
	}
	seconds := e.After(e.Unit.Seconds(value))
	if math.IsNaN(seconds) {
		return 0, fmt.Errorf("%g %q is not a time: it is beyond all dates", value, units)
	}
	return seconds, nil
}
