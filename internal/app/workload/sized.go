package workload

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Sizes describe a global analysis of one variable.
type Sizes struct {
	Columns, Levels, Observations int
	Cutoff                        float64 // in metres
}

// Sized returns a workload like G1 with other sizes. It has twice as many longitudes as latitudes,
// and so only about as many columns as are asked for.
func Sized(s Sizes) (*Workload, error) {
	const observationBytes = 200
	rows := max(int(math.Round(math.Sqrt(float64(s.Columns)/2))), 2)
	if err := limit.Fit(limit.BytesPerPoint*2*float64(rows*rows) + observationBytes*float64(s.Observations)); err != nil {
		return nil, fmt.Errorf("a workload of %d columns and %d observations %w", s.Columns, s.Observations, err)
	}
	mesh, err := grid.NewLonLat(centres(2*rows, 0, 360), centres(rows, -90, 90))
	if err != nil {
		return nil, err
	}
	w := &Workload{Cutoff: s.Cutoff, mesh: mesh, observations: s.Observations, wavenumber: float64(rows) / 16}
	depths := &grid.Levels{Name: "lev", Units: "m", Positive: "down", StandardName: "depth", Values: []float64{5}}
	if s.Levels > 1 {
		depths.Values = centres(s.Levels, 0, 10*float64(s.Levels))
	}
	w.Grid, err = grid.New(grid.Field{Name: Variable, Units: "degC", Mesh: mesh, Levels: depths})
	return w, err
}

// Network returns observations of zero that are spread evenly over the grid, for a plan or a count. It needs no truth.
func (w *Workload) Network() *obs.Set {
	_, lat := w.mesh.Axes()
	top, field := math.Sin(lat[len(lat)-1]*math.Pi/180), w.Grid.Fields()[0]
	random := keyed.New(1, keyed.Network, 0, 0)
	set := &obs.Set{Items: make([]obs.Observation, w.observations)}
	for i := range set.Items {
		at := grid.Point{Lon: 360 * random.Float64(), Lat: math.Asin(top*(2*random.Float64()-1)) * 180 / math.Pi}
		level := field.Levels.Values[random.IntN(field.Depth())]
		set.Items[i] = obs.Observation{Point: at, Level: level, Vertical: math.NaN(), Variable: field.Name, Error: 1}
	}
	return set
}
