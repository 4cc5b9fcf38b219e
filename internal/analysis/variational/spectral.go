package variational

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A spectralTerm works on a whole state, which every rank does for itself.
type spectralTerm struct {
	b        *covariance.Spectral
	operator *Operator
	tiles    [][2]int // this rank's columns in each pass

	comm   comm.Comm
	owners decomp.Partition // of the sums
	shares []share          // of all ranks' sums, times the weight of the term

	state []float64
	kept  [][]float64 // of each analysis: the increments of this rank's columns in the passes to come
}

// A share is that of one of the state's values in a sum.
type share struct {
	sum int
	term
}

// SpectralTerm returns weight × b. It takes the first and the end of this rank's columns in each pass. Every rank calls it.
func SpectralTerm(c comm.Comm, weight float64, b *covariance.Spectral, h *Operator, tiles [][2]int) (_ Term, err error) {
	t := &spectralTerm{b: b, operator: h, tiles: tiles, comm: c}
	if t.owners, err = collective.Counts(c, len(h.Cells)); err != nil {
		return nil, err
	}
	for sum, cells := range h.Cells {
		for _, cell := range cells {
			value := h.grid.Level(cell.Field, cell.Level).Offset + cell.Point
			t.shares = append(t.shares, share{t.owners[c.Rank()] + sum, term{value: value, weight: weight * cell.Weight}})
		}
	}
	t.shares, err = collective.Concatenate(c, t.shares)
	return t, err
}

// multiply sets the state to B Hᵀ z.
func (t *spectralTerm) multiply(own []float64) error {
	z, err := collective.AllGather(t.comm, t.owners, own)
	if err != nil {
		return err
	}
	t.state = kernel.Grow(t.state, t.operator.grid.Len())
	clear(t.state)
	for _, s := range t.shares {
		t.state[s.value] += s.weight * z[s.sum]
	}
	t.b.Multiply(t.state)
	return nil
}

func (t *spectralTerm) AddProduct(out, z []float64, _ int) error {
	if err := t.multiply(z); err != nil {
		return err
	}
	for sum := range out {
		out[sum] += obs.Sum(t.operator.grid, t.operator.Cells[sum], t.state)
	}
	return nil
}

func (t *spectralTerm) Keep(z []float64) error {
	if err := t.multiply(z); err != nil {
		return err
	}
	var own []float64
	for _, tile := range t.tiles {
		own = slices.Grow(own, t.operator.grid.Rows(tile[0], tile[1]))
		for c := tile[0]; c < tile[1]; c++ {
			own = t.operator.grid.AppendColumn(own, t.state, c)
		}
	}
	t.kept = append(t.kept, own)
	return nil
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
