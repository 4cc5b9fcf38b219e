package doubt

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// A mixUp is a usual confusion of units: the forecast would be scale × value + offset.
type mixUp struct {
	scale, offset float64
	description   string

	// isSubtle marks a factor that an ordinary error could mimic, and that so needs a gross χ².
	isSubtle bool
}

var mixUps = func() []mixUp {
	const zeroCelsius, gravity, knot = 273.15, 9.80665, 1852.0 / 3600
	list := []mixUp{
		{scale: 1, offset: zeroCelsius, description: "273.15 below the forecast, as °C are beside K"},
		{scale: 1, offset: -zeroCelsius, description: "273.15 above the forecast, as K are beside °C"},
		{scale: 5.0 / 9, offset: -160.0 / 9, description: "what the forecast in °C would be in °F", isSubtle: true},
		{scale: 5.0 / 9, offset: zeroCelsius - 160.0/9, description: "what the forecast in K would be in °F"},
		{scale: -1, description: "the forecast with the opposite sign", isSubtle: true},
	}
	factor := func(f float64, example string, isSubtle bool) {
		list = append(list,
			mixUp{scale: f, description: fmt.Sprintf("a factor of %.4g below the forecast%s", f, example), isSubtle: isSubtle},
			mixUp{
				scale:       1 / f,
				description: fmt.Sprintf("a factor of %.4g above the forecast%s", f, example),
				isSubtle:    isSubtle,
			})
	}
	factor(10, "", true)
	factor(gravity, ", which is that between height and geopotential", true)
	factor(1/knot, ", which is that between m/s and knots", true)
	factor(3.6, ", which is that between m/s and km/h", true)
	factor(3600, ", which is the seconds of an hour", false)
	factor(86400, ", which is the seconds of a day", false)
	for power := 2; power <= 12; power++ {
		factor(math.Pow10(power), "", false)
	}
	return list
}()

// misfit is the rms of the innovations once the mix-up is undone.
func (x mixUp) misfit(m *moments) float64 {
	squares := x.scale*x.scale*m.valueSquares - 2*x.scale*m.products + m.forecastSquares +
		2*x.offset*(x.scale*m.values-m.forecasts) + m.count*x.offset*x.offset
	return m.rms(max(squares, 0))
}

// explains reports whether undoing the mix-up leaves only a small part of the innovations.
func (x mixUp) explains(m *moments) bool {
	size := m.rms(m.innovations)
	if x.offset == 0 { // any tiny factor leaves a misfit of the forecast's own size
		size = min(size, m.rms(m.forecastSquares))
	}
	if x.isSubtle {
		return m.chiSquares > 25*m.count && x.misfit(m) < size/8
	}
	return x.misfit(m) < size/3
}

// OtherUnits says how the type's innovations suggest other units than the model's, or returns "". It counts the
// rejected and the passive observations too.
func (t *Type) OtherUnits() string {
	m := &t.all
	if !(m.chiSquares/m.count > 1+8/math.Sqrt(m.count)) { // for one observation, three standard deviations
		return ""
	}
	likely := slices.DeleteFunc(slices.Clone(mixUps), func(x mixUp) bool { return !x.explains(m) })
	if len(likely) == 0 {
		return ""
	}
	best := slices.MinFunc(likely, func(a, b mixUp) int { return cmp.Compare(a.misfit(m), b.misfit(m)) })
	return fmt.Sprintf("%s is likely in other units than the model's: its observations are about %s "+
		"(a mean of %.4g against %.4g). See that both the observations and the model's variable state their units",
		t.Name, best.description, m.values/m.count, m.forecasts/m.count)
}
