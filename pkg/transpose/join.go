package transpose

import (
	"context"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A SharedSink may let several ranks write the slabs of one state.
type SharedSink[T Float] interface {
	Sink[T]

	// Create readies a state on its owner, before any slab is written, and reports whether it can be shared.
	Create(state int) (canShare bool, err error)

	// Join is then called on every rank, if all states can.
	Join()
}

// Join readies a sink for ToMembersShared, if it is a SharedSink whose states can all be shared, and if some ranks
// would else be idle. It reports the same on every rank. Otherwise the sink is for ToMembers.
func (t *Transposer[T]) Join(ctx context.Context, owners decomp.Partition, sink Sink[T]) (isJoined bool, err error) {
	if !collective.IsAnyIdle(owners) {
		return false, nil
	}
	team := collective.Team{Comm: t.Comm, Context: ctx}
	shared, canAll := sink.(SharedSink[T])
	for state, end := owners.Range(team.Rank()); state < end && canAll && err == nil; state++ {
		canAll, err = shared.Create(state)
	}
	if err := team.Agree(err); err != nil {
		return false, err
	}
	isJoined, err = collective.Reduce(team, canAll, func(a, b bool) bool { return a && b })
	if isJoined && err == nil {
		shared.Join()
	}
	return isJoined, err
}
