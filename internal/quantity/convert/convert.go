// Package convert changes values between the units that models and observations use.
//
// Units are written as for UDUNITS and the CF conventions: "kg m-2 s-1", "W/m^2", "m.s⁻¹", "1e-3 kg/(m2 day)" or
// "meters per second". Spellings that UDUNITS reads in another way, but that mean one thing only in a file of
// observations, keep their customary meaning: "C" is Celsius, "ms-1" is a speed, and "mb" is a millibar.
package convert

import "strings"

// A Linear is a change of units: value × Scale + Offset.
type Linear struct{ Scale, Offset float64 }

// Apply converts a value.
func (l Linear) Apply(x float64) float64 { return x*l.Scale + l.Offset }

var unchanged = Linear{Scale: 1}

// Between returns the change from one unit to another, if there is one. Nothing changes where either unit is not
// given, or where the two are spelled alike, even if they are unknown.
func Between(from, to string) (Linear, bool) {
	if from == to || fold(from) == "" || fold(to) == "" {
		return unchanged, true
	}
	source, knowsSource := parse(from)
	target, knowsTarget := parse(to)
	if !knowsSource || !knowsTarget || !source.isLike(target) {
		if fold(from) == fold(to) {
			return unchanged, true
		}
		return Linear{}, false
	}
	// CF gives practical salinity the units "1", on the same scale as psu.
	if source.ratio == practicalSalinity && isOne(to) || target.ratio == practicalSalinity && isOne(from) {
		return unchanged, true
	}
	sourceScale, _ := source.scale.Float64()
	targetScale, _ := target.scale.Float64()
	return Linear{Scale: sourceScale / targetScale, Offset: (source.offset - target.offset) / targetScale}, true
}

// BetweenSalinities is Between for a practical salinity, which is about 35 in the sea whether its units are
// "1", "1e-3" or "psu".
func BetweenSalinities(from, to string) (Linear, bool) {
	if isOne(from) {
		from = "psu"
	}
	if isOne(to) {
		to = "psu"
	}
	return Between(from, to)
}

// isOne reports whether a unit is the bare number 1, as opposed to a ratio such as kg/kg.
func isOne(name string) bool {
	switch fold(name) {
	case "1", "1.", "1.0", "dimensionless", "unitless", "nondimensional":
		return true
	}
	return false
}

// Measures reports whether a unit is known to be of the same quantity as another.
func Measures(name, like string) bool {
	_, ok := Between(name, like)
	return ok && name != ""
}

// IsAirPressure reports whether a unit is one of the atmosphere's pressure. The bar and the decibar are left
// out, since they measure the sea's pressure, which starts from zero at the surface.
func IsAirPressure(name string) bool {
	fromBars, _ := Between("bar", name)
	return Measures(name, "Pa") && fromBars.Scale != 1 && fromBars.Scale != 10
}

var ornaments = strings.NewReplacer(" ", "", "_", "", "**", "", "^", "", "·", "")

// fold removes the differences of letter case and spacing between two spellings.
func fold(name string) string { return ornaments.Replace(strings.ToLower(name)) }
