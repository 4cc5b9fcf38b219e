package inflate

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/fixture"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// members returns a column of three members, whose three rows all have the given values.
func members(a, b, c float64) kernel.Matrix {
	return fixture.Matrix([]float64{a, a, a}, []float64{b, b, b}, []float64{c, c, c})
}

func row(x kernel.Matrix, r int) []float64 { return []float64{x.Row(0)[r], x.Row(1)[r], x.Row(2)[r]} }

func tileOf(values ...float64) *transpose.Tile[float64] {
	tile := new(transpose.Tile[float64])
	tile.Reset(fixture.Line(2), len(values), 0, 1)
	column, stride := tile.Column(0)
	for m, x := range values {
		copy(column[m*stride:], []float64{x, x, x})
	}
	return tile
}

// The prior is 4, 0, −4 and the analysis 9, 10, 11, so the anomalies change their sign and shrink to a quarter.
func TestEachStepFollowsItsFormula(t *testing.T) {
	noise := Config{Additive: func([]float64, *rand.Rand) {}}
	for name, test := range map[string]struct {
		settings Settings[float64]
		want     []float64
	}{
		"none":     {Settings[float64]{}, []float64{9, 10, 11}},
		"factor":   {Settings[float64]{Config: Config{Factor: 1.5}}, []float64{8.5, 10, 11.5}},
		"RTPP":     {Settings[float64]{Config: Config{ToPriorPerturbations: 0.5}}, []float64{11.5, 10, 8.5}},
		"RTPS":     {Settings[float64]{Config: Config{ToPriorSpread: 0.5}}, []float64{7.5, 10, 12.5}},
		"additive": {Settings[float64]{Config: noise, Noise: tileOf(1, 1, 4)}, []float64{8, 9, 13}},
		"centre":   {Settings[float64]{Centre: tileOf(100)}, []float64{99, 100, 101}},
		"bounds":   {Settings[float64]{Bounds: map[string]Bounds{"t": {Min: 9.5, Max: 20}}}, []float64{9.5, 10, 11}},
		"frozen":   {Settings[float64]{Config: Config{Factor: 1.5}, Frozen: []bool{true, false}}, []float64{9, 10, 11}},
	} {
		settings := test.settings
		settings.Config, _ = Complete(settings.Config)
		settings.Grid = fixture.Line(2)
		inflator, x := New(settings, nil), members(9, 10, 11)
		inflator.Before(0, members(4, 0, -4))
		inflator.After(0, x)
		inflator.Shift(0, x)
		if got := row(x, 0); !floats.EqualApprox(got, test.want, 1e-13) {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}

func TestAnAdaptiveFactorFollowsTheInnovations(t *testing.T) {
	for name, test := range map[string]struct {
		factor     float64
		statistics Statistics
		want       float64
	}{
		// The innovation asks for 3 times the variance. That estimate has a variance of 8, against 1 for the factor's square.
		"too little spread": {1, Statistics{Weight: 1, Innovations: 4, Spreads: 1}, math.Sqrt(1 + 2.0/9)},
		"the right spread":  {1.2, Statistics{Weight: 10, Innovations: 15, Spreads: 5}, 1.2},
		"too much spread":   {1, Statistics{Weight: 10, Innovations: 10, Spreads: 5}, 1},
		"no observations":   {1.5, Statistics{}, 1.45},
	} {
		if got := nextFactor(test.factor, 1, test.statistics); !(math.Abs(got-test.want) < 1e-14) {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}

func TestImpossibleSettingsAreRefused(t *testing.T) {
	for _, c := range []Config{{Factor: -1}, {Prior: math.NaN()}, {MaxFactor: 0.5}, {ToPriorSpread: -0.1}} {
		if _, err := Complete(c); err == nil {
			t.Errorf("%+v is accepted", c)
		}
	}
}
