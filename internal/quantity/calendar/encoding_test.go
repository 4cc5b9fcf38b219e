package calendar

import (
	"testing"
	"time"
)

func TestEncodings(t *testing.T) {
	for _, c := range []struct {
		count                 int64
		units, calendar, want string
	}{
		{43200e3, "milliseconds since 2020-01-01", "", "2020-01-01T12:00:00Z"},
		{43200e6 + 5, "us since 2020-01-01T00:00:00Z", "gregorian", "2020-01-01T12:00:00.000005Z"},
		{2, "Weeks after 2020-1-1", "proleptic_gregorian", "2020-01-15T00:00:00Z"},
		{6, "hr @ 2020-01-01 00:00 -06:00", "tai", "2020-01-01T12:00:00Z"},
		{14, "months since 1-1-1", "360_day", "0002-03-01T00:00:00Z"},
		{3, "years since 1850-01-01", "365_day", "1853-01-01T00:00:00Z"},
		{2, "common_years since 2000-01-01", "noleap", "2002-01-01T00:00:00Z"},
		{86401, "seconds since 2016-12-31", "utc", "2017-01-01T00:00:00Z"},
		{86400, "seconds since 2016-12-31", "tai", "2017-01-01T00:00:00Z"},
		{86400, "seconds since 2017-01-01", "UTC", "2017-01-02T00:00:00Z"},
		// GPS time, which began then, was 18 s ahead of UTC in 2020.
		{1261872018, "seconds since 1980-01-06", "utc", "2020-01-01T00:00:00Z"},
	} {
		e, err := ParseEncoding(c.units, c.calendar)
		if err != nil || !HasOrigin(c.units) {
			t.Fatalf("%s: %v", c.units, err)
		}
		for _, elapsed := range []float64{e.Unit.WholeSeconds(c.count), e.Unit.Seconds(float64(c.count))} {
			if got := e.Calendar.Date(e.After(elapsed)).String(); got != c.want {
				t.Errorf("%d %s (%s) is %s, want %s", c.count, c.units, c.calendar, got, c.want)
			}
		}
	}
	for units, calendar := range map[string]string{
		"years since 2000-01-01": "standard", "days since 2000-01-01": "none", "days": "", "m since 2000-01-01": "",
		"days since 2001-02-29": "",
	} {
		if _, err := ParseEncoding(units, calendar); err == nil {
			t.Errorf("%s (%s) was accepted", units, calendar)
		}
	}
}

func TestNanosecondsKeepWholeSeconds(t *testing.T) {
	e, err := ParseEncoding("nanoseconds since 1970-01-01", "")
	if err != nil {
		t.Fatal(err)
	}
	for second := range 1000 {
		moment := time.Date(2250, 1, 1, 0, 0, second, 0, time.UTC)
		if got := e.After(e.Unit.WholeSeconds(moment.UnixNano())); got != float64(moment.Unix()) {
			t.Fatalf("%v became %f", moment, got)
		}
	}
}
