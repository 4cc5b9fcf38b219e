package figure

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
)

// An Axis is a labelled quantity, and how its range and ticks are chosen.
type Axis struct {
	Label, Units string
	Log          bool
	FromZero     bool      // the range includes zero
	Min, Max     float64   // the range; if they are equal, it is fitted to the data
	Ticks        []float64 // the positions of the ticks; nil for automatic ones
	Names        []string  // the labels of Ticks; nil for their values
}

// scaled returns the label for values up to a size, and the power of ten that the label takes out of them.
func (a Axis) scaled(size float64) (label string, unit float64) {
	units := Units(a.Units)
	unit = 1
	exponent := math.Floor(math.Log10(size))
	isUnwieldy := math.Abs(exponent) < 300 && (exponent >= 5 || exponent < -3)
	if isUnwieldy && !a.Log && a.Ticks == nil {
		exponent = 3 * math.Floor((exponent+1)/3)
		units = strings.TrimSpace("10" + superscripts.Replace(fmt.Sprint(exponent)) + " " + units)
		unit = math.Pow(10, exponent)
	}
	if units == "" {
		return a.Label, unit
	}
	return strings.TrimSpace(a.Label + " (" + units + ")"), unit
}

// fit sets the range, label and ticks of a plot's axis. It returns the unit by which the values are to be divided.
func (a Axis) fit(axis *plot.Axis, values []float64, margin float64) (unit float64) {
	values = slices.DeleteFunc(values, func(x float64) bool { return !(math.Abs(x) < 1e300) || a.Log && x <= 0 })
	if a.FromZero || len(values) == 0 {
		origin := 0.0
		if a.Log {
			origin = 1
		}
		values = append(values, origin)
	}
	low, high := a.limits(slices.Min(values), slices.Max(values), margin)
	label, unit := a.scaled(max(-low, high))
	axis.Label.Text = shorten(label, 48)
	axis.Min, axis.Max = low/unit, high/unit
	hasFractions := slices.ContainsFunc(values, func(x float64) bool { return x/unit != math.Round(x/unit) })
	axis.Tick.Marker = evenTicks{whole: !hasFractions && high-low > 2*unit}
	if a.Log {
		axis.Scale = plot.LogScale{}
		axis.Tick.Marker = plot.TickerFunc(logTicks)
	}
	if a.Ticks != nil {
		axis.Tick.Marker = a.givenTicks()
	}
	return unit
}

// limits returns the range for data from low to high, with a margin that is a share of their span.
func (a Axis) limits(low, high, margin float64) (float64, float64) {
	room := margin * (high - low)
	switch {
	case a.Min != a.Max:
		return a.Min, a.Max
	case a.Log:
		return low / 1.15, high * 1.15
	case high-low <= 1e-12*math.Abs(high):
		return aroundConstant(low, high)
	case a.FromZero && low == 0:
		return low, high + room
	}
	return low - room, high + room
}

// aroundConstant widens a range that has next to no span by a tenth of its size, or by 1 at zero.
func aroundConstant(low, high float64) (float64, float64) {
	return low - cmp.Or(math.Abs(low)/10, 1), high + cmp.Or(math.Abs(high)/10, 1)
}

func (a Axis) givenTicks() (ticks plot.ConstantTicks) {
	for k, at := range a.Ticks {
		label := Number(at)
		if a.Names != nil {
			label = shorten(a.Names[k], max(72/len(a.Ticks), 4))
		}
		ticks = append(ticks, plot.Tick{Value: at, Label: label})
	}
	return ticks
}

// evenTicks are multiples of 1, 2 or 5 times a power of ten, and on a long axis of degrees of 30 or 60.
type evenTicks struct {
	whole, degrees bool
	name           func(float64) string
}

func (t evenTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	rough := (high - low) / 7
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, multiple := range []float64{1, 2, 5, 10} {
		if step*multiple >= rough {
			step *= multiple
			break
		}
	}
	if t.degrees && rough > 20 {
		step = 30 * math.Ceil(rough/30)
	} else if t.whole {
		step = max(step, 1)
	}
	for k := math.Ceil(low/step - 1e-9); k*step <= high+1e-9*step && len(ticks) < 12; k++ {
		value := min(max(k*step, low), high)
		label := strconv.FormatFloat(k*step+0, 'f', int(max(-math.Floor(math.Log10(step)), 0)), 64)
		if t.name != nil {
			label = t.name(k * step)
		}
		ticks = append(ticks, plot.Tick{Value: value, Label: strings.Replace(label, "-", "−", 1)})
	}
	return ticks
}

// logTicks marks 1, 2 and 5 in each decade, or over a wide range only powers of ten.
func logTicks(low, high float64) (ticks []plot.Tick) {
	decades := math.Log10(high / low)
	multiples, step := []float64{1, 2, 5}, math.Ceil(decades/8)
	if decades > 3 {
		multiples = multiples[:1]
	} else if decades < 0.7 {
		return evenTicks{}.Ticks(low, high)
	}
	for exponent := math.Floor(math.Log10(low)); exponent <= math.Log10(high); exponent += step {
		for _, multiple := range multiples {
			if at := multiple * math.Pow(10, exponent); low <= at && at <= high {
				ticks = append(ticks, plot.Tick{Value: at, Label: Number(at)})
			}
		}
	}
	return ticks
}
