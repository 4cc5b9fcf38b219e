package calendar

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestDecodeInEachCalendar(t *testing.T) {
	for c, want := range map[Calendar]string{
		"noleap": "2015-02-11", "proleptic-gregorian": "2013-10-11", "standard": "2013-10-09",
		"julian": "2013-09-26", "360-day": "2043-02-02", "all-leap": "2009-08-11",
	} {
		seconds, err := c.Decode(735151, "days since 0001-01-01")
		if got := c.Date(seconds).String(); err != nil || got != want+"T00:00:00Z" {
			t.Errorf("%s: got %s, %v; want %s", c, got, err, want)
		}
	}
	if _, err := Calendar("").Decode(1, "months since 1958-1-1 00:00:00"); err == nil {
		t.Error("a month has no fixed length")
	}
}

func TestDatesRoundTripAndAgreeWithPackageTime(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seconds := rapid.Int64Range(-6e10, 2e11).Draw(t, "seconds")
		got, want := Calendar("").Date(float64(seconds)).String(), time.Unix(seconds, 0).UTC().Format(time.RFC3339)
		if got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
		for _, c := range Names() {
			if d, err := Parse(c.Date(float64(seconds)).String()); err != nil || c.Seconds(d) != float64(seconds) {
				t.Fatalf("%s: got %v, %v", c, d, err)
			}
		}
	})
	if !math.IsNaN(Calendar("noleap").Seconds(Date{2020, 2, 29, 0})) ||
		math.IsNaN(Calendar("360-day").Seconds(Date{2021, 2, 30, 0})) {
		t.Error("the end of February is wrong")
	}
}

func TestSpellings(t *testing.T) {
	for _, text := range []string{
		"2020-01-31T18:00:00Z", "2020-01-31 18:00", "2020-1-31 18:0:0.0 UTC", "2020/01/31 18",
		"2020-01-31_18:00:00", "2020013118", "20200131T180000Z",
		"2020-02-01T03:30+09:30", "2020-01-31 13:00:00 -0500", "31/01/2020 18:00", "1/31/2020 6:00 PM", "31.01.2020 18:00",
		"31 Jan 2020 18:00", "31-Jan-2020 18:00", "January 31, 2020 6 pm", "Fri, 31 Jan 2020 18:00:00 GMT",
	} {
		if d, err := Parse(text); err != nil || Calendar("").Seconds(d) != 1580493600 {
			t.Errorf("%s: got %v, %v", text, d, err)
		}
	}
	for _, text := range []string{"", "3600", "01/02/2020", "1/2/20", "2020-13-01", "2020-01-31T25:00", "2020-01-31 18:00 EST"} {
		if d, err := Parse(text); err == nil {
			t.Errorf("%q was read as %v", text, d)
		}
	}
}

// FuzzTimes checks that a date which is accepted is written as one that means the same, in every calendar.
func FuzzTimes(f *testing.F) {
	for _, text := range []string{
		"2020-01-31T12:00:00Z", "31.01.2020 1:02 pm", "Fri, 31 Jan 2020 12:00 +05:30",
		"2020013112", "1582-10-04 24:00", "2021-02-30", "13/1/2020",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		date, err := Parse(text)
		for _, c := range Names() {
			seconds := c.Seconds(date)
			if err != nil || math.IsNaN(seconds) || date.Year < 1 || date.Year > 9999 {
				continue
			}
			again, err := Parse(c.Date(seconds).String())
			later, _ := c.Decode(2, "hours since "+c.Date(seconds).String())
			if err != nil || !(math.Abs(c.Seconds(again)-seconds) < 1e-3 && math.Abs(later-7200-seconds) < 1e-3) {
				t.Errorf("%s: %q became %v (%v)", c, text, c.Date(seconds), err)
			}
		}
		_, _ = Calendar("").Decode(1, text)
	})
}
