package obsfile

import (
	"cmp"
	"errors"
	"io"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// A timeCensus is what a file's times tell together, where one alone is ambiguous.
type timeCensus struct {
	dayFirst, monthFirst bool // some date proves that order
	datesHaveClocks      bool // some date has a time of day other than midnight
	clockDigits          int  // before any decimal point, in the widest time of day that is a number
}

func (c *timeCensus) order() calendar.Order {
	switch {
	case c.dayFirst == c.monthFirst:
		return calendar.UnknownOrder
	case c.dayFirst:
		return calendar.DayFirst
	}
	return calendar.MonthFirst
}

func mergeCensuses(a, b timeCensus) timeCensus {
	return timeCensus{
		dayFirst:        a.dayFirst || b.dayFirst,
		monthFirst:      a.monthFirst || b.monthFirst,
		datesHaveClocks: a.datesHaveClocks || b.datesHaveClocks,
		clockDigits:     max(a.clockDigits, b.clockDigits),
	}
}

// survey takes the census when it is first needed. It waits until the rank of each other part needs the census too,
// or calls Finish.
func (t *TimeReader) survey() *timeCensus {
	if t.census == nil {
		t.broken = t.takeCensus(true)
	}
	if t.census == nil { // Finish reports why
		t.census = new(timeCensus)
	}
	return t.census
}

// Finish ends a reading of times, and helps with the census if the rank of another part is waiting for that.
// The ranks of all parts call it, even after an error.
func (t *TimeReader) Finish() error {
	if t.census != nil {
		return t.broken
	}
	return t.takeCensus(false)
}

// takeCensus takes the census of the whole file, if any part needs it.
func (t *TimeReader) takeCensus(isNeeded bool) error {
	f := t.file
	isNeeded, err := f.inAnyPart(isNeeded)
	if err != nil || !isNeeded {
		return err
	}
	own := timeCensus{datesHaveClocks: f.at[dateColumn] >= 0 && f.datesHaveClocks()}
	last := ""
	// A broken row ends the census, and is reported when the records reach it.
	_ = f.rawRows(func(cells []string, _ int) error {
		if text := f.timeOf(cells); text != last {
			t.count(&own, strings.Split(text, partSeparator))
			last = text
		}
		return nil
	})
	all, err := collective.Reduce(f.parts, own, mergeCensuses)
	t.census = &all
	return err
}

func (t *TimeReader) count(c *timeCensus, parts []string) {
	date := parts[0]
	order := calendar.OrderOf(date)
	c.dayFirst = c.dayFirst || order == calendar.DayFirst
	c.monthFirst = c.monthFirst || order == calendar.MonthFirst
	if len(parts) == 1 || len(t.clock) == 0 {
		return
	}
	if whole, _, _ := strings.Cut(parts[len(t.date)], "."); isDigits(whole) {
		c.clockDigits = max(c.clockDigits, len(whole))
	}
}

// TryFirst returns why the file's first time cannot be read, or "". The ranks of all parts call it.
func (t *TimeReader) TryFirst() (cause string, err error) {
	for part := range t.file.parts.Size() {
		var mine attempt
		if part == t.file.parts.Rank() {
			mine = t.tryOwnFirst()
		}
		if err := t.Finish(); err != nil {
			return "", err
		}
		first, err := collective.Combine(t.file.parts, mine, func(a, b attempt) attempt { return cmp.Or(a, b) })
		if err != nil || first.HasTime {
			return first.Cause, err
		}
	}
	return "", nil
}

// An attempt is what came of reading the first time of a part.
type attempt struct {
	HasTime bool
	Cause   string
}

func (t *TimeReader) tryOwnFirst() (a attempt) {
	// Any fault of the rows is reported when the records reach it.
	_ = t.file.rawRows(func(cells []string, _ int) error {
		_, err := t.Seconds(t.file.timeOf(cells))
		if errors.Is(err, ErrNoTime) {
			return nil
		}
		a.HasTime = true
		if err != nil {
			a.Cause = err.Error()
		}
		return io.EOF
	})
	return a
}
