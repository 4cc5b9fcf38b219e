package forward

import (
	"iter"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/modulation"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// An Ensemble is the members to which H is applied, at the analysis and perhaps at other times.
type Ensemble[T transpose.Float] struct {
	Members    int
	Modes      *modulation.Modes // nil unless H is applied to the modulated members too
	OtherTimes []Timed[T]

	// Load fills the Tile with the columns of a pass, at one of the other times, or at the analysis for a time of −1.
	Load func(time, pass int) error
	Tile *transpose.Tile[T]
}

// Timed is the members at some seconds after the analysis.
type Timed[T transpose.Float] struct {
	Offset          float64
	Members, Beside transpose.Source[T]
}

// FillTable puts each member's H(x) into the table of each observation's owner. It is NaN where H cannot be applied.
// The tile is left with the analysis's members in the last pass. Every rank calls it.
func (o *Observer[T]) FillTable(team collective.Team, e Ensemble[T], table *obsspace.Owned) error {
	first, end := table.Range()
	for i := first; i < end; i++ {
		for m := range e.Members {
			table.Members(i)[m] = math.NaN()
		}
	}
	if err := o.beside.compare(team, e.OtherTimes); err != nil {
		return err
	}
	var offsets []float64
	for _, other := range e.OtherTimes {
		offsets = append(offsets, other.Offset)
	}
	use := Use[T]{Tile: e.Tile, Members: e.Members, Modes: e.Modes}
	items, times := o.View.Set.Items, NewTimes(offsets, end-first, use.lanes())
	observeAt := func(time int, beside transpose.Source[T]) error {
		for pass := range o.Passes {
			if err := e.Load(time, pass); err != nil {
				return err
			}
			if err := o.beside.read(team, beside); err != nil {
				return err
			}
			if err := o.Observe(team, pass, use); err != nil {
				return err
			}
		}
		return nil
	}
	for time, offset := range offsets {
		use.Wants = func(o *obs.Observation) bool { return times.Needs(o, offset) }
		use.Take = func(i int, hx []float64) { times.Keep(i-first, &items[i], offset, hx) }
		if err := observeAt(time, e.OtherTimes[time].Beside); err != nil {
			return err
		}
	}
	lanes := make([]float64, use.lanes())
	use.Wants = nil
	use.Take = func(i int, hx []float64) {
		times.Interpolate(lanes, i-first, &items[i], hx)
		copy(table.Members(i), lanes)
		copy(table.Table.Modulated(table.Row(i)), lanes[e.Members:])
	}
	return observeAt(-1, o.beside.Source)
}

// ObserveMean applies H to the first state of a tile, which is the mean of the analysis. The fields beside it are
// the mean of those of some members. That mean overwrites parts of the first member in the tile beside.
// Every rank calls it, for one pass after another.
func (o *Observer[T]) ObserveMean(team collective.Team, pass int, mean *transpose.Tile[T], members int,
	take func(i int, hx []float64),
) error {
	if len(o.Passes) > 1 {
		if err := o.beside.read(team, o.beside.Source); err != nil {
			return err
		}
	}
	if s := o.beside.state; s != nil && !s.isCommon {
		s.mean = newLazyMean(s.grid, s.tile, members)
		defer func() { s.mean = nil }()
	}
	return o.Observe(team, pass, Use[T]{Tile: mean, Members: 1, Take: take})
}

// DeliverGiven puts into the owners' tables the H(x) that some observations of this rank's share bring along.
// They ascend, and may be nil. Every rank calls it.
func DeliverGiven(team collective.Team, share *obsspace.Share, given iter.Seq2[int, []float64], members int,
	table *obsspace.Owned,
) error {
	var (
		numbers []int32
		rows    []float64
	)
	if given != nil {
		for i, hx := range given {
			numbers = append(numbers, int32(share.Shares[team.Rank()]+i))
			for m := range members {
				rows = append(rows, hx[min(m, len(hx)-1)]) // a static ensemble has that of its one member
			}
		}
	}
	return collective.Deliver(team, table.Owners, numbers, rows, members, func(number int, hx []float64) {
		copy(table.Members(table.Own(number)), hx)
		clear(table.Table.Modulated(table.Row(table.Own(number))))
	})
}
