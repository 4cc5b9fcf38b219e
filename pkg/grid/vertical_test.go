package grid

import (
	"math"
	"testing"
)

func TestLevelNumbersCountLevelsWhateverTheirCoordinate(t *testing.T) {
	pressures := &Levels{Units: "hPa", Logarithmic: true, Values: []float64{1000, 850, 700, 500, 300}}
	depths := &Levels{Units: "m", Values: []float64{0, 10, 30, 100}}
	for _, c := range []struct {
		levels, counted *Levels
		from, to, apart float64
	}{
		{pressures, nil, 850, 300, 3},
		{pressures, nil, 1000, math.Sqrt(700 * 500), 2.5},
		{depths, pressures, 5, 135, 3},
		{depths, nil, -10, 10, 2},
		{&Levels{Units: "hPa", Values: []float64{850, 300}}, pressures, 850, 300, 3},
		{&Levels{Values: []float64{4, 3, 2}}, nil, 4, 2.5, 1.5},
	} {
		measure, err := Vertical{Cutoff: 3, Scale: LevelNumbers, Counted: c.counted}.Measure(c.levels)
		if err != nil {
			t.Fatal(err)
		}
		if got := math.Abs(measure(c.to) - measure(c.from)); math.Abs(got-c.apart) > 1e-12 || !math.IsNaN(measure(math.NaN())) {
			t.Errorf("%v and %v are %v of %v apart, want %v", c.from, c.to, got, c.levels.Values, c.apart)
		}
	}
	moving := &Levels{Values: []float64{1, 2}, ByPoint: []float32{5, 20}}
	if _, err := (Vertical{Cutoff: 3, Scale: LevelNumbers}).Measure(moving); err == nil {
		t.Error("levels that differ from place to place were counted")
	}
}
