package assim

import (
	"slices"

	"github.com/zeebo/xxh3"
	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A spectralPart works on a whole state, which every rank does for itself.
type spectralPart[T Float] struct {
	*analysis[T]
	state []float64
	kept  [][]float64 // the increments of this rank's columns in the passes to come
}

// spread sets the state to B Hᵀ z.
func (p *spectralPart[T]) spread(z []float64) {
	p.state = kernel.Grow(p.state, p.grid.Len())
	clear(p.state)
	for sum, cells := range p.cells {
		for _, c := range cells {
			p.state[p.grid.Level(c.Field, c.Level).Offset+c.Point] += p.config.Variational.StaticWeight * c.Weight * z[sum]
		}
	}
	p.config.Variational.Spectral.Multiply(p.state)
}

func (p *spectralPart[T]) addProduct(out, z []float64, _ int) error {
	p.spread(z)
	for sum := range out {
		out[sum] += obs.Sum(p.grid, p.cells[sum], p.state)
	}
	return nil
}

func (p *spectralPart[T]) keep(z []float64) {
	p.spread(z)
	var own []float64
	for _, tiles := range p.passes {
		first, end := tiles.Range(p.comm.Rank())
		own = slices.Grow(own, p.grid.Rows(first, end))
		for c := first; c < end; c++ {
			own = p.grid.AppendColumn(own, p.state, c)
		}
	}
	p.kept = append(p.kept, own)
}

func (p *spectralPart[T]) addIncrements() error {
	first, end := p.tiles.increments.Range()
	increments, stride := p.tiles.increments.Column(first)
	for k, own := range p.kept {
		rows := p.grid.Rows(first, end)
		floats.Add(increments[k*stride:][:rows], own[:rows])
		p.kept[k] = own[rows:]
	}
	return nil
}

// staticVariances returns those of the sums from first to end−1.
func (a *analysis[T]) staticVariances(first, end int) []float64 {
	variances := make([]float64, end-first)
	switch v := &a.config.Variational; {
	case v.StaticWeight == 0:
	case v.Spectral != nil:
		a.drawVariances(variances, first)
	default:
		var f functional
		pairing := a.pairing()
		for k, cells := range a.cells[first:end] {
			f = f[:0]
			for _, c := range cells {
				f = a.appendFunctional(f, c.Term(a.grid))
			}
			variances[k] = max(pairing.between(f, f), 0)
		}
	}
	return variances
}

// drawVariances estimates them from draws, which are the same each time, to about 6% of the standard
// deviation. It remembers them, since networks repeat.
func (a *analysis[T]) drawVariances(variances []float64, first int) {
	const draws, mostKnown = 128, 1 << 22
	if a.drawn == nil || len(a.drawn) > mostKnown {
		a.drawn = map[xxh3.Uint128]float64{}
	}
	keys, known := make([]xxh3.Uint128, len(variances)), true
	for k := range keys {
		var has bool
		keys[k] = hash(a.cells[first+k], 0)
		variances[k], has = a.drawn[keys[k]]
		known = known && has
	}
	if known {
		return
	}
	clear(variances)
	state := make([]float64, a.grid.Len())
	for draw := range draws {
		clear(state)
		a.config.Variational.Spectral.AddNoise(state, keyed.New(0, keyed.FieldOrder, 2, draw))
		for k := range variances {
			x := obs.Sum(a.grid, a.cells[first+k], state)
			variances[k] += x * x / draws
		}
	}
	for k, key := range keys {
		a.drawn[key] = variances[k]
	}
}
