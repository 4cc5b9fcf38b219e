// Package obsspace is the observations' side of an analysis.
//
// Each observation has one rank as its owner, which gets its H(x) of all members ([Owned]). The owner makes the
// quality control ([Screen]), and whitens and perturbs the observation ([Screened.Whiten]). Each tile then fetches
// the observations in its reach ([Screened.Halo]). A rank that has read only its [Share] of the observations
// first gets a [View] of those that it needs.
package obsspace

import (
	"math"
	"math/rand/v2"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// Statuses returns those that the observations have before their H(x) is known.
func Statuses(set *obs.Set) []obs.Status {
	statuses := make([]obs.Status, len(set.Items))
	for i := range set.Items {
		o := &set.Items[i]
		statuses[i] = o.Status
		if o.Status <= obs.Passive && !o.Valid() {
			statuses[i] = obs.Invalid
		}
	}
	return statuses
}

// Checksum tells sets of observations apart by their number, their values and their statuses.
func Checksum(set *obs.Set) (sum uint64) {
	for i := 0; set != nil && i < len(set.Items); i++ {
		sum = 31*sum + math.Float64bits(set.Items[i].Value) + uint64(set.Items[i].Status) + 1
	}
	return sum
}

// UpTo lists the observations whose status is at most the given one: obs.Used, or obs.Passive for the scored too.
func UpTo(worst obs.Status, statuses []obs.Status) []int32 {
	list := make([]int32, 0, len(statuses))
	for i, status := range statuses {
		if status <= worst {
			list = append(list, int32(i))
		}
	}
	return list
}

// Owners shares the observations evenly among some ranks, in whole blocks of a size. No report is cut.
func Owners(set *obs.Set, ranks, block int) decomp.Partition {
	owners := inBlocks(len(set.Items), ranks, block)
	for r, first := range owners {
		owners[r] = set.ReportOf(first).First
	}
	return owners
}

func inBlocks(count, ranks, block int) decomp.Partition {
	parts := decomp.Even((count+block-1)/block, ranks)
	for r, first := range parts {
		parts[r] = min(first*block, count)
	}
	return parts
}

// Owned is one rank's part of the table of observations. Its own rows lie between the room for those that it
// fetches from lower and from higher ranks. So the rows are in input order, and none is there twice.
type Owned struct {
	*View
	Table *filter.Table

	config     filter.Config
	first, end int // the observations that this rank owns
	base       int // the row of the first
}

// NewOwned returns an empty table for a filter.
func NewOwned(config filter.Config) *Owned {
	return &Owned{Table: filter.NewTable(config), config: config}
}

// Reset makes room for a rank's own observations, and for fetching any one of some ascending lists.
// It returns the number of rows.
func (o *Owned) Reset(view *View, rank int, lists ...[]int32) (rows int) {
	o.View = view
	o.first, o.end = view.Find(view.Owners[rank]), view.Find(view.Owners[rank+1])
	before, after := 0, 0
	for _, wanted := range lists {
		own := collective.Divide(wanted, decomp.Partition{o.first, o.end})
		before = max(before, own[0])
		after = max(after, len(wanted)-own[1])
	}
	o.base = before
	rows = before + o.end - o.first + after
	o.Table.Resize(rows)
	return rows
}

// Own returns the index of an observation that this rank owns, given its number.
func (o *Owned) Own(number int) int { return o.first + number - o.Number(o.first) }

// Range returns the first observation that this rank owns, and the one after its last.
func (o *Owned) Range() (first, end int) { return o.first, o.end }

// Row returns the row of an observation that this rank owns.
func (o *Owned) Row(observation int) int { return o.base + observation - o.first }

// Members returns each member's H(x) of an observation that this rank owns, or later their anomalies.
func (o *Owned) Members(observation int) []float64 { return o.Table.Members(o.Row(observation)) }

// Observed has a transposition fill the table with the vector that each member gives.
func (o *Owned) Observed(of func(member int) []float64) transpose.Observed {
	return transpose.Observed{Owners: o.Owners, Of: of, Row: o.Members}
}

// Fetch gets some observations, which ascend, into the room that Reset has made. It returns the row of each.
// Every rank calls it.
func (o *Owned) Fetch(c comm.Comm, wanted []int32) ([]int32, error) {
	own := collective.Divide(wanted, decomp.Partition{o.first, o.end})
	rows := make([]int32, len(wanted))
	for k, i := range wanted {
		switch {
		case k < own[0]:
			rows[k] = int32(o.base - own[0] + k)
		case k < own[1]:
			rows[k] = int32(o.Row(int(i)))
		default:
			rows[k] = int32(o.Row(o.end) + k - own[1])
		}
	}
	return rows, o.fetch(c, o.Numbers(wanted), o.Table, func(k int) int { return int(rows[k]) })
}

// Copy gets some observations, which ascend, into the first rows of a new table, which has some spare rows too.
// Every rank calls it.
func (o *Owned) Copy(c comm.Comm, wanted []int32, spare int) (*filter.Table, error) {
	return o.copyByNumber(c, o.Numbers(wanted), spare)
}

func (o *Owned) copyByNumber(c comm.Comm, numbers []int32, spare int) (*filter.Table, error) {
	table := filter.NewTable(o.config)
	table.Resize(len(numbers) + spare)
	return table, o.fetch(c, numbers, table, func(k int) int { return k })
}

func (o *Owned) fetch(c comm.Comm, numbers []int32, to *filter.Table, rowOf func(k int) int) error {
	halo, err := transpose.NewHalo(c, o.Owners, numbers)
	if err != nil {
		return err
	}
	return halo.Exchange(o.Table.Width(),
		o.rowOfNumber,
		func(k, count int) []float64 { return to.Rows(rowOf(k), rowOf(k)+count) })
}

// Return is the reverse of Copy: it sends the first rows of a table back to their owners. Every rank calls it.
func (o *Owned) Return(c comm.Comm, observations []int32, from *filter.Table) error {
	rows := from.Rows(0, len(observations))
	return collective.Deliver(c, o.Owners, o.Numbers(observations), rows, o.Table.Width(), func(number int, row []float64) {
		copy(o.rowOfNumber(number), row)
	})
}

func (o *Owned) rowOfNumber(number int) []float64 {
	row := o.Row(o.Own(number))
	return o.Table.Rows(row, row+1)
}

// MakeUp gives each H(x) a spread like its error, for timing an analysis without members.
func (o *Owned) MakeUp(random *rand.Rand) {
	for i := o.first; i < o.end; i++ {
		observation := &o.Set.Items[i]
		for _, hx := range [][]float64{o.Members(i), o.Table.Modulated(o.Row(i))} {
			for m := range hx {
				hx[m] = observation.Value + observation.Error*(3*random.Float64()-1.5)
			}
		}
	}
}
