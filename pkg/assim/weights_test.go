package assim

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/lattice"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A spot is a mesh of one point, at which the textbook is asked for an analysis.
type spot struct {
	grid.Mesh
	at grid.Point
}

func (s spot) Len() int          { return 1 }
func (s spot) At(int) grid.Point { return s.at }

// The increment of the mean is linear in the weights. So it is the interpolation of the increments
// that the Kalman filter gives the value's own members with the tapers of each node.
func TestInterpolatedWeightsGiveTheInterpolatedKalmanMean(t *testing.T) {
	for _, method := range []filter.Method{filter.LETKF, filter.DEnKF, filter.EnKF} {
		w := newWorld(7)
		if method == filter.DEnKF { // levels that may differ from place to place get nodes at multiples of the spacing
			field := &w.grid.Fields()[0]
			field.Levels = &grid.Levels{Values: field.Levels.Values}
			for _, level := range field.Levels.Values {
				everywhere := slices.Repeat([]float32{float32(level)}, field.Mesh.Len())
				field.Levels.ByPoint = append(field.Levels.ByPoint, everywhere...)
			}
		}
		c := w.split(configFor(method, 7, 1))
		c.WeightSpacing, c.VerticalWeightSpacing = 1900e3, 20
		got, hx, nodes := must(w.analyze(c, 3, nil)), w.observeMembers(), lattice.New(w.grid, c.WeightSpacing)
		field, moved := w.grid.Fields()[0], 0
		for k := 0; k < field.Depth()*field.Mesh.Len(); k += 7 { // which visits the polar rows and the seam too
			at, level, prior := field.Mesh.At(k%field.Mesh.Len()), field.Levels.Values[k/field.Mesh.Len()], across(w.members, k)
			if k == maskedValue || !w.isInReach(c, got.Statuses, at) {
				continue
			}
			want := 0.0
			for _, corner := range nodes.Corners(at) {
				for _, nodeLevel := range []float64{0, 20, 40} {
					share := corner.Share * max(1-math.Abs(level-nodeLevel)/20, 0)
					if share > 0 {
						node := grid.Field{Name: "t", Mesh: spot{at: nodes.Position(corner.Node)}}
						node.Levels = &grid.Levels{Values: []float64{nodeLevel}}
						mean, _ := w.kalman(c, got.Statuses, hx, node, 0, prior)
						want += share * mean
					}
				}
			}
			if !(math.Abs(got.moments[MomentMean][k]-want) < 1e-10) {
				t.Fatalf("%s, value %d: got %v, want %v", method, k, got.moments[MomentMean][k], want)
			}
			if math.Abs(want-stat.Mean(prior, nil)) > 0.01 {
				moved++
			}
		}
		if moved < 50 {
			t.Errorf("%s moves only %d values", method, moved)
		}
	}
}

func (w *world) isInReach(c Config, statuses []obs.Status, at grid.Point) bool {
	for i, o := range w.set.Items {
		cutoff := c.Localization.Cutoff
		if o.Class > 0 {
			cutoff = c.Classes[o.Class].Cutoff
		}
		if statuses[i] == obs.Used && arc(at, o.Point) < cutoff {
			return true
		}
	}
	return false
}

