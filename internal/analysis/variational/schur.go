package variational

import (
	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Row is what some consecutive modes add to an entry.
type Row struct {
	First  int
	Values []float64
}

// A Schur is the covariance C ∘ (X D Xᵀ), as the sums see it. The columns of X are modes: the anomalies of
// an ensemble, or the roots of a vertical covariance. D is diagonal, and C correlates the sites.
//
// It gives each mode m the field αₘ = C (Dₘ xₘ ∘ Hᵀ z), and the increment is Σ xₘ ∘ αₘ.
type Schur struct {
	*Correlation
	*dealing
	modes int

	toOwners, toSums passage
	weights          []float64 // of the entries that this rank owns, in a product

	index   *grid.Index // of this rank's sites
	rows    []Row       // of the entries that it owns
	sources kernel.Matrix
	among   *Convolution
}

// NewSchur takes the entries of this rank's sums, with the row of each. Every rank calls it.
func NewSchur(c *Correlation, modes int, entries []Entry, rows []Row) (s *Schur, err error) {
	s = &Schur{Correlation: c, modes: modes}
	if s.dealing, err = deal(c.Comm, entries, c.IsGlobal()); err != nil {
		return nil, err
	}
	if s.rows, err = s.rowsToOwners(rows); err != nil {
		return nil, err
	}
	s.toOwners, s.toSums = s.passages(entries)
	s.lent, s.weights = nil, make([]float64, s.count())
	s.index = s.sites.index(c.Space)
	s.sources.Resize(len(s.sites), modes)
	patches := decomp.Partition{0}
	for at := 0; at < len(s.sites); at += Patch {
		patches = append(patches, min(at+Patch, len(s.sites)))
	}
	s.among, err = s.To(s.sites, patches, true)
	return s, err
}

// Own returns the weights of the entries that this rank owns, given those of its sums. Every rank calls it.
func (s *Schur) Own(z []float64) ([]float64, error) {
	own := make([]float64, s.count())
	return own, s.toOwners.add(own, z)
}

// eachEntry visits the entries of one of this rank's sites.
func (s *Schur) eachEntry(site int, visit func(k int, row Row)) {
	for k := s.starts[site]; k < s.starts[site+1]; k++ {
		visit(k, s.rows[k])
	}
}

// load sets the sources to D Xᵀ Hᵀ z at this rank's sites.
func (s *Schur) load(own, diagonal []float64) {
	s.sources.Clear()
	for site := range s.sources.Rows {
		source := s.sources.Row(site)
		s.eachEntry(site, func(k int, row Row) {
			floats.AddScaled(source[row.First:][:len(row.Values)], own[k], row.Values)
		})
		for m := range source {
			source[m] *= diagonal[m]
		}
	}
}

// AddProduct adds H B Hᵀ z to out. Every rank calls it.
func (s *Schur) AddProduct(out, z, diagonal []float64) error {
	mine := s.weights
	clear(mine)
	if err := s.toOwners.add(mine, z); err != nil {
		return err
	}
	err := s.among.Apply(mine, diagonal, func(site int, alpha []float64) {
		s.eachEntry(site, func(k int, row Row) { mine[k] = kernel.Dot(row.Values, alpha[row.First:]) })
	})
	if err != nil {
		return err
	}
	return s.toSums.add(out, mine)
}
