package covariance

import (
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
	if err := s.Validate(g); err != nil {
		return nil, err
	}
	meshes := map[grid.Mesh]*randomField{}
	roots := make([]*mat.Dense, len(g.Fields()))
	for i, f := range g.Fields() {
		if s.Vertical[f.Name] == nil {
			continue
		}
		roots[i], _ = Root(f.Depth(), s.Vertical[f.Name]) // Validate has checked it
		if meshes[f.Mesh] == nil {
			meshes[f.Mesh] = newRandomField(f.Mesh.Space(), f.Mesh.Len(), f.Mesh.At, s.Correlation, threads)
		}
	}
	return func(state []float64, random *rand.Rand) {
		for i, f := range g.Fields() {
			if roots[i] == nil {
				continue
			}
			draw := make([]float64, f.Mesh.Len())
			for mode := range f.Depth() {
				meshes[f.Mesh].draw(draw, random)
				for level := range f.Depth() {
					floats.AddScaled(state[g.Level(i, level).Offset:][:len(draw)], roots[i].At(level, mode), draw)
				}
			}
		}
	}, nil
}
