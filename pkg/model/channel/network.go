package channel

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Network names a set of sondes, each of which reports u, v and θ at the eight levels.
type Network string

// The networks. Each of the last three includes the one before.
const (
	Void     Network = "void" // Moderate, without the eastern third
	Low      Network = "low"  // a sonde for every 20² points of the paper's grid
	Moderate Network = "moderate"
	High     Network = "high" // for every 5²
)

// Networks lists the observing networks.
func Networks() []Network { return []Network{Void, Low, Moderate, High} }

var sondeCounts = map[Network]int{Void: 82, Low: 20, Moderate: 82, High: 328}

const (
	windError, thetaError = 2.0, 1.0
	toTheta               = coriolis * 300 / 9.81 // from ∂ψ/∂z
)

type network struct {
	grid  *grid.Grid
	items []obs.Observation
	cells [][]obs.Cell
}

// newNetwork puts each sonde on its nearest grid point.
func newNetwork(m *Model, name Network) *network {
	n := &network{grid: m.grid}
	add := func(at grid.Point, variable string, errorStd float64) {
		for l := 1; l <= levels; l++ {
			o := obs.Observation{Point: at, Level: height(l), Variable: variable, Error: errorStd}
			n.items = append(n.items, o)
			n.cells = append(n.cells, m.Cells(&o))
		}
	}
	for _, site := range drawSites(sondeCounts[name]) {
		if name == Void && site.Lon > 2*length/3 {
			continue
		}
		at := grid.Point{Lon: math.Mod(math.Round(site.Lon/m.dx)*m.dx, length), Lat: math.Round(site.Lat/m.dx) * m.dx}
		add(at, "u", windError)
		add(at, "v", windError)
		add(at, "theta", thetaError)
	}
	return n
}

// drawSites returns evenly scattered sites, the same in every run. Each is the one of a few random candidates that
// lies farthest from the earlier sites and from the walls.
func drawSites(count int) (sites []grid.Point) {
	const candidates, margin = 10, 250e3
	random := keyed.New(0, keyed.Network, 0, 0)
	for range count {
		best, farthest := grid.Point{}, -1.0
		for range candidates {
			p := grid.Point{Lon: length * random.Float64(), Lat: margin + (width-2*margin)*random.Float64()}
			nearest := min(3*p.Lat, 3*(width-p.Lat))
			for _, site := range sites {
				nearest = min(nearest, math.Hypot(math.Remainder(p.Lon-site.Lon, length), p.Lat-site.Lat))
			}
			if nearest > farthest {
				best, farthest = p, nearest
			}
		}
		sites = append(sites, best)
	}
	return sites
}

// Network implements model.Twin. It is the same at all times.
func (m *Model) Network(float64) (*obs.Set, obs.Operator) {
	return &obs.Set{Items: slices.Clone(m.network.items)}, m.network
}

// Cells implements model.Spectral, for u, v or theta at the nearest point and level or lid. They are
// centred differences, but at a wall or a lid.
func (m *Model) Cells(o *obs.Observation) []obs.Cell {
	point, row := int(math.Round(o.Lon/m.dx)), min(max(int(math.Round(o.Lat/m.dx)), 0), m.rows-1)
	layer := min(max(int(math.Round(o.Level/dz+0.5)), 1), levels)
	if o.Level < dz/4 {
		layer = 0
	} else if o.Level > depth-dz/4 {
		layer = layers - 1
	}
	cell := func(layer, row, point int, weight float64) obs.Cell {
		return obs.Cell{Level: layer, Point: row*m.points + (point%m.points+m.points)%m.points, Weight: weight}
	}
	switch o.Variable {
	case "u":
		south, north := max(row-1, 0), min(row+1, m.rows-1)
		slope := 1 / (float64(north-south) * m.dx)
		return []obs.Cell{cell(layer, south, point, slope), cell(layer, north, point, -slope)}
	case "v":
		return []obs.Cell{cell(layer, row, point+1, 0.5/m.dx), cell(layer, row, point-1, -0.5/m.dx)}
	case "theta":
		below, above := max(layer-1, 0), min(layer+1, layers-1)
		slope := toTheta / (height(above) - height(below))
		return []obs.Cell{cell(above, row, point, slope), cell(below, row, point, -slope)}
	}
	return nil
}

// Observe implements obs.Operator.
func (n *network) Observe(hx, state []float64) error {
	for i, cells := range n.cells {
		hx[i] = obs.Sum(n.grid, cells, state)
	}
	return nil
}
