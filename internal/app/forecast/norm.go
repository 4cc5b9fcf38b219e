package forecast

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// A norm takes states to where their inner product is the plain one. That is the model's energy
// over the region or, if it has none, the weights of the scores times one for each variable.
type norm struct {
	*tiling
	units     string
	transform func(state []float64) []float64
}

func newNorm(s *session) (*norm, error) {
	if m, has := s.Model.(model.Measured); has && s.weights == nil {
		norms := m.Norms()
		return s.energy(norms[max(slices.IndexFunc(norms, func(n model.Norm) bool { return n.Name == "energy" }), 0)])
	}
	g, roots := s.tiling.grid, slices.Clone(s.scores.weights)
	n := &norm{tiling: s.tiling, transform: func(state []float64) []float64 {
		out := make([]float64, len(state))
		for i, root := range roots {
			out[i] = root * state[i]
		}
		return out
	}}
	weights, err := s.variableWeights()
	for k, weight := range weights {
		field := roots[g.Level(k, 0).Offset:][:g.Fields()[k].Depth()*g.Fields()[k].Mesh.Len()]
		for i := range field {
			field[i] = math.Sqrt(weight * field[i])
		}
	}
	if len(weights) == 1 && s.weights == nil {
		n.units = g.Fields()[0].Units
	}
	return n, err
}

func (s *session) energy(energy model.Norm) (*norm, error) {
	mesh := s.tiling.grid.Fields()[0].Mesh
	layers := len(energy.Transform(make([]float64, s.tiling.grid.Len()))) / mesh.Len()
	g, err := grid.New(grid.Field{Name: energy.Name, Mesh: mesh, Levels: &grid.Levels{Values: make([]float64, layers)}})
	if err != nil {
		return nil, err
	}
	return &norm{newTiling(s.Process, g), energy.Units, func(state []float64) []float64 {
		out := energy.Transform(state)
		for i := range mesh.Len() {
			for k := i; k < len(out) && !s.holds(mesh.Space(), mesh.At(i)); k += mesh.Len() {
				out[k] = 0
			}
		}
		return out
	}}, nil
}

// variableWeights returns each variable's weight in the norm: as --weight gives it, with zero for the rest.
// By default, each of several variables weighs by the reciprocal of its variance in the last analysis.
func (s *session) variableWeights() ([]float64, error) {
	g := s.tiling.grid
	weights := make([]float64, len(g.Fields()))
	for _, w := range s.weights {
		weights[w.field] = w.value
		if !(w.value > 0) {
			return nil, fault.Input("--weight: that of %s must be positive", g.Fields()[w.field].Name)
		}
	}
	if s.weights != nil {
		return weights, nil
	} else if len(weights) == 1 {
		return []float64{1}, nil
	}
	spread, err := s.Product(s.Cycles[len(s.Cycles)-1], output.SpreadFile)
	for k := 0; k < len(weights) && err == nil; k++ {
		variance, offset := 0.0, g.Level(k, 0).Offset
		for i, x := range spread[offset:][:g.Fields()[k].Depth()*g.Fields()[k].Mesh.Len()] {
			if x > 0 {
				variance += s.scores.weights[offset+i] * x * x
			}
		}
		if variance > 0 {
			weights[k] = 1 / variance
		}
	}
	return weights, err
}

// anomalies returns the anomalies and the mean of some states, transformed by the norm.
func (n *norm) anomalies(count int, stateOf func(member int) ([]float64, error)) (*tile, []float64, error) {
	x, err := n.gatherAs(count, n.transform, stateOf)
	if err != nil {
		return nil, nil, err
	}
	return x, x.centre(), nil
}
