package forward

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/interp"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

const oceanSide, oceanLevels, oceanMembers = 9, 21, 23

// roughOcean has a temperature and thicknesses of 5 to 25, all at random, so members lie many layers apart.
func roughOcean() *tileState[float32] {
	axis := floats.Span(make([]float64, oceanSide), 0, oceanSide-1)
	mesh := must(grid.NewCartesian(axis, axis, [2]float64{}))
	numbered := &grid.Levels{Values: floats.Span(make([]float64, oceanLevels), 1, oceanLevels)}
	g := must(grid.New(grid.Field{Name: "t", Mesh: mesh, Levels: numbered}, grid.Field{Name: "h", Mesh: mesh, Levels: numbered}))
	state := newTileState[float32](g)
	state.tile = new(transpose.Tile[float32])
	state.tile.Reset(g, oceanMembers, 0, mesh.Len())
	random := rand.New(rand.NewPCG(1, 2))
	values, _ := state.tile.Column(0)
	for i := range values {
		values[i] = 5 + 20*random.Float32()
	}
	return state
}

// modelOf returns the model whose quantities are the fields of a grid, all with the same coordinates.
func modelOf(g *grid.Grid, coordinates map[obs.Coordinate]*formula.Program) *Model {
	model := new(Model)
	for k, f := range g.Fields() {
		q := Quantity{Name: f.Name, Mesh: f.Mesh, Levels: f.Levels, Field: k, Coordinates: coordinates}
		model.Inputs = append(model.Inputs, Input{Field: f})
		model.Quantities = append(model.Quantities, q)
	}
	return model
}

func profileOf(state *tileState[float32], field, point, member int) (profile []float64) {
	values, stride := state.tile.Column(state.grid.ColumnOf(field, point))
	for _, v := range values[member*stride+field*oceanLevels:][:oceanLevels] {
		profile = append(profile, float64(v))
	}
	return profile
}

// textbookHx interpolates one member in each column with a library, and then between the columns.
func textbookHx(state *tileState[float32], o *obs.Observation, member int) (hx float64) {
	scale := func(x float64) float64 { return x }
	if o.Coordinate == obs.Pressure {
		scale = math.Log
	}
	for _, w := range state.grid.Fields()[0].Mesh.Interpolate(nil, o.Point) {
		positions := floats.CumSum(make([]float64, oceanLevels), profileOf(state, 1, w.Index, member))
		for k, p := range positions {
			positions[k] = scale(p)
		}
		var line interp.PiecewiseLinear
		_ = line.Fit(positions, profileOf(state, 0, w.Index, member)) // it has no errors
		hx += w.Share * line.Predict(scale(o.Level))
	}
	return hx
}

func TestMembersManyLayersApartAreInterpolatedAsInTheTextbook(t *testing.T) {
	state := roughOcean()
	resolve := func(string) (formula.Symbol, error) { return formula.Symbol{Input: 1, Levels: oceanLevels}, nil }
	program := must(must(formula.Parse("cumsum(h)")).Compile(resolve))
	programs := map[obs.Coordinate]*formula.Program{obs.Pressure: program, obs.Depth: program}
	model := modelOf(state.grid, programs)
	testenv.EachKernel(t, func(family kernel.Family) {
		h, random := Interpolation(Settings{Grid: state.grid, Model: model}), rand.New(rand.NewPCG(3, 4))
		hx := make([]float64, oceanMembers)
		for i := range 400 {
			o := obs.Observation{Variable: "t", Coordinate: []obs.Coordinate{obs.Pressure, obs.Depth}[i%2]}
			o.Point = grid.Point{Lon: (oceanSide - 1) * random.Float64(), Lat: (oceanSide - 1) * random.Float64()}
			o.Level = 25 + 175*random.Float64()
			h.Apply(hx, &o, state)
			for m, got := range hx {
				if want := textbookHx(state, &o, m); !(math.Abs(got-want) < 1e-10) {
					t.Fatalf("%s, member %d at %+v: got %v, want %v", family, m, o, got, want)
				}
			}
		}
	})
}

func TestTheMeanIsTakenOnceAndOnlyWhereItIsRead(t *testing.T) {
	const point, farPoint = 0, oceanSide*oceanSide/2 + 1
	state, untouched := roughOcean(), roughOcean()
	want := make([]float64, oceanLevels)
	for m := range oceanMembers {
		floats.AddScaled(want, 1.0/oceanMembers, profileOf(state, 1, point, m))
	}
	state.mean = newLazyMean(state.grid, state.tile, oceanMembers)
	var threads sync.WaitGroup
	for first := range oceanLevels {
		threads.Go(func() {
			got := make([]float64, oceanLevels-first)
			state.Load(got, 1, obs.Cell{Field: 1, Level: first, Point: point}, point)
			if !floats.EqualApprox(got, want[first:], 1e-7) {
				t.Errorf("from level %d: got %v, want %v", first, got, want[first:])
			}
		})
	}
	threads.Wait()
	if !slices.Equal(profileOf(state, 1, farPoint, 0), profileOf(untouched, 1, farPoint, 0)) {
		t.Error("a column that nobody reads has been averaged")
	}
}
