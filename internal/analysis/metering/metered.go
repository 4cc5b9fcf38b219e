package metering

import (
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A Comm counts the time of every exchange towards one of the two transpositions, whichever step makes it.
// It keeps the meter's counts of bytes and messages.
type Comm struct {
	collective.Bounded
	clock *Clock
	phase Phase
}

// NewComm returns a Comm that sends at most limit bytes to a rank in one round, and waits in the phase Transpose.
func NewComm(c comm.Comm, limit int, clock *Clock) *Comm {
	return &Comm{Bounded: collective.Bounded{Comm: c, Limit: limit}, clock: clock, phase: Transpose}
}

// AllToAll implements comm.Comm.
func (c *Comm) AllToAll(send, recv [][]byte) error { return collective.Exchange(c, send, recv) }

// SendRecv implements comm.Sparse.
func (c *Comm) SendRecv(send, recv []comm.Message) error {
	defer c.clock.Start(c.phase)()
	err := c.Bounded.SendRecv(send, recv)
	c.clock.BytesSent = c.Sent
	c.clock.BytesReceived = c.Received
	c.clock.Messages = c.Messages
	return err
}

// WaitIn counts the exchanges towards a phase, until the function that it returns is called.
func (c *Comm) WaitIn(p Phase) (restore func()) {
	before := c.phase
	c.phase = p
	return func() { c.phase = before }
}

// Source returns a source whose time counts towards the phase Read.
func Source[T transpose.Float](from transpose.Source[T], clock *Clock) transpose.Source[T] {
	return source[T]{from, clock}
}

type source[T transpose.Float] struct {
	from  transpose.Source[T]
	clock *Clock
}

func (s source[T]) Read(member int, slab grid.Slab, values []T) error {
	defer s.clock.Start(Read)()
	return s.from.Read(member, slab, values)
}

// Keeper passes on which rank keeps which level, as a transpose.Transposer asks.
func (s source[T]) Keeper() func(member, field, level int) int { return KeeperOf(s.from) }

// Keeper passes on which rank keeps which level, as a transpose.Transposer asks.
func (s sink[T]) Keeper() func(member, field, level int) int { return KeeperOf(s.to) }

// KeeperOf returns which rank keeps which level of a source or a sink, or nil if any rank serves as well.
func KeeperOf(end any) func(member, field, level int) int {
	type distributed interface {
		Keeper() func(member, field, level int) int
	}
	if states, is := end.(distributed); is {
		return states.Keeper()
	}
	return nil
}

// Sink returns a sink whose time counts towards the phase Write.
func Sink[T transpose.Float](to transpose.Sink[T], clock *Clock) transpose.Sink[T] {
	return sink[T]{to, clock}
}

type sink[T transpose.Float] struct {
	to    transpose.Sink[T]
	clock *Clock
}

func (s sink[T]) Write(member int, slab grid.Slab, values []T) error {
	defer s.clock.Start(Write)()
	return s.to.Write(member, slab, values)
}
