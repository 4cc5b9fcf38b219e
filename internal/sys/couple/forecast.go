package couple

import (
	"context"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// A Piece is the region of a block that one rank of enkf-mpi keeps. It travels as one message.
// In a list of pieces the ranks of the model ascend, and all ranks of enkf-mpi list theirs in one order.
type Piece struct {
	Rank, Block int // within the instance, and among that rank's blocks
	Keeper      int // among the ranks of enkf-mpi

	netcdf.Array // in the block's precision; only the keeper needs its Bytes
}

// A Forecast is one member's turn on an instance.
type Forecast struct {
	Instance      int
	Member        int // from 1, or 0 for the truth
	Time, Seconds float64
}

// Order tells each rank of an instance what is coming, and where its pieces are. The leader calls it with all pieces,
// before any keeper's Send.
func (m *Model) Order(f Forecast, blocks Instance, pieces []Piece) error {
	lists := make([]collective.Message[int32], len(blocks))
	for _, p := range pieces {
		list := append(lists[p.Rank].Values, int32(m.Analysis[p.Keeper]), int32(p.Block))
		lists[p.Rank].Values = blocks[p.Rank][p.Block].appendRegion(list, p.Region)
	}
	orders := make([]collective.Message[order], len(blocks))
	for k, rank := range m.ranksOf(f.Instance) {
		o := order{kind: advance, number: float64(f.Member), seconds: f.Seconds, time: f.Time}
		o.length = float64(len(lists[k].Values))
		orders[k] = collective.Message[order]{Rank: rank, Values: []order{o}}
		lists[k].Rank = rank
	}
	if err := collective.SendRecv(m.world, orders, nil); err != nil {
		return err
	}
	return collective.SendRecv(m.world, lists, nil)
}

// Send gives an instance this rank's pieces of a state.
func (m *Model) Send(instance int, own []Piece) error {
	return m.world.Transfer(m.messages(instance, own), nil)
}

// Await has the leader wait until an instance has made its forecast. After an error the job can only be aborted.
func (m *Model) Await(ctx context.Context, instance int, timeout time.Duration) error {
	if !m.leads() {
		return nil
	}
	return m.await(ctx, m.rooms(m.ranksOf(instance), 1), timeout)
}

// AskForForecasts has the leader tell the first few instances to send the forecasts that it has awaited.
func (m *Model) AskForForecasts(instances int) error {
	return m.command(m.Ranks[:instances*m.instanceSize], order{kind: handBack})
}

// Receive fills this rank's pieces with an instance's forecast, once that has been asked for.
func (m *Model) Receive(instance int, own []Piece) error {
	return m.world.Transfer(nil, m.messages(instance, own))
}

func (m *Model) messages(instance int, pieces []Piece) (messages []comm.Message) {
	for _, p := range pieces {
		messages = append(messages, comm.Message{Rank: m.ranksOf(instance)[p.Rank], Data: p.Bytes})
	}
	return messages
}
