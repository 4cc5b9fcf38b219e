// Package convert changes values between the units that models and observations use.
package convert

import (
	"math"
	"strings"
)

// A Linear is a change of units: value × Scale + Offset.
type Linear struct{ Scale, Offset float64 }

// Apply converts a value.
func (l Linear) Apply(x float64) float64 { return x*l.Scale + l.Offset }

type unit struct {
	quantity string
	Linear   // to the quantity's base
}

var known = func() map[string]unit {
	table := map[string]unit{}
	for _, row := range []struct {
		quantity      string
		scale, offset float64
		spellings     string
	}{
		{"pressure", 1, 0, "pa pascal pascals"},
		{"pressure", 100, 0, "hpa hectopascal hectopascals mb mbar millibar millibars"},
		{"pressure", 1000, 0, "kpa kilopascal kilopascals"},
		{"sea pressure", 1, 0, "dbar decibar decibars"},
		{"temperature", 1, 0, "k kelvin degk degreek degreesk degreekelvin degreeskelvin"},
		{"temperature", 1, 273.15, "c °c degc celsius degreec degreesc degreecelsius degreescelsius"},
		{"temperature", 5. / 9, 459.67 * 5 / 9, "°f degf fahrenheit"},
		{"length", 1, 0, "m meter meters metre metres gpm"},
		{"length", 1e-3, 0, "mm"},
		{"length", 1e-2, 0, "cm centimeter centimeters centimetre centimetres"},
		{"length", 1e3, 0, "km kilometer kilometers kilometre kilometres"},
		{"speed", 1, 0, "m/s ms-1 m/sec meter/second meters/second metersecond-1"},
		{"speed", 1e-2, 0, "cm/s cms-1 centimeter/s centimeters/s"},
		{"speed", 1852. / 3600, 0, "kt knot knots"},
		{"ratio", 1, 0, "1 kg/kg kgkg-1 fraction"},
		{"ratio", 1e-2, 0, "% percent"},
		{"ratio", 1e-3, 0, "g/kg gkg-1 gram/kilogram psu pss-78 ppt 1e-3 0.001"},
		{"angle", 1, 0, "rad radian radians"},
		{"angle", math.Pi / 180, 0, "deg degree degrees"},
	} {
		for name := range strings.FieldsSeq(row.spellings) {
			table[name] = unit{row.quantity, Linear{row.scale, row.offset}}
		}
	}
	return table
}()

var ornaments = strings.NewReplacer(" ", "", "_", "", "**", "", "^", "", "·", "")

func fold(name string) string { return ornaments.Replace(strings.ToLower(name)) }

// Between returns the change from one unit to another, if it knows one. Where
// either is not given, or they are spelled alike, there is nothing to change.
func Between(from, to string) (Linear, bool) {
	if from, to = fold(from), fold(to); from == to || from == "" || to == "" {
		return Linear{Scale: 1}, true
	}
	a, b := known[from], known[to]
	if a.quantity == "" || a.quantity != b.quantity {
		return Linear{}, false
	}
	return Linear{a.Scale / b.Scale, (a.Offset - b.Offset) / b.Scale}, true
}

// Measures reports whether a unit is known to be of the same quantity as another.
func Measures(name, like string) bool {
	_, ok := Between(name, like)
	return ok && name != ""
}
