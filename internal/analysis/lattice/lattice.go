// Package lattice places the nodes at which an analysis finds its weights, if it interpolates them to the columns
// (Yang et al. 2009).
//
// The nodes depend on the space and not on the mesh, so they serve any grid, and they do not depend on the tiles.
// They form triangles, within which the interpolation is linear.
package lattice

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Node identifies a node of a lattice.
type Node [3]int64

// A Corner is a node of the triangle around a point, and its share in the interpolation to that point.
type Corner struct {
	Node  Node
	Share float64
}

// A Lattice is nodes that cover a whole space.
type Lattice interface {
	// Corners returns the triangle around a point. The shares sum to 1, and none is negative.
	Corners(p grid.Point) [3]Corner

	Position(n Node) grid.Point
}

// LongestSide bounds the side of any triangle, in spacings.
const LongestSide = 2.2

// New returns a lattice with about one node in each square of the spacing. On a plane, the first column is a node.
func New(g *grid.Grid, spacing float64) Lattice {
	if g.Space().Plane {
		return newPlane(g.Space(), g.Position(0), spacing)
	}
	return newSphere(spacing)
}

// GridSpacing returns the median distance between neighbouring columns, or zero if there is only one.
func GridSpacing(g *grid.Grid) float64 {
	const samples = 1000
	space, steps := g.Space(), []float64{}
	for c := 1; c < g.Columns(); c += g.Columns()/samples | 1 { // an odd step does not lock onto the curve's pattern
		a, b := space.Place(g.Position(c-1)), space.Place(g.Position(c))
		if step := space.Chord(&a, &b); step > 0 {
			steps = append(steps, step)
		}
	}
	if len(steps) == 0 {
		return 0
	}
	slices.Sort(steps)
	return steps[len(steps)/2]
}
