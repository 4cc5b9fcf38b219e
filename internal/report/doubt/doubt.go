// Package doubt finds the signs that an analysis cannot be believed, and their likely causes. Unlike the
// statistics of a sound filter, these signs are so gross that a single observation shows them.
package doubt

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A Departure is an observation beside its forecast.
type Departure struct {
	Number         int // in the input, from 1
	Value, Error   float64
	Forecast       float64 // the mean of H(x)
	Spread         float64 // of H(x); zero if it is unknown
	IsUsed         bool
	ChiSquareShare float64 // of that of all observations together; NaN if it is unknown
}

// chiSquare is the squared innovation over its expected variance, as if the observation were alone.
func (d Departure) chiSquare() float64 {
	z := (d.Value - d.Forecast) / math.Hypot(d.Spread, d.Error)
	return z * z
}

// A Type sums up the departures of one type of observation.
type Type struct {
	Name string
	Sums
}

// Sums are what a Type keeps of its departures. They hold no pointers, so ranks can pass them on.
type Sums struct {
	all, used      moments
	worst          Departure // of the used
	worstChiSquare float64
	farOff         int     // how many of the used have a χ² above grossChiSquare
	shares         float64 // the sum of their shares of the joint χ²
}

// grossChiSquare is that of one observation at 30 standard deviations.
const grossChiSquare = 900

// Add takes one more departure.
func (s *Sums) Add(d Departure) {
	chiSquare := d.chiSquare()
	s.all.add(d, chiSquare)
	if !d.IsUsed {
		return
	}
	if s.used.count == 0 || chiSquare > s.worstChiSquare {
		s.worst = d
		s.worstChiSquare = chiSquare
	}
	if chiSquare > grossChiSquare {
		s.farOff++
	}
	s.used.add(d, chiSquare)
	s.shares += d.ChiSquareShare
}

// ChiSquare returns the mean of the used observations, each taken alone.
func (t *Type) ChiSquare() float64 { return t.used.chiSquares / max(t.used.count, 1) }

// Doubt says what is wrong with the type, or returns "". A mean χ² above the limit is beyond belief.
func (t *Type) Doubt(limit float64) string {
	if units := t.OtherUnits(); units != "" {
		return units
	}
	u := &t.used
	switch joint := t.shares / u.count; {
	case t.farOff > 0 && 2*float64(t.farOff) < u.count:
		return fmt.Sprintf("%s of %s more than 30 standard deviations from the forecast, such as observation %d, "+
			"which is %.6g against %.6g. These are likely gross errors or codes for a missing value: "+
			"remove them, or set checks.background",
			fault.Count(t.farOff, "observation"), t.Name+lies(t.farOff), t.worst.Number, t.worst.Value, t.worst.Forecast)
	case t.ChiSquare() > limit:
		return fmt.Sprintf("%s has a chi-square of %s for each observation, where about 1 is expected: "+
			"the rms innovation is %.3g, with a spread of %.3g and an error_std of %.3g. %s",
			t.Name, round(t.ChiSquare()), u.rms(u.innovations), u.rms(u.spreads), u.rms(u.errors), t.cause())
	case joint > limit:
		return fmt.Sprintf("%s has a chi-square of %s for each observation, where about 1 is expected. The observations "+
			"contradict each other, or differ in ways that the ensemble does not: their error_std of %.3g is likely too small",
			t.Name, round(joint), u.rms(u.errors))
	}
	return ""
}

func lies(count int) string {
	if count == 1 {
		return " lies"
	}
	return " lie"
}

// cause guesses why the innovations are far too large.
func (t *Type) cause() string {
	u := &t.used
	if bias := (u.values - u.forecasts) / u.count; math.Abs(bias) > 0.9*u.rms(u.innovations) {
		return fmt.Sprintf("The observations average %.4g and their forecasts %.4g, so they are likely in other units, "+
			"of another variable or biased. For other units, add a units column or set types.NAME.units",
			u.values/u.count, u.forecasts/u.count)
	}
	return "Likely the error_std is too small, the ensemble has collapsed, or the positions are wrong"
}

// round writes a large number with three digits, and without an exponent if it is short that way.
func round(x float64) string {
	if x < 1e6 {
		return fmt.Sprintf("%.0f", x)
	}
	return fmt.Sprintf("%.3g", x)
}

// moments are sums over some departures.
type moments struct {
	count, chiSquares            float64
	values, forecasts            float64
	innovations, spreads, errors float64 // of their squares

	valueSquares, forecastSquares, products float64
}

func (m *moments) add(d Departure, chiSquare float64) {
	m.count++
	m.chiSquares += chiSquare
	m.values += d.Value
	m.forecasts += d.Forecast
	m.innovations += (d.Value - d.Forecast) * (d.Value - d.Forecast)
	m.spreads += d.Spread * d.Spread
	m.errors += d.Error * d.Error
	m.valueSquares += d.Value * d.Value
	m.forecastSquares += d.Forecast * d.Forecast
	m.products += d.Value * d.Forecast
}

func (m *moments) rms(squares float64) float64 { return math.Sqrt(squares / m.count) }
