package collective

import (
	"cmp"
	"context"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// A Team is the ranks and threads that take a step together, and the context that may interrupt them.
type Team struct {
	comm.Comm
	Context context.Context
	Threads int
	Nodes   []int // the node of each rank, or nil if that is not known
}

// SendRecv implements comm.Sparse.
func (t Team) SendRecv(send, recv []comm.Message) error { return comm.SendRecv(t.Comm, send, recv) }

// Agree is the function Agree, for which an interruption counts as an error. Every rank calls it.
func (t Team) Agree(err error) error { return Agree(t.Comm, cmp.Or(err, context.Cause(t.Context))) }

// For is parallel.For on the threads of this rank. An interruption ends it.
func (t Team) For(n int, do func(thread, i int) error) error {
	return parallel.For(t.Threads, n, func(thread, i int) error {
		if err := context.Cause(t.Context); err != nil {
			return err
		}
		return do(thread, i)
	})
}
