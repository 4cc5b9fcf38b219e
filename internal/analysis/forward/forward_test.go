package forward

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

const members, levels = 3, 12

// An atmosphere has a temperature that is linear in ln p and in x, on levels that follow each member's surface pressure.
// Its wind lies between the points of the temperature.
type atmosphere struct {
	grid    *grid.Grid
	model   *Model
	warming float64
}

func sigma(level int) float64               { return 0.98 - 0.08*float64(level) }
func terrain(x float64) float64             { return 40 * x }
func surface(member int, x float64) float64 { return 1e5 + 4000*float64(member) - 500*x }

func temperature(member int, x, pressure float64) float64 {
	return 280 + float64(member) + x + 30*math.Log(pressure/1e5)
}

func newAtmosphere() *atmosphere {
	centres := must(grid.NewCartesian(floats.Span(make([]float64, 5), 0, 4), []float64{0, 1}, [2]float64{}))
	faces := must(grid.NewCartesian(floats.Span(make([]float64, 6), -0.5, 4.5), []float64{0, 1}, [2]float64{}))
	numbered, sigmas := &grid.Levels{Values: floats.Span(make([]float64, levels), 1, levels)}, make([]float64, levels)
	for level := range sigmas {
		sigmas[level] = sigma(level)
	}
	a := &atmosphere{model: &Model{MostElevation: 100, ExtendsToSurface: true}}
	a.grid = must(grid.New(grid.Field{Name: "t", Mesh: centres, Levels: numbered},
		grid.Field{Name: "u", Mesh: faces, Levels: numbered}))
	heights := make([]float64, centres.Len())
	for point := range heights {
		heights[point] = terrain(centres.At(point).Lon)
	}
	a.model.Inputs = []Input{
		{Field: a.grid.Fields()[0]}, {Field: a.grid.Fields()[1]},
		{Field: grid.Field{Name: "ps", Mesh: centres}},
		{Field: grid.Field{Name: "terrain", Mesh: centres}, Shared: surfaceField(heights)},
	}
	symbols := map[string]formula.Symbol{
		"t": {Input: 0, Levels: levels}, "ps": {Input: 2, Levels: 1}, "terrain": {Input: 3, Levels: 1},
		"station_height": {Input: StationHeight, Levels: 1}, "sigma": {Constant: sigmas, Levels: levels},
	}
	compile := func(text string) *formula.Program {
		return must(must(formula.Parse(text)).Compile(func(name string) (formula.Symbol, error) { return symbols[name], nil }))
	}
	aloft := Quantity{
		Levels:      numbered,
		Coordinates: map[obs.Coordinate]*formula.Program{obs.Pressure: compile("sigma * ps")},
		Surfaces:    map[obs.Coordinate]*formula.Program{obs.Pressure: compile("ps")},
	}
	t, u, celsius := aloft, aloft, aloft
	t.Name, t.Mesh, t.Field = "t", centres, 0
	u.Name, u.Mesh, u.Field = "u", faces, 1
	celsius.Name, celsius.Mesh, celsius.Field, celsius.Program = "celsius", centres, -1, compile("t - 273.15")
	reduced := Quantity{Name: "reduced", Mesh: centres, Field: -1, Program: compile("ps - 12 * (station_height - terrain)")}
	a.model.Quantities, a.model.Terrain = []Quantity{t, u, celsius, reduced}, compile("terrain")
	return a
}

// at gives the wind the values of the temperature.
func (a *atmosphere) at(member int, c obs.Cell) float64 {
	x := a.model.Inputs[c.Field].Mesh.At(c.Point).Lon
	if c.Field >= 2 {
		return surface(member, x)
	}
	return temperature(member, x, sigma(c.Level)*surface(member, x)) + a.warming
}

func (a *atmosphere) Add(sums []float64, c obs.Cell) {
	for m := range sums {
		sums[m] += c.Weight * a.at(m, c)
	}
}

func (a *atmosphere) Load(values []float64, members int, c obs.Cell, _ int) {
	for i := range values {
		values[i] = a.at(i%members, obs.Cell{Field: c.Field, Level: c.Level + i/members, Point: c.Point})
	}
}

func (a *atmosphere) observe(variable string, x float64, coordinate obs.Coordinate, level float64) []float64 {
	o := obs.Observation{Point: grid.Point{Lon: x, Lat: 0.4}, Variable: variable, Coordinate: coordinate, Level: level}
	hx := make([]float64, members)
	Interpolation(Settings{Grid: a.grid, Model: a.model, Beside: []int{2}}).Apply(hx, &o, a)
	return hx
}

