package reproduce

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// A verdict says whether a claim holds. The order is that of three-valued logic: "and" is the least, "or" the greatest.
type verdict int

const (
	no verdict = iota - 1
	undecided
	yes
)

func (v verdict) String() string { return [...]string{"no", "undecided", "yes"}[v-no] }

// certainly is the verdict on a statement that involves no random draw.
func certainly(holds bool) verdict {
	if holds {
		return yes
	}
	return no
}

// allOf is no if any part fails, yes if every part holds, and otherwise undecided.
func allOf(parts ...verdict) verdict { return slices.Min(parts) }

// anyOf is yes if any part holds, no if every part fails, and otherwise undecided.
func anyOf(parts ...verdict) verdict { return slices.Max(parts) }

// confidence is the level of every interval. Each end of an interval thus makes a one-sided test at 5%.
const confidence = 0.9

// An estimate is a measured value with its confidence interval. An interval of NaN decides nothing.
type estimate struct{ value, low, high float64 }

// withStandardError returns Student's interval about a value whose standard error comes from some independent draws.
func withStandardError(value, standardError float64, draws int) estimate {
	halfWidth := math.NaN()
	if draws > 1 {
		student := distuv.StudentsT{Sigma: 1, Nu: float64(draws - 1)}
		halfWidth = student.Quantile((1+confidence)/2) * standardError
	}
	return estimate{value: value, low: value - halfWidth, high: value + halfWidth}
}

// meanOf estimates the mean of independent draws, such as one score from each seed. A single draw has no interval.
func meanOf(draws []float64) estimate {
	mean, deviation := stat.MeanStdDev(draws, nil)
	return withStandardError(mean, stat.StdErr(deviation, float64(len(draws))), len(draws))
}

// differenceOf estimates the mean of a − b, where a[k] and b[k] come from the same seed.
func differenceOf(a, b []float64) estimate {
	return meanOf(floats.SubTo(make([]float64, len(a)), a, b))
}

// quotients returns a[k] / b[k], as far as both lists reach.
func quotients(a, b []float64) []float64 {
	n := min(len(a), len(b))
	return floats.DivTo(make([]float64, n), a[:n], b[:n])
}

// geometricMeanOf estimates the geometric mean of independent, positive draws.
func geometricMeanOf(draws []float64) estimate {
	e := meanOf(each(draws, math.Log))
	return estimate{value: math.Exp(e.value), low: math.Exp(e.low), high: math.Exp(e.high)}
}

// ratioOf estimates the geometric mean of a / b, where a[k] and b[k] are positive and come from the same seed.
func ratioOf(a, b []float64) estimate { return geometricMeanOf(quotients(a, b)) }

// above is yes if the whole interval lies above the limit, no if none of it does, and otherwise undecided.
func (e estimate) above(limit float64) verdict {
	switch {
	case e.low > limit:
		return yes
	case e.high <= limit:
		return no
	}
	return undecided
}

// below is yes if the whole interval lies below the limit, no if none of it does, and otherwise undecided.
func (e estimate) below(limit float64) verdict {
	return estimate{value: -e.value, low: -e.high, high: -e.low}.above(-limit)
}

// within is yes if the whole interval lies in a range, ends included, no if none of it does, and otherwise undecided.
func (e estimate) within(least, most float64) verdict { return -anyOf(e.below(least), e.above(most)) }

func allAbove(limit float64, all ...estimate) verdict {
	return allOf(each(all, func(e estimate) verdict { return e.above(limit) })...)
}

func allBelow(limit float64, all ...estimate) verdict {
	return allOf(each(all, func(e estimate) verdict { return e.below(limit) })...)
}

func allWithin(least, most float64, all ...estimate) verdict {
	return allOf(each(all, func(e estimate) verdict { return e.within(least, most) })...)
}

// listOf formats each estimate, and joins them as "a, b and c".
func listOf(format string, all []estimate) string {
	texts := each(all, func(e estimate) string { return fmt.Sprintf(format, e) })
	if len(texts) < 2 {
		return strings.Join(texts, "")
	}
	return strings.Join(texts[:len(texts)-1], ", ") + " and " + last(texts)
}

// Format applies a verb of numbers to the value and to both ends: %.2f gives "0.43 (0.40 to 0.47)".
func (e estimate) Format(f fmt.State, verb rune) {
	number := fmt.FormatString(f, verb)
	text := fmt.Sprintf(number, e.value)
	if math.IsNaN(e.value) { // the runs were left out, or have blown up
		text = "(no result)"
	} else if !math.IsNaN(e.low) && e.low != e.high {
		text += fmt.Sprintf(" ("+number+" to "+number+")", e.low, e.high)
	}
	_, _ = f.Write([]byte(text)) // into the printer's buffer
}
