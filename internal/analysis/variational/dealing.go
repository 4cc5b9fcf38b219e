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
	all, err := collective.Accumulate(c, progress{}, func(p *progress) {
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
	return all.sites, err
}

// count returns the number of entries that this rank owns.
func (d *dealing) count() int { return d.starts[len(d.sites)] }

// A passage adds values from one side of a dealing to the other. Each list is of the places of what goes to a rank,
// or of what comes from it.
type passage struct {
	comm              comm.Comm
	leaving, arriving [][]int32
	outboxes          [][]float64
}

// add adds the values that arrive to their places, in the order of the ranks. Every rank calls it.
func (p *passage) add(to, from []float64) error {
	self := p.comm.Rank()
	if p.outboxes == nil {
		p.outboxes = make([][]float64, p.comm.Size())
	}
	for rank, places := range p.leaving {
		for k := 0; k < len(places) && rank != self; k++ {
			p.outboxes[rank] = append(p.outboxes[rank][:k], from[places[k]])
		}
	}
	inboxes, err := collective.ExchangeLists(p.comm, p.outboxes)
	if err != nil {
		return err
	}
	for rank, places := range p.arriving {
		for k, value := range inboxes[rank] {
			to[places[k]] += value
		}
		if rank == self {
			for k, place := range p.leaving[self] {
				to[places[k]] += from[place]
			}
		}
	}
	return nil
}

// passages returns the ways from the sums to the owners of their entries, and back.
// On the way back, a sum gets its entries in the order of their sites.
func (d *dealing) passages(entries []Entry) (toOwners, toSums passage) {
	sums := make([][]int32, len(d.lent))
	for rank, lent := range d.lent {
		sums[rank] = make([]int32, len(lent))
		for k, entry := range lent {
			sums[rank][k] = entries[entry].Sum
		}
	}
	return passage{comm: d.comm, leaving: sums, arriving: d.held}, passage{comm: d.comm, leaving: d.held, arriving: sums}
}

// An extent is the modes that a row has.
type extent struct{ first, count int32 }

// extentsOf returns the extents of the rows that this rank owns, given the rows of its own entries. Every rank calls it.
func (d *dealing) extentsOf(rows []Row) ([]extent, error) {
	lists := make([][]extent, len(d.lent))
	for rank, entries := range d.lent {
		for _, k := range entries {
			lists[rank] = append(lists[rank], extent{int32(rows[k].First), int32(len(rows[k].Values))})
		}
	}
	lists, err := collective.ExchangeLists(d.comm, lists)
	own := make([]extent, d.count())
	for rank, list := range lists {
		for k, e := range list {
			own[d.held[rank][k]] = e
		}
	}
	return own, err
}

// rowsToOwners returns the rows of the entries that this rank owns, given those of its own. It puts their values
// side by side, since each product reads them twice in that order. Every rank calls it.
func (d *dealing) rowsToOwners(rows []Row) ([]Row, error) {
	extents, err := d.extentsOf(rows)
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
