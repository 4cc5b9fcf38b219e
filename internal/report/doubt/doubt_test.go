package doubt

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

// typeOf returns used observations of some values, which share an error, a forecast and a spread.
func typeOf(forecast, spread, errorStd float64, values ...float64) *Type {
	t := &Type{Name: "sonde"}
	for i, value := range values {
		t.Add(Departure{
			Number: i + 1, Value: value, Error: errorStd, Forecast: forecast, Spread: spread,
			IsUsed: true, ChiSquareShare: math.NaN(),
		})
	}
	return t
}

func TestEachDoubtNamesTheTypeAndItsCause(t *testing.T) {
	for want, observed := range map[string]*Type{
		"factor of 1000 below":      typeOf(34.5, 0.2, 0.0001, 0.035),
		"factor of 1000 above":      typeOf(0.008, 0.001, 2, 7.5, 9),
		"factor of 100 below":       typeOf(101300, 100, 1, 1011, 1015, 1009),
		"as °C are beside K":        typeOf(285, 1, 1, 11, 13, 12),
		"as K are beside °C":        typeOf(0.5, 1, 1, 274),
		"in °C would be in °F":      typeOf(20, 1, 1, 69, 67),
		"height and geopotential":   typeOf(54000, 300, 10, 5500, 5510),
		"opposite sign":             typeOf(150, 10, 5, -148, -155),
		"chi-square of 2500 ":       typeOf(280, 0.6, 0.8, 330, 330, 330),
		"another variable or bias":  typeOf(280, 0.6, 0.8, 330),
		"error_std is too small":    typeOf(280, 0.01, 0.01, 281, 279, 280.5),
		"observation 3, which is 1": typeOf(280, 1, 1, 281, 279, 100, 280, 282),
	} {
		if got := observed.Doubt(100); !strings.Contains(got, want) || !strings.Contains(got, "sonde") {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestObservationsThatContradictEachOtherAreDoubted(t *testing.T) {
	observed := Type{Name: "buoy"}
	for _, value := range []float64{279, 281} {
		observed.Add(Departure{Value: value, Error: 0.01, Forecast: 280, Spread: 1, IsUsed: true, ChiSquareShare: 1e4})
	}
	if got := observed.Doubt(100); !strings.Contains(got, "contradict") {
		t.Error(got)
	}
}

func TestSoundObservationsAreNotDoubted(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	doubted := 0
	const trials = 20000
	for range trials {
		forecast, spread := 3*random.NormFloat64(), math.Exp(random.NormFloat64())
		values := make([]float64, 1+random.IntN(5))
		for i := range values {
			values[i] = forecast + math.Hypot(spread, 1)*random.NormFloat64()
		}
		if typeOf(forecast, spread, 1, values...).Doubt(100) != "" {
			doubted++
		}
	}
	if doubted > trials/5000 {
		t.Errorf("%d of %d sound types were doubted", doubted, trials)
	}
}

func TestAnIncrementFarBeyondThePriorNamesTheWorstType(t *testing.T) {
	types := []Type{*typeOf(280, 1, 1, 281), *typeOf(5, 1, 1, 14)}
	types[1].Name = "radar"
	if got := Increment("q", 0.4, 0.01, types); !strings.Contains(got, "40 times") || !strings.Contains(got, "radar") {
		t.Error(got)
	}
	if got := Increment("q", 0.02, 0.01, types) + Increment("q", 1, 0, types); got != "" {
		t.Error(got)
	}
}
