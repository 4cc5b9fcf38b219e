package ensemble

import (
	"context"
	"fmt"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// Doubts are the warnings that an ensemble deserves, by kind. Each may be "".
type Doubts struct {
	Products, Copies, Times, IgnoredRanges, OutOfRange string

	AllAlike bool // which is no fault where noise or parameters give the spread
}

// Warn gives the warnings of Inspect, for a command that makes no analysis.
func (e *Files) Warn(ctx context.Context, warnf func(format string, args ...any)) error {
	d, err := e.Inspect(ctx)
	for _, text := range []string{d.Products, d.Copies, d.Times, d.IgnoredRanges, d.OutOfRange} {
		if text != "" {
			warnf("%s", text)
		}
	}
	return err
}

// Inspect reads all members, and judges them.
func (e *Files) Inspect(ctx context.Context) (Doubts, error) {
	r := NewReader[float64](e, func(int, grid.Slab, []float64, []float64) {})
	defer r.Close()
	r.Survey()
	if err := r.observeAll(ctx, 0, e.Members(), nil); err != nil {
		return Doubts{}, err
	}
	return e.Judge(r.findings, true)
}

// Judge turns the findings of all members into warnings. It looks for copies only if the members may have a spread.
func (e *Files) Judge(findings []Finding, mayHaveSpread bool) (Doubts, error) {
	s := survey{e, findings}
	d := Doubts{
		Products:      s.judgeProducts(),
		Times:         s.judgeTimes(),
		IgnoredRanges: s.judgeIgnoredRanges(),
		OutOfRange:    s.judgeOutOfRange(),
	}
	if !mayHaveSpread {
		return d, nil
	}
	sets, err := s.findCopies()
	d.AllAlike = len(sets) == 1 && len(sets[0]) == len(findings)
	if !d.AllAlike {
		d.Copies = s.judgeCopies(sets)
	}
	return d, err
}

// Listed joins the first few of some texts.
func Listed(texts []string) string {
	const most = 4
	if len(texts) > most {
		return fmt.Sprintf("%s, and %d more", strings.Join(texts[:most], ", "), len(texts)-most)
	}
	return strings.Join(texts, ", ")
}

func (e survey) judgeProducts() string {
	var names []string
	for m, f := range e.findings {
		if f.content != aMember {
			names = append(names, e.Name(m))
		}
	}
	if len(names) == 0 || len(names) == len(e.findings) {
		return ""
	}
	return "counted as a member, but a mean, a quantile or a truth that this program wrote: " + Listed(names)
}

func (e survey) judgeTimes() string {
	if e.time == nil || e.timesAreMembers {
		return ""
	}
	var others []string
	for m, f := range e.findings {
		if f.stamp.Differs(e.Time) {
			others = append(others, fmt.Sprintf("%s is of %s", e.Name(m), e.Calendar.Date(f.stamp.Seconds)))
		}
	}
	if others == nil {
		return ""
	}
	return fmt.Sprintf("the members are of different times: %s is of %s, but %s",
		e.Name(0), e.Calendar.Date(e.Time), Listed(others))
}

func (e survey) judgeIgnoredRanges() string {
	var ranges []string
	for _, v := range e.variables {
		if v.reading == rangeIgnored {
			ranges = append(ranges, v.name+" has a "+v.statedRange)
		}
	}
	if ranges == nil {
		return ""
	}
	return fmt.Sprintf("%s: a valid range that excludes every value is ignored: %s", e.first, Listed(ranges))
}

func (e survey) judgeOutOfRange() string {
	total, worst := 0, 0
	for m, f := range e.findings {
		total += f.outOfRange
		if f.worstCount > e.findings[worst].worstCount {
			worst = m
		}
	}
	if total == 0 {
		return ""
	}
	v := &e.variables[e.findings[worst].worstField]
	stated := ""
	if v.statedRange != "" {
		stated = ", which has a " + v.statedRange
	}
	return fmt.Sprintf("outside their valid range, and so masked and left as they are: %s, as of %s in %s%s; "+
		"if they are real, correct valid_range, valid_min or valid_max",
		fault.Count(total, "value"), v.name, e.Name(worst), stated)
}

// A survey is an ensemble with the findings of all its members.
type survey struct {
	*Files
	findings []Finding
}
