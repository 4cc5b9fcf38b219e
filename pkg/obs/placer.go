package obs

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Placer finds the cells from which one observation after another is interpolated. Each goroutine needs its own.
type Placer struct {
	grid           *grid.Grid
	points, levels []grid.Weight
	cells          []Cell
}

// NewPlacer returns one for a grid.
func NewPlacer(g *grid.Grid) *Placer { return &Placer{grid: g} }

// Cells returns the row of H that interpolates a field to an observation, which the next call overwrites.
// If that cannot be done, it returns nil and Invalid or Outside.
func (p *Placer) Cells(o *Observation, field int) ([]Cell, Status) {
	if field < 0 {
		return nil, Invalid
	}
	p.cells = p.cells[:0]
	if status := p.addField(o, field); status != Used {
		return nil, status
	}
	return p.cells, Used
}

func (p *Placer) addField(o *Observation, field int) Status {
	f := &p.grid.Fields()[field]
	if f.Vector == nil {
		return p.add(o, field, nil)
	}
	// east = x cos α − y sin α, and north = x sin α + y cos α
	x, y := math.Cos, func(angle float64) float64 { return -math.Sin(angle) }
	if f.Name == f.Vector.Y {
		x, y = math.Sin, math.Cos
	}
	return max(p.add(o, p.grid.FieldNamed(f.Vector.X), x), p.add(o, p.grid.FieldNamed(f.Vector.Y), y))
}

// add adds the cells that interpolate field k. For a vector's component, the projection gives the factor
// at each point from the grid's angle there. Otherwise it is nil.
func (p *Placer) add(o *Observation, k int, projection func(angle float64) float64) Status {
	field := &p.grid.Fields()[k]
	if field.Depth() > 1 && math.IsNaN(o.Level) {
		return Invalid
	}
	p.points = field.Mesh.Interpolate(p.points[:0], o.Point)
	if len(p.points) == 0 {
		return Outside
	}
	p.levels = append(p.levels[:0], grid.Weight{Share: 1})
	for n, point := range p.points {
		if field.Levels != nil && !math.IsNaN(o.Level) && (n == 0 || field.Levels.ByPoint != nil) {
			p.levels = field.Levels.Interpolate(p.levels[:0], point.Index, o.Level)
			if len(p.levels) == 0 {
				return Outside
			}
		}
		if projection != nil {
			point.Share *= projection(field.Angle(point.Index))
		}
		for _, level := range p.levels {
			if point.Share != 0 {
				cell := Cell{Field: k, Level: level.Index, Point: point.Index, Weight: level.Share * point.Share}
				p.cells = append(p.cells, cell)
			}
		}
	}
	return Used
}
