// Package calendar counts time in the calendars of the CF conventions.
package calendar

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"strings"
)

// A Calendar is one of CF's. The zero value is the proleptic Gregorian.
type Calendar string

// Names lists the calendars.
func Names() []Calendar {
	return []Calendar{"standard", "proleptic-gregorian", "julian", "noleap", "all-leap", "360-day"}
}

// synonyms are the other names of calendars, in the spelling of Names.
var synonyms = map[Calendar]Calendar{
	"": "standard", "gregorian": "standard", "utc": "standard", "tai": "standard",
	"365-day": "noleap", "365-days": "noleap", "no-leap": "noleap",
	"366-day": "all-leap", "366-days": "all-leap",
	"360-days": "360-day", "thirty-day-months": "360-day",
}

// Named returns the calendar of a CF attribute. Without one, that is the standard calendar.
func Named(attribute string) (Calendar, bool) {
	name := Calendar(strings.ReplaceAll(strings.ToLower(attribute), "_", "-"))
	if usual, isSynonym := synonyms[name]; isSynonym {
		name = usual
	}
	return name, slices.Contains(Names(), name)
}

// A Date is a moment in UTC, in whichever calendar.
type Date struct {
	Year, Month, Day int
	Second           float64 // of the day; beyond it for a time in another zone
}

const day = 86400

// String writes the date in ISO 8601.
func (d Date) String() string {
	whole := int(d.Second)
	fraction := strings.TrimRight(fmt.Sprintf("%.6f", d.Second-float64(whole))[1:], "0")
	return fmt.Sprintf("%04d-%02d-%02dT%02d:%02d:%02d%sZ",
		d.Year, d.Month, d.Day, whole/3600, whole/60%60, whole%60, strings.TrimSuffix(fraction, "."))
}

// days numbers the days, from a start of the calendar's own.
func (c Calendar) days(year, month, date int) int {
	// Counting from March puts the leap day last. 400 years more keep year 0 positive.
	y, m := year+400, month-3
	if m < 0 {
		y, m = y-1, m+12
	}
	plain := 365*y + (153*m+2)/5 + date
	switch {
	case c == "360-day":
		return 360*y + 30*m + date
	case c == "noleap":
		return plain
	case c == "all-leap":
		return plain + y
	case c == "julian" || c == "standard" && year*10000+month*100+date < 15821015:
		return plain + y/4 - 5 // so that 4 October 1582 is the day before the Gregorian 15th
	}
	return plain + y/4 - y/100 + y/400
}

// Seconds returns the time since the calendar's 1970, or NaN if it has no such date.
func (c Calendar) Seconds(d Date) float64 {
	n := c.days(d.Year, d.Month, d.Day)
	if d.Month < 1 || d.Month > 12 || d.Day < 1 || n >= c.days(d.Year+d.Month/12, d.Month%12+1, 1) {
		return math.NaN()
	}
	return float64(n-c.days(1970, 1, 1))*day + d.Second
}

// Date is the reverse of Seconds, to a microsecond, for the years 0 to 99999.
func (c Calendar) Date(seconds float64) (d Date) {
	whole := math.Floor((seconds + 5e-7) / day)
	n := int(whole) + c.days(1970, 1, 1)
	d.Second = math.Abs(math.Round((seconds-whole*day)*1e6) / 1e6)
	d.Year = sort.Search(99999, func(y int) bool { return c.days(y+1, 1, 1) > n })
	d.Month = 1 + sort.Search(11, func(m int) bool { return c.days(d.Year, m+2, 1) > n })
	d.Day = 1 + n - c.days(d.Year, d.Month, 1)
	if c == "standard" && d.Year == 1582 && d.Month == 10 && d.Day > 4 {
		d.Day += 10 // the days that October 1582 lacks
	}
	return d
}
