package variational

import (
	"cmp"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A dealing gives the entries of all ranks to the owners of their sites. The sites are in an order that does not depend
// on the ranks, and each rank owns whole patches of them. An entry's origin is the rank that has its sum.
type dealing struct {
	comm       comm.Comm
	siteOwners decomp.Partition
	sites      sites // this rank's
	starts     []int // the first entry of each of those, and then the number of their entries

	lent [][]int32 // by owner: the entries that it has of this rank, in its order
	held [][]int32 // by origin: the entries that this rank has of it
}

// A dealtEntry is an entry on its way to its owner. It holds no pointers.
type dealtEntry struct {
	Site
	column        int32
	origin, index int32 // a rank, and the entry's place among those of that rank
	site          int   // the number among all, once it is known
}

func compareEntries(a, b dealtEntry) int {
	if a.column != b.column {
		return int(a.column - b.column)
	}
	return cmp.Or(cmp.Compare(a.Lon, b.Lon), cmp.Compare(a.Lat, b.Lat), cmp.Compare(a.Vertical, b.Vertical),
		int(a.origin-b.origin), int(a.index-b.index))
}

// deal takes this rank's entries. Every rank calls it.
func deal(c comm.Comm, entries []Entry, isGlobal bool) (*dealing, error) {
	sorted, err := sortAmongRanks(c, entries)
	if err != nil {
		return nil, err
	}
	count, err := numberSites(c, sorted, isGlobal)
	if err != nil {
		return nil, err
	}
	d := &dealing{comm: c, held: make([][]int32, c.Size())}
	for _, patch := range decomp.Even((count+Patch-1)/Patch, c.Size()) {
		d.siteOwners = append(d.siteOwners, min(patch*Patch, count))
	}
	own, err := sendEach(c, sorted, func(e *dealtEntry) int { return d.siteOwners.Owner(e.site) })
	if err != nil {
		return nil, err
	}
	borrowed := make([][]int32, c.Size())
	for k, e := range own {
		if k == 0 || e.site != own[k-1].site {
			d.sites = append(d.sites, e.Site)
			d.starts = append(d.starts, k)
		}
		d.held[e.origin] = append(d.held[e.origin], int32(k))
		borrowed[e.origin] = append(borrowed[e.origin], e.index)
	}
	d.starts = append(d.starts, len(own))
	d.lent, err = collective.ExchangeLists(c, borrowed)
	return d, err
}

// sendEach sends each entry to a rank, and returns those that arrive, in the order of their senders.
func sendEach(c comm.Comm, entries []dealtEntry, rankOf func(*dealtEntry) int) ([]dealtEntry, error) {
	if c.Size() == 1 {
		return entries, nil
	}
	lists := make([][]dealtEntry, c.Size())
	for k := range entries {
		rank := rankOf(&entries[k])
		lists[rank] = append(lists[rank], entries[k])
	}
	lists, err := collective.ExchangeLists(c, lists)
	return slices.Concat(lists...), err
}

// sortAmongRanks returns this rank's part of all entries in their order. A histogram of their columns decides the parts.
func sortAmongRanks(c comm.Comm, entries []Entry) ([]dealtEntry, error) {
	const binsOfRank = 16
	dealt, columns := make([]dealtEntry, len(entries)), 0
	for k, e := range entries {
		dealt[k] = dealtEntry{Site: e.Site, column: e.Column, origin: int32(c.Rank()), index: int32(k)}
		columns = max(columns, int(e.Column)+1)
	}
	columns, err := collective.Reduce(c, columns, func(a, b int) int { return max(a, b) })
	if err != nil {
		return nil, err
	}
	counts := make([]float64, binsOfRank*c.Size())
	binOf := func(e *dealtEntry) int { return int(e.column) * len(counts) / columns }
	for k := range dealt {
		counts[binOf(&dealt[k])]++
	}
	if err := collective.MergeAll(c, counts, func(into, other *float64) { *into += *other }); err != nil {
		return nil, err
	}
	parts := decomp.Weighted(counts, c.Size())
	dealt, err = sendEach(c, dealt, func(e *dealtEntry) int { return parts.Owner(binOf(e)) })
	slices.SortFunc(dealt, compareEntries)
	return dealt, err
}

// globalEntries share a site where the correlation is 1 everywhere, so that the ranks share the work.
const globalEntries = 256

// numberSites numbers the sites of this rank's part of the sorted entries, and returns how many all ranks have.
func numberSites(c comm.Comm, sorted []dealtEntry, isGlobal bool) (int, error) {
	type progress struct {
		entries, sites int
		last           Site
	}
	all := make([]progress, 1)
	err := collective.InTurn(c, all, func() {
		p := &all[0]
		for k := range sorted {
			startsSite := p.entries%globalEntries == 0
			if !isGlobal {
				startsSite = p.entries == 0 || sorted[k].Site != p.last
			}
			if startsSite {
				p.sites++
			}
			sorted[k].site = p.sites - 1
			p.last = sorted[k].Site
			p.entries++
		}
	})
	return all[0].sites, err
}

// count returns the number of entries that this rank owns.
func (d *dealing) count() int { return d.starts[len(d.sites)] }

// toOwners returns a value for each entry that this rank owns, which the entry's origin has given. Every rank calls it.
func toOwners[T any](d *dealing, of func(entry int32) T) ([]T, error) {
	own := make([]T, d.count())
	return own, pass(d.comm, d.lent, d.held, of, func(k int32, value T) { own[k] = value })
}

// toOrigins hands the origins the values of the entries that this rank owns. They come in the order of the sites.
// Every rank calls it.
func (d *dealing) toOrigins(own []float64, take func(entry int32, value float64)) error {
	return pass(d.comm, d.held, d.lent, func(k int32) float64 { return own[k] }, take)
}

// pass sends each rank the values of a list of entries, and takes from each rank those of another list.
func pass[T any](c comm.Comm, leaving, arriving [][]int32, of func(int32) T, take func(int32, T)) error {
	lists := make([][]T, c.Size())
	for rank, entries := range leaving {
		lists[rank] = slices.Grow(lists[rank], len(entries))
		for _, k := range entries {
			lists[rank] = append(lists[rank], of(k))
		}
	}
	lists, err := collective.ExchangeLists(c, lists)
	for rank, values := range lists {
		for k, value := range values {
			take(arriving[rank][k], value)
		}
	}
	return err
}

// rowsToOwners is toOwners for rows. It puts their values side by side, since each product reads them twice in that order.
func (d *dealing) rowsToOwners(rows []Row) ([]Row, error) {
	type extent struct{ first, count int32 }
	extents, err := toOwners(d, func(k int32) extent { return extent{int32(rows[k].First), int32(len(rows[k].Values))} })
	if err != nil {
		return nil, err
	}
	size := 0
	for _, e := range extents {
		size += int(e.count)
	}
	own, packed := make([]Row, len(extents)), kernel.Aligned(size)
	for k, e := range extents {
		own[k] = Row{First: int(e.first), Values: packed[:e.count:e.count]}
		packed = packed[e.count:]
	}

	lists, self := make([][]float64, d.comm.Size()), d.comm.Rank()
	for rank, entries := range d.lent {
		for k, entry := range entries {
			if rank == self {
				copy(own[d.held[self][k]].Values, rows[entry].Values)
			} else {
				lists[rank] = append(lists[rank], rows[entry].Values...)
			}
		}
	}
	lists, err = collective.ExchangeLists(d.comm, lists)
	for rank, values := range lists {
		for k := 0; len(values) > 0; k++ {
			values = values[copy(own[d.held[rank][k]].Values, values):]
		}
	}
	return own, err
}
