package forward

import (
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/metering"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// Beside is the fields that the operator reads beside the state, and the means to bring them to their tile.
// If all members have the same, as they do in a model's base state, the tile gets only the first member.
type Beside[T transpose.Float] struct {
	Grid    *grid.Grid // nil if there are no such fields
	Source  transpose.Source[T]
	Members int

	Transposer *transpose.Transposer[T] // of the state, whose tiles the fields share
	Tile       *transpose.Tile[T]
	Clock      *metering.Clock

	state *tileState[T] // of the Tile; nil if there are no such fields
}

// takeTransposer has the transposer move these fields until the returned function is called.
func (b *Beside[T]) takeTransposer() (giveBack func()) {
	stop, ofState := b.Clock.Start(metering.Transpose), b.Transposer.Grid
	b.Transposer.Grid = b.Grid
	return func() {
		b.Transposer.Grid = ofState
		stop()
	}
}

// compare finds out whether all members have the same fields, at the analysis and at each other time.
func (b *Beside[T]) compare(team collective.Team, others []Timed[T]) (err error) {
	if b.Grid == nil {
		return nil
	}
	defer b.takeTransposer()()
	for _, t := range append([]Timed[T]{{Beside: b.Source}}, others...) {
		b.state.isCommon, err = isSameInAllMembers(team, b.Transposer, b.Members, metering.Source(t.Beside, b.Clock))
		if !b.state.isCommon || err != nil {
			break
		}
	}
	return err
}

// read fills the tile with the columns of the transposer's present pass.
func (b *Beside[T]) read(team collective.Team, from transpose.Source[T]) error {
	if b.Grid == nil {
		return nil
	}
	defer b.takeTransposer()()
	members := b.Members
	if b.state.isCommon {
		members = 1
	}
	return b.Transposer.ToTilesShared(team.Context, b.Tile, members, metering.Source(from, b.Clock))
}
