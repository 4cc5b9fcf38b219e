package variational

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Site is where a correlation is taken.
type Site struct {
	grid.Point
	Vertical float64 // zero without vertical localization
}

// An Entry is what a sum takes from one site.
type Entry struct {
	Site
	Sum    int32
	Column int32 // at or near the site, which keeps neighbours together
}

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
	modes int

	sites      []Site // those of the entries, once each
	index      *grid.Index
	siteOwners decomp.Partition
	starts     []int   // the first entry of each site
	sums       []int32 // of each entry, in the order of the sites
	owners     decomp.Partition

	rows    []Row // of this rank's entries
	sources kernel.Matrix
	among   *Convolution
}

// globalEntries share a site where C is 1 everywhere, so that the ranks share the work.
const globalEntries = 256

// NewSchur has each rank take a share of the entries, and asks for their rows, in ascending order. Every rank calls it.
func NewSchur(c *Correlation, modes int, entries []Entry, rowsOf func(wanted []int32) ([]Row, error)) (s *Schur, err error) {
	s = &Schur{Correlation: c, modes: modes}
	order := make([]int32, len(entries))
	for k := range order {
		order[k] = int32(k)
	}
	slices.SortFunc(order, func(i, j int32) int {
		a, b := &entries[i], &entries[j]
		if a.Column != b.Column {
			return int(a.Column - b.Column)
		}
		return cmp.Or(cmp.Compare(a.Lon, b.Lon), cmp.Compare(a.Lat, b.Lat), cmp.Compare(a.Vertical, b.Vertical), int(i-j))
	})
	var indexed []grid.Site
	for k, i := range order {
		e := &entries[i]
		startsSite := k%globalEntries == 0
		if !c.IsGlobal() {
			startsSite = k == 0 || e.Site != s.sites[len(s.sites)-1]
		}
		if startsSite {
			indexed = append(indexed, grid.Site{Point: e.Point, ID: int32(len(s.sites))})
			s.sites = append(s.sites, e.Site)
			s.starts = append(s.starts, k)
		}
		s.sums = append(s.sums, entries[i].Sum)
	}
	s.starts = append(s.starts, len(order))
	s.index = grid.NewIndex(c.Space, indexed)
	for _, patch := range decomp.Even((len(s.sites)+Patch-1)/Patch, c.Comm.Size()) {
		site := min(patch*Patch, len(s.sites))
		s.siteOwners = append(s.siteOwners, site)
		s.owners = append(s.owners, s.starts[site])
	}

	first, end := s.owners.Range(c.Comm.Rank())
	wanted := slices.Sorted(slices.Values(order[first:end]))
	rows, err := rowsOf(wanted)
	if err != nil {
		return nil, err
	}
	for _, i := range order[first:end] {
		k, _ := slices.BinarySearch(wanted, i)
		s.rows = append(s.rows, rows[k])
	}
	pack(s.rows)
	first, end = s.siteOwners.Range(c.Comm.Rank())
	s.sources.Resize(end-first, modes)
	patches := decomp.Partition{0}
	for at := first; at < end; at += Patch {
		patches = append(patches, min(at+Patch, end)-first)
	}
	s.among, err = s.To(s.sites[first:end], patches, true)
	return s, err
}

// pack moves the rows' values side by side, since each product reads them all twice in this order.
func pack(rows []Row) {
	size := 0
	for _, row := range rows {
		size += len(row.Values)
	}
	packed := kernel.Aligned(size)
	for k := range rows {
		n := copy(packed, rows[k].Values)
		rows[k].Values, packed = packed[:n:n], packed[n:]
	}
}

// Own returns the weights of this rank's entries.
func (s *Schur) Own(z []float64) []float64 {
	own := make([]float64, len(s.rows))
	for k, sum := range s.sums[s.owners[s.Comm.Rank()]:][:len(own)] {
		own[k] = z[sum]
	}
	return own
}

// eachEntry visits the entries of one of this rank's sites. Sites and entries are numbered within the rank.
func (s *Schur) eachEntry(site int, visit func(k int, row Row)) {
	rank := s.Comm.Rank()
	site += s.siteOwners[rank]
	for k := s.starts[site] - s.owners[rank]; k < s.starts[site+1]-s.owners[rank]; k++ {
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
	mine := s.Own(z)
	err := s.among.Apply(mine, diagonal, func(site int, alpha []float64) {
		s.eachEntry(site, func(k int, row Row) { mine[k] = kernel.Dot(row.Values, alpha[row.First:]) })
	})
	if err != nil {
		return err
	}
	all, err := collective.AllGather(s.Comm, s.owners, mine)
	for k, v := range all {
		out[s.sums[k]] += v
	}
	return err
}
