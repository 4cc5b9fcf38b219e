package obs

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Term is one part of a linear observation: a field's value at a level and a position, times a weight.
type Term struct {
	grid.Point
	Field, Level int
	Weight       float64
}

// Terms returns an observation of a field as a weighted sum of levels at its own position, or nil if it is of no field.
func Terms(g *grid.Grid, o *Observation) (terms []Term) {
	for _, c := range Cells(g, o, g.FieldNamed(o.Variable)) {
		k := slices.IndexFunc(terms, func(known Term) bool { return known.Field == c.Field && known.Level == c.Level })
		if k < 0 {
			k = len(terms)
			terms = append(terms, Term{Point: o.Point, Field: c.Field, Level: c.Level})
		}
		terms[k].Weight += c.Weight
	}
	return terms
}

// A Cell is one value of a state, times a weight.
type Cell struct {
	Field, Level, Point int
	Weight              float64
}

// Term returns the cell at its position.
func (c Cell) Term(g *grid.Grid) Term {
	return Term{g.Fields()[c.Field].Mesh.At(c.Point), c.Field, c.Level, c.Weight}
}

// Sum returns the weighted sum of some cells of a state, which is H(x) if they are a row of H.
func Sum(g *grid.Grid, cells []Cell, state []float64) (sum float64) {
	for _, c := range cells {
		sum += c.Weight * state[g.Level(c.Field, c.Level).Offset+c.Point]
	}
	return sum
}

// Cells returns the row of H that interpolates a field to an observation, or nil if that cannot be done.
func Cells(g *grid.Grid, o *Observation, field int) []Cell {
	cells, _ := NewPlacer(g).Cells(o, field)
	return cells
}
