package forward

import (
	"cmp"
	"maps"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/modulation"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A Problem is the observations that a rank knows, and the tiles in which H is applied to them.
type Problem struct {
	Grid     *grid.Grid
	Operator Operator
	View     *obsspace.View
	Columns  []int32            // the nearest to each observation, or −1
	Passes   []decomp.Partition // the tiles of each pass
}

// An Observer applies H to the observations whose home is one of a rank's tiles.
type Observer[T transpose.Float] struct {
	Problem
	beside    *Beside[T]
	operators []Operator // of each thread

	due     [][]int32       // by pass: the observations whose last column comes in that pass, along the grid's curve
	lastUse map[int32]int   // the pass until which each borrowed column is kept
	parts   []*tileState[T] // of the grid, and of the fields beside it
	state   State
	rows    []float64
}

// NewObserver finds a rank's observations, and the columns that it must borrow for them.
func NewObserver[T transpose.Float](team collective.Team, p Problem, beside Beside[T]) *Observer[T] {
	o := &Observer[T]{Problem: p, beside: &beside, due: make([][]int32, len(p.Passes)), lastUse: map[int32]int{}}
	o.parts = append(o.parts, newTileState[T](p.Grid))
	o.state = o.parts[0]
	if beside.Grid != nil {
		o.beside.state = newTileState[T](beside.Grid)
		o.beside.state.tile = beside.Tile
		o.parts = append(o.parts, o.beside.state)
		o.state = &joined{own: o.parts[0], beside: o.beside.state, fields: len(p.Grid.Fields())}
	}
	for range team.Threads {
		o.operators = append(o.operators, p.Operator.Clone())
	}
	var columns []int32
	hasAllColumns := len(p.Passes) == 1 && team.Size() == 1
	for i, nearest := range p.Columns {
		observation := &p.View.Set.Items[i]
		if nearest < 0 || observation.Variable == "" || !o.holds(team.Rank(), o.passOf(nearest), nearest) {
			continue
		}
		if !hasAllColumns {
			columns, _ = p.Operator.Place(columns[:0], observation)
		}
		o.schedule(team.Rank(), i, columns)
	}
	for _, due := range o.due {
		slices.SortFunc(due, func(i, j int32) int { return cmp.Compare(p.Columns[i], p.Columns[j]) })
	}
	return o
}

func (o *Observer[T]) passOf(column int32) int {
	pass, _ := tiling.Locate(o.Passes, int(column))
	return pass
}

func (o *Observer[T]) holds(rank, pass int, column int32) bool {
	first, end := o.Passes[pass].Range(rank)
	return first <= int(column) && int(column) < end
}

// schedule puts an observation into the first pass by which all its columns have come.
func (o *Observer[T]) schedule(rank, i int, columns []int32) {
	pass := 0
	if len(columns) > 0 {
		pass = o.passOf(slices.Max(columns))
	}
	o.due[pass] = append(o.due[pass], int32(i))
	for _, c := range columns {
		if !o.holds(rank, pass, c) {
			o.lastUse[c] = max(o.lastUse[c], pass)
		}
	}
}

// A Use says what to apply H to, and where H(x) goes.
type Use[T transpose.Float] struct {
	Tile    *transpose.Tile[T]
	Members int                           // the first so many of the tile
	Modes   *modulation.Modes             // by which those are modulated too, or nil
	Wants   func(o *obs.Observation) bool // nil for all
	Take    func(i int, hx []float64)     // on the owner of observation i
}

// lanes returns the number of values in each H(x).
func (u *Use[T]) lanes() int {
	if u.Modes == nil {
		return u.Members
	}
	return (1 + u.Modes.Count) * u.Members
}

// roundValues bounds the H(x) that a rank sends in one round.
const roundValues = 1 << 18

// Observe applies H in the tile of a pass. Every rank calls it, for one pass after another.
func (o *Observer[T]) Observe(team collective.Team, pass int, use Use[T]) error {
	o.parts[0].tile = use.Tile
	for _, h := range o.operators {
		h.Forget()
	}
	if err := o.borrow(team, pass, use.Members); err != nil {
		return err
	}
	due := o.due[pass]
	if use.Wants != nil {
		due = slices.DeleteFunc(slices.Clone(due), func(i int32) bool { return !use.Wants(&o.View.Set.Items[i]) })
	}
	step := max(roundValues/use.lanes(), 1)
	err := collective.InRounds(team, due, step, func(_ int, some []int32) error { return o.observeSome(team, some, use) })
	for _, part := range o.parts {
		maps.DeleteFunc(part.borrowed, func(c int32, _ []T) bool { return o.lastUse[c] == pass })
	}
	return err
}

// borrow gets the columns of a pass that this rank needs beyond its tile, or in a later pass.
func (o *Observer[T]) borrow(team collective.Team, pass, members int) error {
	isOfOtherPass := func(c int32) bool { return o.passOf(c) != pass }
	wanted := collective.ByOwner(slices.DeleteFunc(slices.Sorted(maps.Keys(o.lastUse)), isOfOtherPass), o.Passes[pass])
	asked, err := collective.Route(team, wanted)
	for k := 0; k < len(o.parts) && err == nil; k++ {
		err = o.parts[k].trade(team, asked, wanted, members)
	}
	return err
}

// observeSome applies H to some observations, and delivers each one's H(x), after its number, to its owner.
func (o *Observer[T]) observeSome(team collective.Team, observations []int32, use Use[T]) error {
	const threadShare = 256
	width := 1 + use.lanes()
	o.rows = kernel.Grow(o.rows, len(observations)*width)
	_ = parallel.For(team.Threads, (len(observations)+threadShare-1)/threadShare, func(thread, share int) error {
		state := o.state
		if use.Modes != nil {
			state = &modulated{members: state, count: use.Members, modes: use.Modes, fields: len(o.Grid.Fields())}
		}
		for k := share * threadShare; k < min((share+1)*threadShare, len(observations)); k++ {
			o.operators[thread].Apply(o.rows[k*width+1:(k+1)*width], &o.View.Set.Items[observations[k]], state)
		}
		return nil
	})

	outgoing := make([][]float64, team.Size())
	for k, i := range observations {
		row, number := o.rows[k*width:][:width], o.View.Number(int(i))
		row[0] = float64(number)
		if owner := o.View.Owners.Owner(number); owner == team.Rank() {
			use.Take(int(i), row[1:])
		} else {
			outgoing[owner] = append(outgoing[owner], row...)
		}
	}
	arrived, err := collective.ExchangeLists(team, outgoing)
	for _, rows := range arrived {
		for row := range slices.Chunk(rows, width) {
			use.Take(o.View.Find(int(row[0])), row[1:])
		}
	}
	return err
}