func TestEveryMethodInterpolatesItsWeightsOrRefusesTo(t *testing.T) {
	eachMethod(t, func(t *testing.T, w *world, c Config, traits filter.Traits) {
		exact := must(w.analyze(c, 1, nil))
		c.WeightSpacing = 2000e3
		if !scheme.InterpolatesWeights(traits) {
			if w.refuses(c) == nil {
				t.Error("the spacing is accepted")
			}
			return
		}
		got, field, untouched := must(w.analyze(c, 3, nil)), w.grid.Fields()[0], 0
		for k := range field.Mesh.Len() {
			if w.isInReach(c, got.Statuses, field.Mesh.At(k)) {
				continue
			}
			untouched++
			if !slices.Equal(across(got.members, k), across(w.members, k)) {
				t.Fatalf("column %d is beyond every cutoff, but has changed", k)
			}
		}
		if untouched == 0 || got.Digest == exact.Digest || !math.IsNaN(got.members[0][maskedValue]) {
			t.Errorf("%d columns are out of reach, or nothing is interpolated, or the mask is lost", untouched)
		}

		c.WeightSpacing = 500e3
		if must(w.analyze(c, 1, nil)).Digest != exact.Digest {
			t.Error("a spacing finer than the grid's changes the analysis")
		}
		c.Localization.Cutoff, c.WeightSpacing = math.Inf(1), 0
		global := must(w.analyze(c, 1, nil))
		c.WeightSpacing = 2000e3
		if must(w.analyze(c, 1, nil)).Digest != global.Digest {
			t.Error("a spacing changes an analysis without localization")
		}
	})
}

func TestTheSurveyCountsTheObservationsInReach(t *testing.T) {
	w, c := newWorld(6), configFor(filter.LETKF, 6, 1)
	got := must(w.analyze(c, 3, func(_ int, task *Task[float64]) { task.Survey = true }))
	if len(got.LocalAnalyses) != w.grid.Columns() {
		t.Fatalf("%d of %d columns are surveyed", len(got.LocalAnalyses), w.grid.Columns())
	}
	for column, local := range got.LocalAnalyses {
		count := 0
		for i, o := range w.set.Items {
			if got.Statuses[i] == obs.Used && arc(w.grid.Position(column), o.Point) < c.Localization.Cutoff {
				count++
			}
		}
		isPossible := 0 <= local.Signal && local.Signal <= float64(min(count, 5))
		if local.Column != column || local.Observations != count || !isPossible {
			t.Fatalf("column %d has %+v, and %d observations in reach", column, local, count)
		}
	}
}

func TestAColumnOnANodeHasTheExactAnalysis(t *testing.T) {
	w, c := lineWorld(0, 0, obs.Observation{Point: grid.Point{Lon: 2.5}, Variable: "u", Value: 5, Error: 1})
	c.Filter.Method, c.Localization.Cutoff = filter.LETKF, 6
	exact := must(w.analyze(c, 1, nil))
	c.WeightSpacing = 2
	got, origin := must(w.analyze(c, 2, nil)), int(w.grid.Position(0).Lon)
	for x := range 8 {
		if isExact := math.Abs(got.members[0][x]-exact.members[0][x]) < 1e-12; isExact != ((x-origin)%2 == 0) {
			t.Errorf("at x = %d: got %v, and the exact analysis is %v", x, got.members[0][x], exact.members[0][x])
		}
	}
}

func TestEveryMethodCapsItsObservationsOrRefusesTo(t *testing.T) {
	eachMethod(t, func(t *testing.T, w *world, c Config, traits filter.Traits) {
		const point = 5*24 + 3
		at := w.grid.Fields()[0].Mesh.At(point)
		analyse := func(most int, offsets ...float64) []float64 {
			w.set = new(obs.Set)
			for _, east := range offsets {
				position := grid.Point{Lon: at.Lon + east, Lat: at.Lat}
				w.set.Items = append(w.set.Items, obs.Observation{Point: position, Variable: "t", Value: east, Error: 1})
			}
			w.operator = must(obs.Interpolate(w.grid, w.set))
			c.MaxObservations = most
			return across(must(w.analyze(c, 2, nil)).members, point)
		}
		if !scheme.TakesCap(traits) {
			c.MaxObservations = 2
			if w.refuses(c) == nil {
				t.Error("the cap is accepted")
			}
			return
		}
		if !slices.Equal(analyse(2, 3, -2, 9, -7), analyse(0, 3, -2)) {
			t.Error("a cap of 2 differs from the 2 nearest observations alone")
		}
		if !slices.Equal(analyse(4, 3, -2, 9, -7, 170), analyse(0, 3, -2, 9, -7, 170)) {
			t.Error("a cap that is not reached changes the analysis")
		}
	})
}
