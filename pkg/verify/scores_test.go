package verify

import (
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

func TestRanksAndCRPSOfAWorkedExample(t *testing.T) {
	d := NewDistribution(3)
	// The members are 2/3 apart in the mean of all nine pairs, halved. They are 4/3, 7/3 and 1 from the truths.
	d.Add(1, 3, []float64{4, 1, 2})
	d.Add(2, 0, []float64{4, 1, 2})
	d.Add(1, 2, []float64{4, 1, 2})
	if got, want := d.CRPS(), (2./3+2*5./3+1./3)/4; math.Abs(got-want) > 1e-15 {
		t.Errorf("the CRPS is %v, want %v", got, want)
	}
	if got, want := d.Ranks(), []float64{2. / 4, 0.5 / 4, 1.5 / 4, 0}; !slices.Equal(got, want) {
		t.Errorf("the ranks are %v, want %v", got, want)
	}
}

func TestAnEventInAWorkedExample(t *testing.T) {
	e := NewEvent(2)
	// Probability 0: missed 1 of 4. Probability ½: occurred 1 of 2. Probability 1: occurred 3 of 4.
	for _, c := range []struct {
		weight, truth float64
		members       []float64
	}{
		{3, 0, []float64{0, 5}}, {1, 9, []float64{1, 2}}, {1, 0, []float64{9, 0}},
		{1, 9, []float64{0, 9}}, {1, 5, []float64{9, 9}}, {3, 9, []float64{6, 7}},
	} {
		e.Add(c.weight, 5, c.truth, c.members)
	}
	if got, want := e.Reliability(), []Bin{{0, 0.4, 0.25}, {0.5, 0.2, 0.5}, {1, 0.4, 0.75}}; !slices.Equal(got, want) {
		t.Errorf("the reliability is %v, want %v", got, want)
	}
	b := e.Brier()
	parts := []float64{b.Score, b.Reliability, b.Resolution, b.Uncertainty, b.Skill()}
	if !floats.EqualApprox(parts, []float64{0.25, 0.05, 0.05, 0.25, 0}, 1e-15) {
		t.Errorf("the Brier score is %+v", b)
	}
	curve, area := e.ROC()
	got := []float64{area}
	for _, rates := range curve {
		got = append(got, rates.FalseAlarms, rates.Hits)
	}
	if want := []float64{0.74, 0, 0, 0.2, 0.6, 0.4, 0.8, 1, 1}; !floats.EqualApprox(got, want, 1e-15) {
		t.Errorf("the area and the curve are %v, want %v", got, want)
	}
}

func TestScoresAreTheSameOnAnyRanks(t *testing.T) {
	scores := func(ranks int) (all []any) {
		err := comm.Run(ranks, func(c comm.Comm) error {
			d, e := NewDistribution(4), NewEvent(4)
			for i := c.Rank(); i < 1000; i += ranks {
				r := rand.New(rand.NewPCG(1, uint64(i)))
				weight, truth := math.Exp(9*r.Float64()), r.NormFloat64()
				members := []float64{r.NormFloat64(), r.NormFloat64(), r.NormFloat64(), r.NormFloat64()}
				d.Add(weight, truth, members)
				e.Add(weight, 0.3, truth, members)
			}
			if err := errors.Join(d.Gather(c), e.Gather(c)); err != nil || c.Rank() > 0 {
				return err
			}
			curve, area := e.ROC()
			all = []any{d.CRPS(), d.Ranks(), e.Brier(), e.Reliability(), curve, area}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		return all
	}
	if one, seven := scores(1), scores(7); !reflect.DeepEqual(one, seven) {
		t.Errorf("%v on one rank, and %v on seven", one, seven)
	}
}
