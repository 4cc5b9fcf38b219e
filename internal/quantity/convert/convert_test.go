package convert

import (
	"math"
	"strings"
	"testing"
)

func TestKnownValues(t *testing.T) {
	for _, c := range []struct {
		from, to string
		x, want  float64
	}{
		{"degF", "deg_C", 212, 100},
		{"K", "°F", 233.15, -40},
		{"degrees Celsius", "K @ 273.15", 5, 5},
		{"℃", "mK", 0, 273150},
		{"degC/day", "K s-1", 86400, 1},
		{"knots", "m s-1", 3600, 1852},
		{"km/h", "m.s-1", 36, 10},
		{"miles per hour", "meters_per_second", 1, 0.44704},
		{"m·s⁻¹", "cm s**-1", 1, 100},
		{"mms-1", "m s^(-1)", 1000, 1},
		{"hPa", "kPa", 1013, 101.3},
		{"bar", "hPa", 1, 1000},
		{"dbar", "Pa", 1, 1e4},
		{"decibars", "N/m²", 1, 1e4},
		{"MPa", "mPa", 1, 1e9},
		{"inHg", "mb", 1, 33.86388640341},
		{"W/m2", "Wm-2", 3, 3},
		{"mW/(m2 sr cm-1)", "W m-2 sr-1 m", 1, 1e-5},
		{"KG/M2/S", "kgm-2s-1", 3, 3},
		{"mm/day", "1e-3 m d-1", 3, 3},
		{"gram/centimeter^3", "kilogram meter-3", 1, 1000},
		{"watts per square metre", "J m-2 h-1", 1, 3600},
		{"µmol/L", "mmol m-3", 3, 3},
		{"mS/cm", "S m-1", 10, 1},
		{"10^-5 s-1", "/s", 1, 1e-5},
		{"10³ m", "km", 3, 3},
		{"Sv", "m3/s", 1, 1e6},
		{"g kg**-1", "%", 35, 3.5},
		{"ppm", "mol mol-1", 400, 4e-4},
		{"ppbv", "ppmv", 1000, 1},
		{"m3 m-3", "(0 - 1)", 0.3, 0.3},
		{"degrees_east", "radians", 180, math.Pi},
		{"psu", "1", 35, 35},
		{"1", "PSS-78", 35, 35},
		{"psu", "kg/kg", 35, 0.035},
		{"1e-3", "1", 35, 0.035},
		{"dBZ", "DBZ", 20, 20},
	} {
		change, ok := Between(c.from, c.to)
		if got := change.Apply(c.x); !ok || math.Abs(got-c.want) > 1e-12*math.Abs(c.want) {
			t.Errorf("%g %s is %g %s, want %g", c.x, c.from, got, c.to, c.want)
		}
	}
}

func TestUnlikeUnitsAreNotConverted(t *testing.T) {
	for _, pair := range [][2]string{
		{"Pa", "m"}, {"kg m-2", "mm"}, {"ppmv", "kg/kg"}, {"mol/mol", "g kg-1"}, {"degrees", "1"}, {"degrees C", "degrees"},
		{"level", "m"}, {"dBZ", "1"}, {"m/", "m"}, {"(m", "m"}, {"0 m", "m"}, {"1/0", "1"}, {"1e999", "1"}, {"K m", "km/s"},
		{"days since 2020-01-01", "days"}, {"m above sea level", "m"},
	} {
		if change, ok := Between(pair[0], pair[1]); ok {
			t.Errorf("%q becomes %q by %v", pair[0], pair[1], change)
		}
	}
}

func TestPracticalSalinityHasOneScale(t *testing.T) {
	spellings := []string{"1", "1e-3", "0.001", "psu", "PSU", "PSS-78", "ppt", "g/kg"}
	for _, from := range spellings {
		for _, to := range spellings {
			if change, ok := BetweenSalinities(from, to); !ok || change != unchanged {
				t.Errorf("%s becomes %s by %v", from, to, change)
			}
		}
	}
}

func TestAirPressureLeavesOutTheSeas(t *testing.T) {
	for name, want := range map[string]bool{"Pa": true, "millibars": true, "dbar": false, "bar": false, "m": false, "": false} {
		if IsAirPressure(name) != want {
			t.Errorf("%q: want %v", name, want)
		}
	}
}

// The results of earlier runs rest on these factors, so each must keep its bits, in any letter case.
func TestFactorsKeepTheirBits(t *testing.T) {
	type spelled struct {
		Linear
		names string
	}
	for _, quantity := range [][]spelled{
		{
			{Linear{1, 0}, "Pa pascal pascals"},
			{Linear{100, 0}, "hPa hectopascal hecto_pascals mb mbar millibar milli_bars"},
			{Linear{1000, 0}, "kPa kilopascal kilopascals"},
		},
		{
			{Linear{1, 0}, "K kelvin degK deg_K degreeK degrees_K degreekelvin degrees_kelvin"},
			{Linear{1, 273.15}, "C °C degC celsius degree_C degreesC degree_celsius degreescelsius"},
			{Linear{5. / 9, 459.67 * 5 / 9}, "°F degF fahrenheit"},
		},
		{
			{Linear{1, 0}, "m meter meters metre metres gpm"},
			{Linear{1e-3, 0}, "mm"},
			{Linear{1e-2, 0}, "cm centimeter centimetres"},
			{Linear{1e3, 0}, "km kilometers kilometre"},
		},
		{
			{Linear{1, 0}, "m/s ms-1 m_s^-1 m_s_-1 m/sec meters/second meter_second-1"},
			{Linear{1e-2, 0}, "cm/s cms-1 centimeter/s"},
			{Linear{1852. / 3600, 0}, "kt knot knots"},
		},
		{
			{Linear{1, 0}, "kg/kg kgkg-1 kg_kg**-1 fraction"},
			{Linear{1e-2, 0}, "% percent"},
			{Linear{1e-3, 0}, "g/kg gkg-1 gram/kilogram psu PSS-78 ppt 1e-3 0.001"},
		},
		{{Linear{1, 0}, "rad radian radians"}, {Linear{math.Pi / 180, 0}, "deg degree degrees"}},
	} {
		for _, source := range quantity {
			lower := strings.ToLower(source.names)
			for _, from := range strings.Fields(source.names + " " + lower + " " + strings.ToUpper(lower)) {
				for _, target := range quantity {
					to := strings.Fields(target.names)[0]
					want := Linear{source.Scale / target.Scale, (source.Offset - target.Offset) / target.Scale}
					if got, _ := Between(from, to); got != want {
						t.Errorf("%s becomes %s by %v, want %v", from, to, got, want)
					}
				}
			}
		}
	}
}

func TestEveryDefinitionCanBeRead(t *testing.T) {
	for _, d := range definitions {
		if _, ok := parseExpression(d.meaning); !ok && d.meaning != "" {
			t.Errorf("%q cannot be read", d.meaning)
		}
	}
}

// FuzzUnits checks that a change of units can be undone.
func FuzzUnits(f *testing.F) {
	f.Add("degF", "K")
	f.Add("m s^-1", "knots")
	f.Add("Pa", "m")
	f.Add("1e-3 kg/(m² day)", "gm-2.s**-1")
	f.Add("((km99)99)99", "K @ 1")
	f.Fuzz(func(t *testing.T, from, to string) {
		there, ok := Between(from, to)
		back, okBack := Between(to, from)
		tolerance := 1e-9 * (1 + math.Abs(back.Offset))
		if ok != okBack || ok && math.Abs(back.Apply(there.Apply(7))-7) > tolerance {
			t.Errorf("%q to %q is %v, and back %v", from, to, there, back)
		}
	})
}
