package calendar

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Package time would not do: it knows no 30 February, and guesses at nothing but its one layout.
var (
	clock = regexp.MustCompile(`^(?:(?:t|[ _,]+)(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d+)?))?)?\s*([ap]m)?)?` +
		`\s*(?:z|utc|gmt)?(?:\s*([-+])(\d\d?):?(\d\d)?)?$`)
	yearFirst = regexp.MustCompile(`^(\d{4,5})[-/.](\d\d?)[-/.](\d\d?)`)
	yearLast  = regexp.MustCompile(`^(\d\d?)([-/.])(\d\d?)[-/.](\d{4})`)
	dayName   = regexp.MustCompile(`^(?:[a-z]+, )?(\d\d?)[- ]([a-z]{3})[a-z]*\.?[-, ]+(\d{4})`)
	nameDay   = regexp.MustCompile(`^(?:[a-z]+, )?([a-z]{3})[a-z]*\.? (\d\d?),? (\d{4})`)
	compact   = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)(?:[t_ ]?(\d\d)(\d\d)?(\d\d)?)?z?$`)
	months    = strings.Fields("jan feb mar apr may jun jul aug sep oct nov dec")
)

func number(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}

// Parse reads a date and a time in their common spellings. A time without a zone is in UTC.
func Parse(text string) (Date, error) {
	if d, ok := parseISO(text); ok {
		return d, nil
	}
	lower := strings.ToLower(strings.TrimSpace(text))
	if m := compact.FindStringSubmatch(lower); m != nil {
		lower = fmt.Sprintf("%s-%s-%st%d:%d:%d", m[1], m[2], m[3], number(m[4]), number(m[5]), number(m[6]))
	}
	var (
		d Date
		m []string
	)
	if m = yearFirst.FindStringSubmatch(lower); m != nil {
		d = Date{Year: number(m[1]), Month: number(m[2]), Day: number(m[3])}
	}
	if last := yearLast.FindStringSubmatch(lower); last != nil {
		m, d = last, Date{Year: number(last[4]), Month: number(last[3]), Day: number(last[1])}
		if d.Month > 12 {
			d.Month, d.Day = d.Day, d.Month
		} else if d.Day <= 12 && d.Day != d.Month && m[2] != "." {
			return d, fmt.Errorf("%q could have the day or the month first; write it like 2020-01-31T12:00", text)
		}
	} else if named := dayName.FindStringSubmatch(lower); named != nil {
		m, d = named, Date{Year: number(named[3]), Month: slices.Index(months, named[2]) + 1, Day: number(named[1])}
	} else if named := nameDay.FindStringSubmatch(lower); named != nil {
		m, d = named, Date{Year: number(named[3]), Month: slices.Index(months, named[1]) + 1, Day: number(named[2])}
	}
	if m == nil || d.Month < 1 || d.Month > 12 || d.Day < 1 || d.Day > 31 || !d.setClock(lower[len(m[0]):]) {
		return d, fmt.Errorf("%q is not a date; write it like 2020-01-31T12:00", text)
	}
	return d, nil
}

func (d *Date) setClock(text string) bool {
	m := clock.FindStringSubmatch(text)
	if m == nil {
		return false
	}
	hour, minute := number(m[1]), number(m[2])
	if m[4] != "" {
		if hour %= 12; m[4] == "pm" {
			hour += 12
		}
	}
	second, _ := strconv.ParseFloat(m[3], 64)
	d.Second = float64(3600*hour+60*minute-number(m[5]+"1")*(3600*number(m[6])+60*number(m[7]))) + second
	return hour <= 24 && minute < 60 && second < 61
}

// parseISO is the fast way for the spelling that the program itself writes.
func parseISO(text string) (Date, bool) {
	const shape = "0000-00-00T00:00:00Z"
	if len(text) != len(shape) {
		return Date{}, false
	}
	for i := range len(shape) {
		if text[i] != shape[i] && (shape[i] != '0' || text[i]-'0' > 9) {
			return Date{}, false
		}
	}
	hour, minute, second := number(text[11:13]), number(text[14:16]), number(text[17:19])
	d := Date{number(text[:4]), number(text[5:7]), number(text[8:10]), float64(3600*hour + 60*minute + second)}
	return d, d.Month >= 1 && d.Month <= 12 && d.Day >= 1 && d.Day <= 31 && hour < 24 && minute < 60 && second < 60
}
