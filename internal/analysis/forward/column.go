package forward

import (
	"math"
	"slices"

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

	hasReadObservation bool // a value has depended on the observation, and so serves no other

	neighbours map[neighbourhood][]grid.Weight
	fallback   []grid.Weight
	own        [1]grid.Weight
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
func (c *column) Load(lanes []float64, input, level int) {
	if input == StationHeight {
		c.loadStationHeight(lanes)
		return
	}
	in := &c.model.Inputs[input]
	weights := c.weightsOn(in.Mesh)
	if in.Shared == nil {
		clear(lanes)
		for _, w := range weights {
			c.state.Add(lanes, obs.Cell{Field: c.fieldOf[input], Level: level, Point: w.Index, Weight: w.Share})
		}
		return
	}
	value := 0.0
	for _, w := range weights {
		value += w.Share * in.Shared.At(level, w.Index)
	}
	fill(lanes, value)
}

// LoadLevels implements formula.Lane, for the first member.
func (c *column) LoadLevels(values []float64, input int) {
	if input == StationHeight || c.model.Inputs[input].Shared != nil {
		for level := range values {
			c.Load(values[level:level+1], input, level)
		}
		return
	}
	clear(values)
	for _, w := range c.weightsOn(c.model.Inputs[input].Mesh) {
		c.state.AddLevels(values, obs.Cell{Field: c.fieldOf[input], Point: w.Index, Weight: w.Share})
	}
}

func (c *column) loadStationHeight(lanes []float64) {
	c.hasReadObservation = true
	switch {
	case hasStationHeight(c.observation):
		fill(lanes, c.observation.Level)
	case c.terrain == nil:
		clear(lanes)
	default:
		c.terrain.Begin(c)
		c.terrain.Level(lanes, 0)
	}
}

func hasStationHeight(o *obs.Observation) bool {
	return o.Coordinate == obs.Height && !math.IsNaN(o.Level)
}

func fill(lanes []float64, value float64) {
	for m := range lanes {
		lanes[m] = value
	}
}
