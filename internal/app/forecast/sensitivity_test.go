package forecast

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// The members −1, 0 and 1 double in the forecast, whose variance is thus 4. One observation with an error of 1 leaves
// half of that, and two leave a third.
func TestThreeMembersOfOneValue(t *testing.T) {
	one, pair := []float64{-1, 0, 1}, []float64{-1, 0, 1, -1, 0, 1}
	s, err := newSensitivity(3, gramOf(3, []float64{-2, 0, 2}))
	if err != nil {
		t.Fatal(err)
	}
	expect := func(what string, got, want float64) {
		if !(math.Abs(got-want) < 1e-14) {
			t.Errorf("%s is %v, want %v", what, got, want)
		}
	}
	expect("the variance", s.variance(), 4)
	expect("the reduction by one", s.reducer()(one), 2)
	expect("the reduction by the pair", s.reducer()(pair), 8.0/3)
	if err := s.assimilate(gramOf(3, one)); err != nil {
		t.Fatal(err)
	}
	expect("the variance after one", s.variance(), 2)
	expect("the reduction by the second", s.reducer()(one), 2.0/3)
}

func TestTheReductionIsThatOfTheKalmanFilter(t *testing.T) {
	const members, values = 6, 9
	random := rand.New(rand.NewPCG(1, 2))
	draw := func(rows, columns int) *mat.Dense {
		m := mat.NewDense(rows, columns, nil)
		m.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, m)
		return m
	}
	x, model := draw(values, members), draw(values, values) // the model includes the root of the norm's weights
	for i := range values {
		row := x.RawRowView(i)
		mean := stat.Mean(row, nil)
		for m := range row {
			row[m] -= mean
		}
	}
	anomalies := func(operator *mat.Dense) []float64 {
		var y mat.Dense
		y.Mul(operator, x)
		return y.RawMatrix().Data
	}
	var p mat.Dense
	p.Mul(x, x.T())
	p.Scale(1.0/(members-1), &p)
	s, err := newSensitivity(members, gramOf(members, anomalies(model)))
	for _, count := range []int{2, 1, 8, 3} {
		if err != nil {
			t.Fatal(err)
		}
		// P − Pₐ = P Hᵀ (H P Hᵀ + I)⁻¹ H P
		var hp, total, gain, change, evolved mat.Dense
		h := draw(count, values)
		hp.Mul(h, &p)
		total.Mul(&hp, h.T())
		for i := range count {
			total.Set(i, i, total.At(i, i)+1)
		}
		if err := gain.Solve(&total, &hp); err != nil {
			t.Fatal(err)
		}
		change.Mul(hp.T(), &gain)
		evolved.Product(model, &change, model.T())
		if got, want := s.reducer()(anomalies(h)), mat.Trace(&evolved); !(math.Abs(got/want-1) < 1e-9) {
			t.Errorf("%d observations remove %v, want %v", count, got, want)
		}
		p.Sub(&p, &change)
		err = s.assimilate(gramOf(members, anomalies(h)))
	}
}

func TestATinyErrorIsNotTakenForAForecastThatHasBlownUp(t *testing.T) {
	if _, err := newSensitivity(3, gramOf(3, []float64{-2, 0, math.Inf(1)})); !errors.Is(err, errNotFinite) {
		t.Errorf("an infinite forecast: %v", err)
	}
	s, err := newSensitivity(3, gramOf(3, []float64{-2, 0, 2}))
	if err != nil {
		t.Fatal(err)
	}
	// SᵀS / (N−1) has entries of ±2⁸⁰, to which the identity adds nothing.
	const entry = 1 << 81
	if err := s.assimilate([]float64{entry, 0, -entry, 0, 0, 0, -entry, 0, entry}); !errors.Is(err, errTooPrecise) {
		t.Errorf("a tiny error: %v", err)
	}
}
