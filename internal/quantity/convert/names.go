package convert

import (
	"math/big"
	"slices"
	"strings"
)

// A definition gives a unit its symbols, whose letter case counts, and its names, whose letter case does not.
type definition struct {
	symbols, names string
	meaning        string // in terms of other units; empty for a base unit
	base           int
	prefixed       bool // the unit takes the SI prefixes
	offset         float64
	ratio          ratioKind
}

var definitions = []definition{
	{symbols: "m", names: "meter metre", base: length, prefixed: true},
	{symbols: "kg", base: mass},
	{symbols: "s", names: "second sec", base: duration, prefixed: true},
	{symbols: "K", names: "kelvin degk", base: temperature, prefixed: true},
	{symbols: "mol", names: "mole", base: amount, prefixed: true},
	{names: "ampere", base: current},
	{symbols: "rad", names: "radian", base: angle, prefixed: true},

	{symbols: "C", names: "celsius centigrade degc", meaning: "K", offset: 273.15},
	{symbols: "F", names: "fahrenheit degf", meaning: "5/9 K", offset: 459.67 * 5 / 9},
	{symbols: "°", names: "degree deg arcdeg", meaning: "3.14159265358979323846264338327950288/180 rad"},
	{symbols: "sr", names: "steradian", meaning: "rad2"},

	{symbols: "Mm", meaning: "mm"}, // a capital at the start of a cell, and no megametre
	{symbols: "gpm", meaning: "m"},
	{names: "micron", meaning: "um"},
	{symbols: "in", names: "inch inches", meaning: "0.0254 m"},
	{symbols: "ft", names: "foot feet", meaning: "0.3048 m"},
	{names: "fathom", meaning: "6 ft"},
	{symbols: "mi", names: "mile", meaning: "5280 ft"},
	{symbols: "nmi", meaning: "1852 m"},
	{symbols: "ha", names: "hectare", meaning: "1e4 m2"},
	{symbols: "L l", names: "liter litre", meaning: "dm3", prefixed: true},
	{symbols: "g", names: "gram gramme", meaning: "1e-3 kg", prefixed: true},
	{symbols: "t", names: "tonne", meaning: "1000 kg"},
	{symbols: "uM µM", names: "micromolar", meaning: "umol/L"},
	{symbols: "nM", names: "nanomolar", meaning: "nmol/L"},
	{symbols: "DU", names: "dobson", meaning: "446.2 umol/m2"},

	{names: "minute min", meaning: "60 s"},
	{symbols: "h", names: "hour hr", meaning: "3600 s"},
	{symbols: "d", names: "day", meaning: "86400 s"},
	{names: "week", meaning: "7 d"},
	{names: "year yr", meaning: "3.15569259747e7 s"},
	{symbols: "Hz", names: "hertz", meaning: "1/s", prefixed: true},
	{names: "knot kt kn", meaning: "nmi/h"},
	{names: "mph", meaning: "mi/h"},
	{names: "kph kmh", meaning: "km/h"},
	{symbols: "Sv", names: "sverdrup", meaning: "1e6 m3/s"},

	{symbols: "N", names: "newton", meaning: "kg m/s2", prefixed: true},
	{symbols: "dyn", names: "dyne", meaning: "1e-5 N"},
	{symbols: "Pa", names: "pascal", meaning: "N/m2", prefixed: true},
	{symbols: "bar", names: "bar", meaning: "1e5 Pa", prefixed: true},
	{symbols: "Mbar", names: "mb mbar", meaning: "100 Pa"},
	{names: "dbar", meaning: "1e4 Pa"},
	{symbols: "atm", names: "atmosphere", meaning: "101325 Pa", prefixed: true},
	{names: "torr", meaning: "atm/760"},
	{names: "mmhg", meaning: "133.322387415 Pa"},
	{names: "inhg", meaning: "25.4 mmhg"},
	{names: "psi", meaning: "4.4482216152605 N/in2"},
	{symbols: "J", names: "joule", meaning: "N m", prefixed: true},
	{names: "erg", meaning: "1e-7 J"},
	{symbols: "W", names: "watt", meaning: "J/s", prefixed: true},
	{symbols: "S", names: "siemens", meaning: "ampere2/W", prefixed: true},

	{names: "fraction dimensionless unitless nondimensional", meaning: "1"},
	{symbols: "%", names: "percent", meaning: "0.01"},
	{symbols: "‰", names: "permil permille ppt", meaning: "1e-3"}, // ppt is per thousand, as in oceanography
	{names: "ppm", meaning: "1e-6"},
	{names: "ppb", meaning: "1e-9"},
	{names: "ppmv", meaning: "1e-6", ratio: moleRatio},
	{names: "ppbv", meaning: "1e-9", ratio: moleRatio},
	{names: "pptv", meaning: "1e-12", ratio: moleRatio},
	{names: "psu pss", meaning: "1e-3", ratio: practicalSalinity},
}

