package forward

import (
	"math"
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A coast is one cell, with the depths of four levels at each corner. Its temperature is 10 + depth.
type coast struct {
	depths        [4][]float64 // from the top; NaN below the sea floor
	sign          float64      // of the stored lengths, which are heights for −1
	isBottomFirst bool
}

func (c *coast) Add([]float64, obs.Cell) { panic("no observation is on the model's own levels") }

func (c *coast) Load(values []float64, members int, cell obs.Cell, _ int) {
	depths := slices.Clone(c.depths[cell.Point])
	if c.isBottomFirst {
		slices.Reverse(depths)
	}
	for i := range values {
		depth := depths[cell.Level+i/members]
		values[i] = []float64{10 + depth, c.sign * depth}[cell.Field]
	}
}

func (c *coast) observe(depth float64) float64 {
	mesh := must(grid.NewCartesian([]float64{0, 1}, []float64{0, 1}, [2]float64{}))
	numbered := &grid.Levels{Values: []float64{1, 2, 3, 4}}
	g := must(grid.New(grid.Field{Name: "t", Mesh: mesh, Levels: numbered}, grid.Field{Name: "z", Mesh: mesh, Levels: numbered}))
	length := formula.OfInput(1, 4)
	model := modelOf(g, map[obs.Coordinate]*formula.Program{obs.Depth: length})
	model.ExtendsToSurface = true
	model.Quantities[0].DepthOrHeight = length
	o := obs.Observation{Point: grid.Point{Lon: 0.5, Lat: 0.5}, Variable: "t", Coordinate: obs.Depth, Level: depth}
	hx := make([]float64, members)
	Interpolation(Settings{Grid: g, Model: model}).Apply(hx, &o, c)
	return hx[1]
}

func TestAShallowColumnCountsAlikeAtAnyCornerAndHoweverItIsStored(t *testing.T) {
	nan, rejected := math.NaN(), math.NaN()
	for _, test := range []struct {
		shallow     []float64
		depth, want float64
	}{
		{[]float64{5, nan, nan, nan}, 2, 15}, // above the first level
		{[]float64{5, nan, nan, nan}, 5, 15},
		{[]float64{5, nan, nan, nan}, 7, rejected},
		{[]float64{5, 15, 25, nan}, 10, 20},
		{[]float64{5, 15, 25, nan}, 30, rejected},
		{[]float64{5, 15, 25, nan}, -25, rejected},
		{[]float64{20, 60, nan, nan}, 22, 32},
		{[]float64{-9, -6, 0, 7}, 6, 16}, // a tidal flat, which lies mostly above the datum
		{[]float64{nan, nan, nan, nan}, 10, rejected},
	} {
		for k := range 16 {
			deep := []float64{5, 15, 25, 35}
			c := coast{depths: [4][]float64{deep, deep, deep, deep}, sign: float64(1 - k&4/2), isBottomFirst: k&8 > 0}
			c.depths[k%4] = test.shallow
			got := c.observe(test.depth)
			isUsed := obsspace.StatusOfHx(got) == obs.Used && !math.IsNaN(got)
			if isUsed == math.IsNaN(test.want) || math.Abs(got-test.want) > 1e-12 {
				t.Errorf("%+v: at a depth of %v, H(x) is %v, want %v", c, test.depth, got, test.want)
			}
		}
	}
}
