package grid

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
)

// A subgrid is a mesh on the sphere whose points share the positions of cells.
type subgrid struct {
	points []Point
	cells  [][]Weight // the points of each that have a share
	index  func() *Index
	reach  func() float64 // the squared chord from a cell's centre to its farthest corner, or a little more
}

// NewSubgrid returns a mesh of points, which it keeps, several of which may lie at the centre of one cell, as the columns
// of a land model do. A value anywhere in a cell is the mean of the cell's points with the given weights, of which
// NaN counts as zero. The cells need not cover a region, and a position far from any centre is outside.
func NewSubgrid(points []Point, weights []float64) (Mesh, error) {
	if len(points) == 0 || len(weights) != len(points) {
		return nil, errors.New("each point needs one weight")
	}
	m := &subgrid{points: points}
	var centres []Site
	cellAt := map[Point]int{}
	for i, p := range points {
		if !m.Space().Holds(p) {
			return nil, fmt.Errorf("point %d is at %s", i+1, m.Space().Describe(p))
		}
		if weights[i] < 0 || math.IsInf(weights[i], 0) {
			return nil, fmt.Errorf("point %d has the weight %g", i+1, weights[i])
		}
		cell, isKnown := cellAt[p]
		if !isKnown {
			cell = len(m.cells)
			cellAt[p] = cell
			m.cells = append(m.cells, nil)
			centres = append(centres, Site{p, int32(cell)})
		}
		if weights[i] > 0 {
			m.cells[cell] = append(m.cells[cell], Weight{i, weights[i]})
		}
	}
	for _, cell := range m.cells {
		normalize(cell)
	}
	m.index = sync.OnceValue(func() *Index { return NewIndex(Space{}, centres) })
	m.reach = sync.OnceValue(func() float64 { return cellReach(m.index()) })
	return m, nil
}

func normalize(weights []Weight) {
	total := 0.0
	for _, w := range weights {
		total += w.Share
	}
	for k := range weights {
		weights[k].Share /= total
	}
}

// cellReach estimates the squared extent of the cells from their centres. The eighth neighbour of an inner cell
// lies a diagonal away, and the median of that distance passes over coasts and islands.
func cellReach(centres *Index) float64 {
	const diagonals, samples = 0.6, 1000
	var squares []float64
	for k := 0; k < len(centres.entries); k += len(centres.entries)/samples + 1 {
		var buffer [9]neighbour
		near := centres.nearest(buffer[:0], &centres.entries[k].at)
		squares = append(squares, near[len(near)-1].square)
	}
	slices.Sort(squares)
	return max(diagonals*diagonals*squares[len(squares)/2], coincident)
}

func (m *subgrid) Space() Space   { return Space{} }
func (m *subgrid) Len() int       { return len(m.points) }
func (m *subgrid) At(i int) Point { return m.points[i] }

func (m *subgrid) Interpolate(dst []Weight, p Point) []Weight {
	var buffer [1]neighbour
	at := p.vector()
	if nearest := m.index().nearest(buffer[:0], &at)[0]; nearest.square <= m.reach() {
		return append(dst, m.cells[nearest.id]...)
	}
	return dst
}
