package variational

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A spectralTerm works on a whole state, which every rank does for itself.
type spectralTerm struct {
	b        *covariance.Spectral
	weight   float64
	operator *Operator
	tiles    [][2]int // this rank's columns in each pass

	state []float64
	kept  [][]float64 // of each analysis: the increments of this rank's columns in the passes to come
}

// SpectralTerm returns weight × b. It takes the first and the end of this rank's columns in each pass.
func SpectralTerm(weight float64, b *covariance.Spectral, h *Operator, tiles [][2]int) Term {
	return &spectralTerm{b: b, weight: weight, operator: h, tiles: tiles}
}

// multiply sets the state to B Hᵀ z.
func (t *spectralTerm) multiply(z []float64) {
	g := t.operator.grid
	t.state = kernel.Grow(t.state, g.Len())
	clear(t.state)
	for sum, cells := range t.operator.Cells {
		for _, c := range cells {
			t.state[g.Level(c.Field, c.Level).Offset+c.Point] += t.weight * c.Weight * z[sum]
		}
	}
	t.b.Multiply(t.state)
}

func (t *spectralTerm) AddProduct(out, z []float64, _ int) error {
	t.multiply(z)
	for sum := range out {
		out[sum] += obs.Sum(t.operator.grid, t.operator.Cells[sum], t.state)
	}
	return nil
}

func (t *spectralTerm) Keep(z []float64) {
	t.multiply(z)
	var own []float64
	for _, tile := range t.tiles {
		own = slices.Grow(own, t.operator.grid.Rows(tile[0], tile[1]))
		for c := tile[0]; c < tile[1]; c++ {
			own = t.operator.grid.AppendColumn(own, t.state, c)
		}
	}
	t.kept = append(t.kept, own)
}

func (t *spectralTerm) AddIncrements(tile *transpose.Tile[float64]) error {
	first, end := tile.Range()
	increments, stride := tile.Column(first)
	rows := t.operator.grid.Rows(first, end)
	for k, own := range t.kept {
		floats.Add(increments[k*stride:][:rows], own[:rows])
		t.kept[k] = own[rows:]
	}
	return nil
}

// DrawnVariances estimates the variances that a spectral covariance gives some sums, to about 6% of the standard
// deviation. Its draws are the same each time. It remembers the estimates, since networks repeat from cycle to cycle.
type DrawnVariances struct {
	known map[diagnostics.Digest]float64
}

// Of returns the variance of each sum of cells.
func (d *DrawnVariances) Of(b *covariance.Spectral, g *grid.Grid, sums [][]obs.Cell) []float64 {
	const draws, mostKnown = 128, 1 << 22
	if d.known == nil || len(d.known) > mostKnown {
		d.known = map[diagnostics.Digest]float64{}
	}
	variances, keys, allKnown := make([]float64, len(sums)), make([]diagnostics.Digest, len(sums)), true
	for k, cells := range sums {
		var isKnown bool
		keys[k] = diagnostics.Hash(cells, 0)
		variances[k], isKnown = d.known[keys[k]]
		allKnown = allKnown && isKnown
	}
	if allKnown {
		return variances
	}
	clear(variances)
	state := make([]float64, g.Len())
	for draw := range draws {
		clear(state)
		b.AddNoise(state, keyed.New(0, keyed.FieldOrder, 2, draw))
		for k, cells := range sums {
			x := obs.Sum(g, cells, state)
			variances[k] += x * x / draws
		}
	}
	for k, key := range keys {
		d.known[key] = variances[k]
	}
	return variances
}
