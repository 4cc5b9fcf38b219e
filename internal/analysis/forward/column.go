package forward

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A column is the formula.Column at one point of a mesh, with a lane for each member.
type column struct {
	model   *Model
	fieldOf []int // each input's number in a State
	state   State

	observation *obs.Observation
	mesh        grid.Mesh
	point       int
	next        int // the point that follows, whose values are fetched meanwhile

	hasReadObservation bool // a value has depended on the observation, and so serves no other

	neighbours map[neighbourhood][]grid.Weight
	fallback   []grid.Weight
	own        [1]grid.Weight
	neighbour  []float64        // the values at one point of another mesh
	terrain    *formula.Machine // nil if the model has none
}

// A neighbourhood is the points of one mesh around a point of another.
type neighbourhood struct {
	of, around grid.Mesh
	point      int
}

const (
	// leastShare keeps a point that rounding has brought into a neighbourhood from masking it.
	leastShare = 1e-2

	mostNeighbourhoods = 1 << 12 // that are remembered; the observations come along the grid's curve
)

// weightsOn returns how a mesh is interpolated to the column. A staggered point may lie beyond the edge of that mesh,
// and then takes the values at the observation. If that is beyond it too, there are none.
func (c *column) weightsOn(mesh grid.Mesh) []grid.Weight {
	if mesh == c.mesh {
		c.own[0] = grid.Weight{Index: c.point, Share: 1}
		return c.own[:]
	}
	key := neighbourhood{mesh, c.mesh, c.point}
	weights, isKnown := c.neighbours[key]
	if !isKnown {
		if len(c.neighbours) == mostNeighbourhoods {
			clear(c.neighbours)
		}
		weights = withoutSlivers(mesh.Interpolate(nil, c.mesh.At(grid.Twin(c.mesh, c.point))))
		c.neighbours[key] = weights
	}
	if len(weights) == 0 {
		c.hasReadObservation = true
		c.fallback = mesh.Interpolate(c.fallback[:0], c.observation.Point)
		return c.fallback
	}
	return weights
}

func withoutSlivers(weights []grid.Weight) []grid.Weight {
	weights = slices.DeleteFunc(weights, func(w grid.Weight) bool { return math.Abs(w.Share) < leastShare })
	total := 0.0
	for _, w := range weights {
		total += w.Share
	}
	for k := range weights {
		weights[k].Share /= total
	}
	return weights
}

// Load implements formula.Column.
func (c *column) Load(values []float64, lanes, input, first int) {
	if input == StationHeight {
		c.loadStationHeight(values)
		return
	}
	in := &c.model.Inputs[input]
	switch {
	case in.Shared != nil:
		loadShared(values, lanes, in.Shared, first, c.weightsOn(in.Mesh))
	case in.Mesh == c.mesh:
		c.state.Load(values, lanes, obs.Cell{Field: c.fieldOf[input], Level: first, Point: c.point}, c.next)
	default:
		clear(values)
		c.neighbour = kernel.Grow(c.neighbour, len(values))
		for _, w := range c.weightsOn(in.Mesh) {
			c.state.Load(c.neighbour, lanes, obs.Cell{Field: c.fieldOf[input], Level: first, Point: w.Index}, w.Index)
			addScaled(values, w.Share, c.neighbour)
		}
	}
}

func loadShared(values []float64, lanes int, shared Fixed, level int, weights []grid.Weight) {
	for k := 0; k < len(values); k += lanes {
		value := 0.0
		for _, w := range weights {
			value += w.Share * shared.At(level, w.Index)
		}
		kernel.Fill(values[k:k+lanes], value)
		level++
	}
}

func (c *column) loadStationHeight(lanes []float64) {
	c.hasReadObservation = true
	switch {
	case hasStationHeight(c.observation):
		kernel.Fill(lanes, c.observation.Level)
	case c.terrain == nil:
		clear(lanes)
	default:
		c.terrain.Evaluate(lanes, c, len(lanes), 0)
	}
}

func hasStationHeight(o *obs.Observation) bool {
	return o.Coordinate == obs.Height && !math.IsNaN(o.Level)
}
