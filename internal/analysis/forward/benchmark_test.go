package forward

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

const benchSide, benchLevels, benchMembers = 96, 40, 40

// benchState has a temperature, and levels every 24 hPa that differ by 0.1% between members. They are given as
// a pressure, as the layers' thicknesses, and by a surface pressure.
func benchState(pressures []float64) *tileState[float32] {
	axis := floats.Span(make([]float64, benchSide), 0, benchSide-1)
	mesh := must(grid.NewCartesian(axis, axis, [2]float64{}))
	fixed := &grid.Levels{Values: pressures, Units: "Pa", Logarithmic: true}
	g := must(grid.New(grid.Field{Name: "t", Mesh: mesh, Levels: fixed}, grid.Field{Name: "p", Mesh: mesh, Levels: fixed},
		grid.Field{Name: "dp", Mesh: mesh, Levels: fixed}, grid.Field{Name: "ps", Mesh: mesh}))
	state := newTileState[float32](g)
	state.tile = new(transpose.Tile[float32])
	state.tile.Reset(g, benchMembers, 0, mesh.Len())
	random := rand.New(rand.NewPCG(1, 2))
	for c := range mesh.Len() {
		values, stride := state.tile.Column(c)
		for m := range benchMembers {
			rows, factor := values[m*stride:], 1+0.001*random.NormFloat64()
			for level, p := range pressures {
				rows[level] = random.Float32()
				rows[benchLevels+level] = float32(factor * p)
				rows[2*benchLevels+level] = float32(factor * 2400)
			}
			rows[3*benchLevels] = float32(factor * 1e5)
		}
	}
	return state
}

// benchNetwork has two observations to a column, in the order in which an Observer takes them.
func benchNetwork(g *grid.Grid, coordinate obs.Coordinate) []obs.Observation {
	random := rand.New(rand.NewPCG(3, 4))
	network := make([]obs.Observation, 2*benchSide*benchSide)
	for i := range network {
		at := grid.Point{Lon: (benchSide - 1) * random.Float64(), Lat: (benchSide - 1) * random.Float64()}
		network[i] = obs.Observation{Point: at, Variable: "t", Coordinate: coordinate, Level: 1e4 + 8e4*random.Float64()}
	}
	column := func(o obs.Observation) int { return g.ColumnOf(0, int(o.Lat)*benchSide+int(o.Lon)) }
	slices.SortFunc(network, func(a, b obs.Observation) int { return cmp.Compare(column(a), column(b)) })
	return network
}

// BenchmarkLevels compares H among fixed levels with H among the members' own, in three usual forms.
// The forms take turns, so that a change in the machine's speed meets them alike.
func BenchmarkLevels(b *testing.B) {
	pressures := floats.Span(make([]float64, benchLevels), 2400, 2400*benchLevels)
	state := benchState(pressures)
	symbols := map[string]formula.Symbol{
		"p": {Input: 1, Levels: benchLevels}, "dp": {Input: 2, Levels: benchLevels}, "ps": {Input: 3, Levels: 1},
		"a": {Constant: make([]float64, benchLevels), Levels: benchLevels},
		"b": {Constant: floats.ScaleTo(make([]float64, benchLevels), 1e-5, pressures), Levels: benchLevels},
	}
	resolve := func(name string) (formula.Symbol, error) { return symbols[name], nil }
	var forms []*benchForm
	for _, form := range [][2]string{{"fixed"}, {"field", "a + p"}, {"hybrid", "a + b * ps"}, {"layers", "cumsum(dp)"}} {
		settings, coordinate := Settings{Grid: state.grid}, obs.OwnLevels
		if form[1] != "" {
			coordinate = obs.Pressure
			programs := map[obs.Coordinate]*formula.Program{coordinate: must(must(formula.Parse(form[1])).Compile(resolve))}
			settings.Model = modelOf(state.grid, programs)
		}
		network := benchNetwork(state.grid, coordinate)
		forms = append(forms, &benchForm{name: form[0], h: Interpolation(settings), network: network})
	}
	for b.Loop() {
		for _, form := range forms {
			form.apply(b, state)
		}
	}
	b.ReportMetric(float64(forms[0].spent)/float64(b.N*len(forms[0].network)), "ns/fixed")
	for _, form := range forms[1:] {
		b.ReportMetric(float64(form.spent)/float64(forms[0].spent), form.name+"/fixed")
	}
}

type benchForm struct {
	name    string
	h       Operator
	network []obs.Observation
	spent   time.Duration
}

func (f *benchForm) apply(b *testing.B, state State) {
	start, hx := time.Now(), make([]float64, benchMembers)
	f.h.Forget()
	for i := range f.network {
		f.h.Apply(hx, &f.network[i], state)
		if math.IsNaN(hx[0]) {
			b.Fatal("an observation has no H(x)")
		}
	}
	f.spent += time.Since(start)
}
