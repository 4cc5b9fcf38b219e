// Package modulation localizes vertically in model space (Bishop, Whitaker and Lei 2017).
//
// The taper between two levels is about Σⱼ ℓⱼ ℓⱼ′, for a few modes ℓⱼ. The anomalies times each mode are a larger
// ensemble, whose covariance is the tapered one. An observation then needs no level of its own.
package modulation

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// keptTrace is the share of the taper matrix's trace that the modes hold.
const keptTrace = 0.99

// Modes are the leading eigenvectors of the taper between the levels. They do not change, so threads may share them.
type Modes struct {
	Count int

	// Unplaced has the modes of a value that belongs to no level, such as a parameter. It is correlated with them all.
	Unplaced []float64

	localizer *localize.Localizer
	ground    float64     // the position of a field without levels
	positions []float64   // of the levels, ascending
	atLevel   [][]float64 // the modes at each of those, whose squares sum to 1
}

// New returns the modes of a grid's levels, or nil if nothing is localized vertically.
// Where the levels differ from place to place, they are those of each field's tallest column.
func New(g *grid.Grid, l grid.Localization) (*Modes, error) {
	localizer, err := localize.WithoutObservations(l, g)
	if err != nil {
		return nil, err
	}
	m := &Modes{localizer: localizer}
	tallest := make([]int, len(g.Fields()))
	for field := range g.Fields() {
		tallest[field] = tallestColumn(&g.Fields()[field])
		for level := range g.Fields()[field].Depth() {
			if position := localizer.KeyOfValue(field, level, tallest[field]).Vertical; position*0 == 0 {
				m.positions = append(m.positions, position)
			}
		}
	}
	if m.positions == nil {
		return nil, nil
	}
	m.positions = slices.Compact(slices.Sorted(slices.Values(m.positions)))
	m.ground = localizer.Ground(tallest)
	return m, m.decompose(l)
}

// tallestColumn returns the point at which a field has the most levels, and among those the farthest apart.
func tallestColumn(f *grid.Field) (tallest int) {
	if f.Levels == nil || f.Levels.ByPoint == nil {
		return 0
	}
	height := -1.0
	for last := f.Depth() - 1; last >= 0 && height < 0; last-- {
		for point := range f.Mesh.Len() {
			if h := math.Abs(f.Levels.At(last, point) - f.Levels.At(0, point)); h > height {
				tallest, height = point, h
			}
		}
	}
	return tallest
}

func (m *Modes) decompose(l grid.Localization) error {
	n := len(m.positions)
	tapers := kernel.Aligned(n * n)
	for k := range tapers {
		tapers[k] = m.positions[k/n] - m.positions[k%n]
	}
	l.Vertical.Weigh(tapers, l.Taper)
	floats.Mul(tapers, tapers)
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(n, tapers), true) {
		return errors.New("the taper between the levels has no eigenvectors")
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)

	m.atLevel = make([][]float64, n)
	// A level that the leading modes all but miss would be scaled up from rounding errors.
	isMissed := func(modes []float64) bool { return kernel.Dot(modes, modes) < 0.5 }
	for kept := 0.0; m.Count < n && (kept < keptTrace*float64(n) || slices.ContainsFunc(m.atLevel, isMissed)); m.Count++ {
		j := n - 1 - m.Count // the eigenvalues ascend
		value := max(eigen.RawValues()[j], 0)
		for k := range m.atLevel {
			m.atLevel[k] = append(m.atLevel[k], vectors.At(k, j)*math.Sqrt(value))
		}
		kept += value
	}
	m.Unplaced = make([]float64, m.Count)
	for _, modes := range m.atLevel {
		normalize(modes)
		floats.Add(m.Unplaced, modes)
	}
	normalize(m.Unplaced)
	return nil
}

// Localization returns the one that the modes stand for.
func (m *Modes) Localization() grid.Localization { return m.localizer.Localization }

func normalize(modes []float64) { floats.Scale(1/math.Sqrt(kernel.Dot(modes, modes)), modes) }

// At sets the modes of a field at a level and a point of its mesh. Between the tabled levels they are interpolated.
func (m *Modes) At(modes []float64, field, level, point int) {
	position := m.localizer.KeyOfValue(field, level, point).Vertical
	if math.IsNaN(position) {
		position = m.ground
	}
	after, isTabled := slices.BinarySearch(m.positions, position)
	if isTabled || after == 0 || after == len(m.positions) {
		copy(modes, m.atLevel[min(after, len(m.positions)-1)])
		return
	}
	share := (position - m.positions[after-1]) / (m.positions[after] - m.positions[after-1])
	for j := range modes {
		modes[j] = (1-share)*m.atLevel[after-1][j] + share*m.atLevel[after][j]
	}
	normalize(modes)
}
