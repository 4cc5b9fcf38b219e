package lattice

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A plane is a lattice of rectangles, each cut along a diagonal. A node is its place along x and y.
type plane [2]axis

// An axis has nodes at origin + k × spacing. If it is periodic, k runs from 0 to nodes−1.
type axis struct {
	origin, spacing float64
	nodes           int64 // zero if it is not periodic
}

func newPlane(space grid.Space, origin grid.Point, spacing float64) plane {
	p := plane{{origin: origin.Lon, spacing: spacing}, {origin: origin.Lat, spacing: spacing}}
	for k, period := range space.Period {
		if period > 0 {
			p[k].nodes = max(int64(math.Round(period/spacing)), 1)
			p[k].spacing = period / float64(p[k].nodes)
		}
	}
	return p
}

// onNode is the distance from a node, in spacings, that counts as rounding.
const onNode = 1e-6

// locate returns the node at or before x, and how far x lies towards the next.
func (a axis) locate(x float64) (node int64, fraction float64) {
	steps := (x - a.origin) / a.spacing
	if nearest := math.Round(steps); math.Abs(steps-nearest) < onNode {
		return int64(nearest), 0
	}
	return int64(math.Floor(steps)), steps - math.Floor(steps)
}

func (a axis) wrap(node int64) int64 {
	if a.nodes == 0 {
		return node
	}
	return (node%a.nodes + a.nodes) % a.nodes
}

func (a axis) position(node int64) float64 { return a.origin + float64(node)*a.spacing }

func (p plane) Corners(at grid.Point) [3]Corner {
	i, x := p[0].locate(at.Lon)
	j, y := p[1].locate(at.Lat)
	node := func(i, j int64) Node { return Node{p[0].wrap(i), p[1].wrap(j)} }
	if x >= y {
		return [3]Corner{{node(i, j), 1 - x}, {node(i+1, j), x - y}, {node(i+1, j+1), y}}
	}
	return [3]Corner{{node(i, j), 1 - y}, {node(i, j+1), y - x}, {node(i+1, j+1), x}}
}

func (p plane) Position(n Node) grid.Point {
	return grid.Point{Lon: p[0].position(n[0]), Lat: p[1].position(n[1])}
}
