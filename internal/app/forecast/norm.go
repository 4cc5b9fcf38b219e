package forecast

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// A norm measures forecast errors. Its transform maps a state to a vector whose sum of squares is the squared norm.
type norm struct {
	*tiling   // of the transformed states
	units     string
	transform func(state []float64) []float64
}

// newNorm returns the model's energy norm or, if the model has none or --weight is given, a weighted mean square.
func newNorm(s *session) (*norm, error) {
	measured, hasNorms := s.Model.(model.Measured)
	if !hasNorms || s.weights != nil {
		return s.weightedNorm()
	}
	norms := measured.Norms()
	energy := slices.IndexFunc(norms, func(n model.Norm) bool { return n.Name == "energy" })
	return s.regionalNorm(norms[max(energy, 0)])
}

// regionalNorm restricts one of the model's norms to the verification region.
func (s *session) regionalNorm(global model.Norm) (*norm, error) {
	mesh := s.tiling.grid.Fields()[0].Mesh
	layers := len(global.Transform(make([]float64, s.tiling.grid.Len()))) / mesh.Len()
	g, err := grid.New(grid.Field{Name: global.Name, Mesh: mesh, Levels: &grid.Levels{Values: make([]float64, layers)}})
	if err != nil {
		return nil, err
	}
	transform := func(state []float64) []float64 {
		out := global.Transform(state)
		for i := range mesh.Len() {
			if s.inRegion(mesh.Space(), mesh.At(i)) {
				continue
			}
			for layer := range layers {
				out[layer*mesh.Len()+i] = 0
			}
		}
		return out
	}
	return &norm{tiling: newTiling(s.Process, g), units: global.Units, transform: transform}, nil
}

// weightedNorm weighs each value by its weight in the scores, times the weight of its variable.
func (s *session) weightedNorm() (*norm, error) {
	weights, err := s.variableWeights()
	if err != nil {
		return nil, err
	}
	g := s.tiling.grid
	roots := slices.Clone(s.scores.weights)
	for k, weight := range weights {
		field := fieldOf(g, roots, k)
		for i := range field {
			field[i] = math.Sqrt(weight * field[i])
		}
	}
	n := &norm{tiling: s.tiling}
	n.transform = func(state []float64) []float64 { return floats.MulTo(make([]float64, len(state)), roots, state) }
	if len(weights) == 1 && s.weights == nil {
		n.units = g.Fields()[0].Units
	}
	return n, nil
}

// variableWeights returns each variable's weight in the norm: as --weight gives it, with zero for the rest.
// By default, each of several variables weighs by the reciprocal of its variance in the last analysis.
func (s *session) variableWeights() ([]float64, error) {
	fields := s.tiling.grid.Fields()
	if s.weights == nil {
		if len(fields) == 1 {
			return []float64{1}, nil
		}
		return s.inverseVariances()
	}
	weights := make([]float64, len(fields))
	for _, w := range s.weights {
		if w.value <= 0 {
			return nil, fault.Input("--weight: that of %s must be positive", fields[w.field].Name)
		}
		weights[w.field] = w.value
	}
	return weights, nil
}

// inverseVariances returns the reciprocal of each variable's mean variance in the last analysis, or 0 if it has none.
func (s *session) inverseVariances() ([]float64, error) {
	spread, err := s.Product(s.Cycles[len(s.Cycles)-1], output.SpreadFile)
	if err != nil {
		return nil, err
	}
	g := s.tiling.grid
	inverses := make([]float64, len(g.Fields()))
	for k := range inverses {
		weights := fieldOf(g, s.scores.weights, k)
		variance := 0.0
		for i, sigma := range fieldOf(g, spread, k) {
			if sigma > 0 { // a masked point has NaN
				variance += weights[i] * sigma * sigma
			}
		}
		if variance > 0 {
			inverses[k] = 1 / variance
		}
	}
	return inverses, nil
}

// anomalies returns the anomalies and the mean of some states, transformed by the norm.
func (n *norm) anomalies(count int, stateOf func(member int) ([]float64, error)) (*tile, []float64, error) {
	x, err := n.gatherAs(count, n.transform, stateOf)
	if err != nil {
		return nil, nil, err
	}
	return x, x.centre(), nil
}
