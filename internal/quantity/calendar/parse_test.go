package calendar

import (
	"errors"
	"strings"
	"testing"
)

// evening is 18:00 UTC on 31 January 2020, as `date -u +%s` gives it.
const evening = 1580493600

func TestRelativesOfISO(t *testing.T) {
	for _, text := range []string{
		"2020-01-31 18:00:00", "2020-01-31T18:00:00.000000000", "2020-01-31 19:00:00+01:00", "2020-01-31T12:30-05:30",
		"2020-01-31 18:00:00+00", "2020-01-31 18:00:00 +0000 UTC", "2020-01-31T18:00:00,0Z", "2020-01-31 20:00 UTC+2",
		"2020-01-31 1800", "2020-01-31T180000Z", "2020-01-31 18Z", "2020-01-31 18h00", "2020-01-31 6:00 p.m.",
		"20200131T190000+0100", "20200131 18:00", "202001311800", "20200131180000", "20200131_18",
		"2020-031T18:00", "2020031T1800Z", "2020-W05-5T18:00", "31JAN2020:18:00:00", "18Z31JAN2020", "2020-Jan-31 18:00",
		"Fri Jan 31 18:00:00 2020", "Fri Jan 31 18:00:00 UTC 2020", "Friday, January 31st, 2020 at 6 PM", "31. 1. 2020 18:00",
	} {
		if d, err := Parse(text); err != nil || Calendar("").Seconds(d) != evening {
			t.Errorf("%s: got %v, %v", text, d, err)
		}
	}
}

func TestNotationSettlesWhatTheTextLeavesOpen(t *testing.T) {
	for _, c := range []struct {
		Notation
		text, want string
	}{
		{Notation{Order: DayFirst}, "01/02/2020", "2020-02-01T00:00:00Z"},
		{Notation{Order: MonthFirst}, "01/02/2020", "2020-01-02T00:00:00Z"},
		{Notation{Zone: 3600}, "2020-01-01 00:30", "2019-12-31T23:30:00Z"},
		{Notation{Zone: -3600}, "1 Jan 2020 00:30", "2020-01-01T01:30:00Z"},
		{Notation{Zone: 3600}, "2020-01-01T00:30Z", "2020-01-01T00:30:00Z"},
		{Notation{Zone: 3600}, "1 Jan 2020 00:30 GMT", "2020-01-01T00:30:00Z"},
	} {
		d, err := c.Parse(c.text)
		if got := Calendar("").Date(Calendar("").Seconds(d)).String(); err != nil || got != c.want {
			t.Errorf("%+v: got %s, %v", c, got, err)
		}
	}
}

func TestDoubtfulTimesAreRefusedWithTheCause(t *testing.T) {
	if _, err := Parse("01/02/2020"); !errors.Is(err, ErrOrder) {
		t.Errorf("got %v", err)
	}
	for text, want := range map[string]string{
		"2020-01-31 18:00 CST": "names a zone", "2020-367": "not a date", "2021-W53-1": "not a date",
		"2020-01-31 1860": "not a date", "202001311": "not a date", "1577880000": "not a date",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