var prefixes = []struct {
	symbol, name string
	exponent     int
}{
	{"da", "deca", 1}, {"h", "hecto", 2}, {"k", "kilo", 3}, {"M", "mega", 6}, {"G", "giga", 9}, {"T", "tera", 12},
	{"P", "peta", 15}, {"d", "deci", -1}, {"c", "centi", -2}, {"m", "milli", -3}, {"u", "micro", -6},
	{"µ", "micro", -6}, {"n", "nano", -9}, {"p", "pico", -12}, {"f", "femto", -15},
}

// caseless are the symbols that are understood in any letter case, as in "HPA" and "w/m2".
var caseless = strings.Fields("m mm cm km gpm ft g mg kg s h d K C F mol mmol umol rad mL N Pa hPa kPa atm J W")

// customary has whole units, as fold spells them, that the grammar would not read, or would read in another way.
var customary = map[string]string{
	"ms-1": "m/s", "cms-1": "cm/s", "metersecond-1": "m/s", "(0-1)": "1", "0-1": "1", "0/00": "1e-3", "percent": "%",
	"pss-78": "psu", "pss78": "psu", "practicalsalinityunits": "psu", "practicalsalinityunit": "psu",
	"partsperthousand": "ppt", "partspermillion": "ppm", "partsperbillion": "ppb", "permil": "‰", "permille": "‰",
	"nauticalmile": "nmi", "nauticalmiles": "nmi", "dobsonunits": "DU", "hpa": "hPa", "gkg-1": "g/kg",
}

// lookUp returns the unit of a symbol or a name, which may have a prefix.
func lookUp(word string) (unit, bool) {
	lower := strings.ToLower(word)
	if d := bySymbol(word); d != nil {
		return d.unit(), true
	}
	if d := byName(lower); d != nil {
		return d.unit(), true
	}
	for _, prefix := range prefixes {
		var d *definition
		if name, found := strings.CutPrefix(lower, prefix.name); found {
			d = byName(name)
		} else if symbol, found := strings.CutPrefix(word, prefix.symbol); found {
			d = bySymbol(symbol)
		}
		if d != nil && d.prefixed {
			return number(big.NewRat(10, 1)).raised(prefix.exponent).times(d.unit()), true
		}
	}
	for _, symbol := range caseless {
		if symbol != word && strings.EqualFold(symbol, word) {
			return lookUp(symbol)
		}
	}
	return unit{}, false
}

func bySymbol(symbol string) *definition {
	return find(func(d definition) bool { return lists(d.symbols, symbol) })
}

// byName also takes a plural.
func byName(name string) *definition {
	singular := strings.TrimSuffix(name, "s")
	return find(func(d definition) bool { return lists(d.names, name) || lists(d.names, singular) })
}

func find(matches func(definition) bool) *definition {
	at := slices.IndexFunc(definitions, matches)
	if at < 0 {
		return nil
	}
	return &definitions[at]
}

func lists(words, wanted string) bool {
	for word := range strings.SplitSeq(words, " ") {
		if word == wanted {
			return wanted != ""
		}
	}
	return false
}

func (d *definition) unit() unit {
	u := one()
	if d.meaning == "" {
		u.powers[d.base] = 1
		return u
	}
	u, _ = parseExpression(d.meaning)
	u.offset = d.offset
	u.ratio = d.ratio
	return u
}
