package assim

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A short report takes a dense root, and a long one a recursion.
func TestEveryMethodGivesASoundingTheKalmanIncrement(t *testing.T) {
	const share, length = 0.5, 30.0
	for _, count := range []int{5, 300} {
		items := make([]obs.Observation, count)
		for k := range items {
			level := 100 * float64(k) / float64(count)
			items[k] = obs.Observation{
				Point: grid.Point{Lon: 3}, Level: level, Variable: "u", Value: 2 + math.Sin(level), Error: 1 + float64(k%2),
			}
		}
		for _, method := range filter.Methods() {
			if traits := method.Traits(); traits.Passive || traits.Probits || method == filter.EnKFN { // whose gains are others
				continue
			}
			w, c := lineWorld(0, 0, items...)
			w.set.Reports = []obs.Report{{Count: count, Decay: &obs.Decay{Share: share, Length: length}}}
			c.Filter.Method, c.Localization.Cutoff, c.BatchSize, c.Variational.Tolerance = method, math.Inf(1), count, 1e-12
			prior, variance := 0.0, stat.Variance(across(w.members, 3), nil)
			if method.Traits().Sampled {
				c.Filter.Members, c.Filter.Sample = 1, len(w.members)-1
				prior, variance = w.members[0][3], stat.Variance(across(w.members[1:], 3), nil)
			} else if method.IsStatic() {
				variance = 4
			} else if method.IsVariational() {
				variance = 0.6*variance + 0.4*4
			}
			want := gainTimes(count, func(a, b int) float64 {
				correlation := share * math.Exp(-math.Abs(items[a].Level-items[b].Level)/length)
				if a == b {
					correlation = 1
				}
				return variance + correlation*items[a].Error*items[b].Error
			}, func(a int) float64 { return items[a].Value - prior })(func(int) float64 { return variance })
			if got := must(w.analyze(c, 2, nil)).moments[MomentIncrement][3]; math.Abs(got-want) > 1e-9 {
				t.Errorf("%s, %d levels: %v, want %v", method, count, got, want)
			}
		}
	}
}

func TestTheExtentsAreThoseOfThePriorAndTheIncrement(t *testing.T) {
	w := newWorld(6)
	got := must(w.analyze(configFor(filter.LETKF, 6, 1), 3, nil))
	slab := w.grid.Level(2, 0)
	var means, spreads []float64
	for i := slab.Offset; i < slab.Offset+slab.Len; i++ {
		mean, spread := stat.MeanStdDev(across(w.members, i), nil)
		means, spreads = append(means, mean), append(spreads, spread)
	}
	increment := floats.Norm(got.moments[MomentIncrement][slab.Offset:], math.Inf(1))
	e, want := got.Extents[2], []float64{floats.Min(means), floats.Max(means), floats.Max(spreads), increment}
	if !floats.EqualApprox([]float64{e.Low, e.High, e.Spread, e.Increment}, want, 1e-12) || math.IsNaN(got.Extents[0].Spread) {
		t.Errorf("got %+v, want %v", got.Extents, want)
	}
}