func TestEachMemberIsInterpolatedAmongItsOwnLevels(t *testing.T) {
	a := newAtmosphere()
	for pressure := 12000.0; pressure < 96000; pressure += 1700 {
		for variable, offset := range map[string]float64{"t": 0, "u": 0, "celsius": -273.15} {
			for m, got := range a.observe(variable, 1.7, obs.Pressure, pressure) {
				if want := temperature(m, 1.7, pressure) + offset; !(math.Abs(got-want) < 1e-6) {
					t.Fatalf("%s of member %d at %v Pa is %v, want %v", variable, m, pressure, got, want)
				}
			}
		}
	}
}

func TestBeyondTheLevelsOnlyTheLayerAtTheSurfaceIsUsed(t *testing.T) {
	a := newAtmosphere()
	// At x = 2 the first member has its first level at 97020 Pa and its ground at 99000, and the last its top at 10700.
	if got, want := a.observe("t", 2, obs.Pressure, 98500)[0], temperature(0, 2, 97020); math.Abs(got-want) > 1e-9 {
		t.Errorf("below the first level H(x) is %v, want %v", got, want)
	}
	for _, c := range []struct {
		pressure float64
		extends  bool
	}{{99100, true}, {10500, true}, {98500, false}} {
		a.model.ExtendsToSurface = c.extends
		if status := obsspace.StatusOfHx(a.observe("t", 2, obs.Pressure, c.pressure)[1]); status != obs.Outside {
			t.Errorf("%+v is %s", c, status)
		}
	}
}

func TestAnObservationOnLevelsThatCoincideTakesTheLastOfThem(t *testing.T) {
	a := newAtmosphere()
	depths := []float64{0, 0, 10, 20, 20, 20, 30, 40, 50, 60, 70, 70}[:levels]
	resolve := func(string) (formula.Symbol, error) { return formula.Symbol{Constant: depths, Levels: levels}, nil }
	program := must(must(formula.Parse("z")).Compile(resolve))
	a.model.Quantities[0].Coordinates = map[obs.Coordinate]*formula.Program{obs.Depth: program}
	onLevel := func(level int) float64 { return temperature(1, 2, sigma(level)*surface(1, 2)) }
	for depth, want := range map[float64]float64{0: onLevel(1), 15: (onLevel(2) + onLevel(3)) / 2, 20: onLevel(5)} {
		if got := a.observe("t", 2, obs.Depth, depth)[1]; math.Abs(got-want) > 1e-9 {
			t.Errorf("at a depth of %v, H(x) is %v, want %v", depth, got, want)
		}
	}
}

func TestASurfaceQuantityIsReducedToItsStation(t *testing.T) {
	a := newAtmosphere()
	byHeight := map[float64]string{100: "98770", 60: "99250", math.NaN(): "99250", 161: "elevated", -41: "elevated"}
	for height, want := range byHeight {
		hx := a.observe("reduced", 1.5, obs.Height, height)[0]
		got := fmt.Sprintf("%.0f", hx)
		if status := obsspace.StatusOfHx(hx); status != obs.Used {
			got = status.String()
		}
		if got != want {
			t.Errorf("at %v m: got %s, want %s", height, got, want)
		}
	}
}

func TestOnlyTheInputsThatHReadsAreNeeded(t *testing.T) {
	a := newAtmosphere()
	for coordinate, want := range map[obs.Coordinate]string{
		obs.OwnLevels: "[false false false false]", obs.Pressure: "[false false true false]",
	} {
		isNeeded := make([]bool, len(a.model.Inputs))
		if a.model.Mark(isNeeded, a.grid, 2, coordinate); fmt.Sprint(isNeeded) != want {
			t.Errorf("by %s: got %v, want %s", coordinate, isNeeded, want)
		}
	}
}

func TestAnObservationDoesNotDependOnThoseBeforeIt(t *testing.T) {
	a, random := newAtmosphere(), rand.New(rand.NewPCG(1, 2))
	settings := Settings{Grid: a.grid, Model: a.model, Beside: []int{2}}
	used := Interpolation(settings)
	for _, a.warming = range []float64{0, 5} {
		used.Forget()
		for range 2000 { // the wind's outer points lie beyond the pressure's mesh, and take the pressure at the observation
			o := obs.Observation{
				Point:    grid.Point{Lon: 4 * random.Float64(), Lat: random.Float64()},
				Variable: []string{"t", "u", "celsius"}[random.IntN(3)], Coordinate: obs.Pressure, Level: 1e5 * random.Float64(),
			}
			got, want := make([]float64, members), make([]float64, members)
			used.Apply(got, &o, a)
			Interpolation(settings).Apply(want, &o, a)
			if !floats.Same(got, want) {
				t.Fatalf("%+v is %v after other observations, and %v alone", o, got, want)
			}
		}
	}
}

type surfaceField []float64

func (f surfaceField) At(_, point int) float64 { return f[point] }
func (surfaceField) ReadAll()                  {}
func (surfaceField) Err() error                { return nil }
