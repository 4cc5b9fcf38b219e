package localize

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/fixture"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// atHalfTheCutoff is the taper of Gaspari and Cohn (1999) there.
const atHalfTheCutoff = 5.0 / 24

func newLocalizer(t *testing.T, change func(*Config), items ...obs.Observation) *Localizer {
	c := Config{Localization: grid.Localization{Cutoff: 4, Taper: grid.GaspariCohn, Distance: grid.Arc}, Classes: []Class{{}}}
	change(&c)
	set := &obs.Set{Items: items}
	census, err := c.Census(set, make([]obs.Status, len(items)))
	if err != nil {
		t.Fatal(err)
	}
	l, err := New(c, fixture.Line(10), nil, set, census)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func at(x, level float64, class uint16) obs.Observation {
	return obs.Observation{Point: grid.Point{Lon: x}, Variable: "t", Level: level, Vertical: level, Class: class}
}

// tapersAt returns, for each row of the column at x = 0, the taper of each observation. It adds 1 to the column's values.
func tapersAt(l *Localizer, x kernel.Matrix) [][]float64 {
	all := Sequence(len(l.set.Items))
	finder := l.NewFinder(l.grid, l.Index(all, all), NewOrder(all, len(all)), true)
	c := l.grid.ColumnOf(0, 0)
	finder.Patch(c, c+1)
	tapers := make([][]float64, x.Cols)
	for d := range NewSplitter(finder).Domains(c, x, Augmentation{}) {
		for k, row := range d.Rows {
			d.Values.Member(0)[k]++
			tapers[row] = make([]float64, len(all))
			for j, id := range d.Obs.IDs {
				tapers[row][id] = d.Obs.Weights[j] * d.Obs.Weights[j]
			}
		}
	}
	return tapers
}

func TestEachRowGetsTheProductOfItsTapers(t *testing.T) {
	const half = atHalfTheCutoff
	items := []obs.Observation{at(0, 0, 0), at(2, 10, 0), at(4, 0, 0)}
	for name, test := range map[string]struct {
		change func(*Config)
		class  uint16      // of the last observation
		want   [][]float64 // of the two levels of t, and of h
	}{
		"horizontal": {func(*Config) {}, 0, [][]float64{{1, half, 0}, {1, half, 0}, {1, half, 0}}},
		"vertical": {
			func(c *Config) { c.Vertical = grid.Vertical{Cutoff: 20, Scale: grid.AsGiven} }, 0,
			[][]float64{{1, half * half, 0}, {half, half, 0}, {1, half, 0}},
		},
		"classes": {
			func(c *Config) { c.Classes = []Class{{Updates: []string{"t"}}, {Cutoff: 8, Updates: []string{"h"}}} }, 1,
			[][]float64{{1, half, 0}, {1, half, 0}, {0, 0, half}},
		},
	} {
		items[2].Class = test.class
		x := kernel.NewMatrix(2, 3)
		got := tapersAt(newLocalizer(t, test.change, items...), x)
		if !floats.EqualApprox(slices.Concat(got...), slices.Concat(test.want...), 1e-12) {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
		if !slices.Equal(x.Row(0), []float64{1, 1, 1}) {
			t.Errorf("%s: each row should be in one domain, but they were changed %v times", name, x.Row(0))
		}
	}
}

func TestAFieldIsFrozenIfNoPresentClassUpdatesIt(t *testing.T) {
	classes := func(c *Config) { c.Classes = []Class{{}, {Updates: []string{"t"}}} }
	if got := newLocalizer(t, classes, at(0, 0, 1)).Frozen(); !slices.Equal(got, []bool{false, true}) {
		t.Errorf("with observations of t alone: %v", got)
	}
	if got := newLocalizer(t, classes, at(0, 0, 1), at(0, 0, 0)).Frozen(); slices.Contains(got, true) {
		t.Errorf("with both classes: %v", got)
	}
}

func TestOnlyAGlobalAnalysisHasAColumnBeyondTheGrid(t *testing.T) {
	items, statuses := []obs.Observation{at(2.8, 0, 0), at(50, 0, 0), at(1, 0, 0)}, []obs.Status{obs.Used, obs.Used, obs.Thinned}
	local := newLocalizer(t, func(*Config) {}, items...)
	nearest := int32(local.grid.ColumnOf(0, 3))
	if got := local.NearestColumns(statuses); !slices.Equal(got, []int32{nearest, -1, -1}) {
		t.Errorf("local: %v", got)
	}
	global := newLocalizer(t, func(c *Config) { c.Cutoff = math.Inf(1) }, items...)
	if got := global.NearestColumns(statuses); !slices.Equal(got, []int32{nearest, 0, -1}) {
		t.Errorf("global: %v", got)
	}
}
