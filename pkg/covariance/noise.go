package covariance

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Noise adds a random draw to a state. Several goroutines call it at once.
type Noise func(state []float64, random *rand.Rand)

// Times returns the noise with its standard deviation multiplied, or nil for a factor of zero.
func (n Noise) Times(factor float64) Noise {
	if factor == 0 {
		return nil
	}
	return func(state []float64, random *rand.Rand) {
		draw := make([]float64, len(state))
		n(draw, random)
		floats.AddScaled(state, factor, draw)
	}
}

// Noise returns random draws with the covariance on a grid. The threads are used only to prepare them.
func (s *Separable) Noise(g *grid.Grid, threads int) (Noise, error) {
	return s.noise(g, func(m grid.Mesh) (horizontalField, error) {
		return newRandomField(m.Space(), m.Len(), m.At, s.Correlation, threads), nil
	})
}

// Series returns a function that adds to a state the next of a series of independent draws with the covariance. On a
// large mesh it is many times as fast as Noise, but its draws can only be had in order, by one goroutine. The threads
// are used only to prepare them.
func (s *Separable) Series(g *grid.Grid, random *rand.Rand, threads int) (func(state []float64), error) {
	noise, err := s.noise(g, func(m grid.Mesh) (horizontalField, error) { return newSeriesField(m, s.Correlation, threads) })
	if err != nil {
		return nil, err
	}
	return func(state []float64) { noise(state, random) }, nil
}

// A horizontalField draws fields with the horizontal correlation and unit variance.
type horizontalField interface {
	draw(field []float64, random *rand.Rand)
}

// noise draws a horizontal field for each vertical mode.
func (s *Separable) noise(g *grid.Grid, prepare func(grid.Mesh) (horizontalField, error)) (Noise, error) {
	if err := s.Validate(g); err != nil {
		return nil, err
	}
	meshes := map[grid.Mesh]horizontalField{}
	roots := make([]*mat.Dense, len(g.Fields()))
	halos := make([]halo, len(g.Fields()))
	for i, f := range g.Fields() {
		if s.Vertical[f.Name] == nil {
			continue
		}
		roots[i], _ = Root(f.Depth(), s.Vertical[f.Name]) // Validate has checked it
		halos[i] = haloOf(&f)
		if meshes[f.Mesh] != nil {
			continue
		}
		field, err := prepare(f.Mesh)
		if err != nil {
			return nil, err
		}
		meshes[f.Mesh] = field
	}
	return func(state []float64, random *rand.Rand) {
		for i, f := range g.Fields() {
			if roots[i] == nil {
				continue
			}
			draw := make([]float64, f.Mesh.Len())
			for mode := range f.Depth() {
				meshes[f.Mesh].draw(draw, random)
				halos[i].fill(draw)
				for level := range f.Depth() {
					if weight := roots[i].At(level, mode); weight != 0 {
						floats.AddScaled(state[g.Level(i, level).Offset:][:len(draw)], weight, draw)
					}
				}
			}
		}
	}, nil
}

// A halo lists the points of a field that repeat others.
type halo []repetition

type repetition struct {
	point, twin int
	sign        float64 // −1 for a component of a vector across a fold, where the grid's axes are reversed
}

func haloOf(f *grid.Field) (h halo) {
	for point := range f.Mesh.Len() {
		r := repetition{point: point, twin: grid.Twin(f.Mesh, point), sign: 1}
		if r.twin == point {
			continue
		}
		if f.Vector != nil && isReversed(f, point, r.twin) {
			r.sign = -1
		}
		h = append(h, r)
	}
	return h
}

// isReversed reports whether the grid's axes point opposite ways at two twins.
// At a pole their longitudes may differ, and east turns with the longitude.
func isReversed(f *grid.Field, point, twin int) bool {
	at := f.Mesh.At(point)
	turn := f.Angle(point) - f.Angle(twin)
	if !f.Mesh.Space().Plane {
		turn += math.Copysign(math.Pi/180, at.Lat) * (at.Lon - f.Mesh.At(twin).Lon)
	}
	return math.Cos(turn) < 0
}

// fill gives each point of the halo its twin's value.
func (h halo) fill(level []float64) {
	for _, r := range h {
		level[r.point] = r.sign * level[r.twin]
	}
}
