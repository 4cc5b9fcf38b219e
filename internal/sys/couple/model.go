// Package couple is enkf-mpi's side of the protocol by which a running MPI model exchanges its state.
// The clients in the folder couple are the other side, and docs/in-memory.md describes the messages.
package couple

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// Version is the latest of the protocol. The clients of all earlier ones must keep working.
const Version = 1

// A greeting is one of these words, and then a version.
const (
	analysisWord = 0x656e6b61
	modelWord    = 0x656e6b6d
)

// A World is all ranks of a launch, whatever their programs.
type World interface {
	comm.Comm

	// Greet returns every rank's greeting, or the context's error if some have given none by then.
	Greet(ctx context.Context, greeting []byte) ([]byte, error)

	// Await receives some short messages, and sleeps until they are there.
	Await(ctx context.Context, recv []comm.Message) error

	// Transfer is SendRecv with ranks that are ready. A list may name a rank several times if its ranks ascend.
	Transfer(send, recv []comm.Message) error

	// Serve has this rank answer calls whenever it waits.
	Serve(answer func(question []byte) []byte)

	// Call asks a rank that serves, and fills the answer.
	Call(rank int, question, answer []byte) error
}

// A Model is the ranks of a launch that run a model, as one rank of enkf-mpi reaches them.
type Model struct {
	Ranks    []int // in the world
	Analysis []int // the ranks of enkf-mpi in the world; the first leads

	world        World
	newest       int // version among the clients
	instanceSize int
}

// Meet finds out which ranks of a world are enkf-mpi's. The model is nil if all are. Every rank calls it.
func Meet(ctx context.Context, world World) (*Model, error) {
	order := binary.NativeEndian
	all, err := world.Greet(ctx, order.AppendUint32(order.AppendUint32(nil, analysisWord), Version))
	if err != nil {
		return nil, err
	}
	m := &Model{world: world}
	for rank := range world.Size() {
		if order.Uint32(all[8*rank:]) == analysisWord {
			m.Analysis = append(m.Analysis, rank)
			continue
		}
		m.Ranks = append(m.Ranks, rank)
		m.newest = max(m.newest, int(order.Uint32(all[8*rank+4:])))
	}
	if m.Ranks == nil {
		return nil, nil
	}
	return m, nil
}

// Peers are the ranks of enkf-mpi, as one of them calls the others. They are numbered among themselves.
type Peers struct{ model *Model }

// Peers returns the ranks of enkf-mpi.
func (m *Model) Peers() Peers { return Peers{m} }

// Rank returns this rank's number.
func (p Peers) Rank() int {
	rank, _ := slices.BinarySearch(p.model.Analysis, p.model.world.Rank())
	return rank
}

// Serve is World.Serve.
func (p Peers) Serve(answer func(question []byte) []byte) { p.model.world.Serve(answer) }

// Call is World.Call.
func (p Peers) Call(rank int, question, answer []byte) error {
	return p.model.world.Call(p.model.Analysis[rank], question, answer)
}

// An order is the leader's message to a rank of the model.
type order struct {
	kind    orderKind
	number  float64 // the exit status, the ranks of an instance, or the member
	length  float64 // of the list of pieces that follows
	seconds float64 // by which to advance it
	time    float64
}

type orderKind float64

const (
	stop orderKind = iota
	join
	describe
	advance
	handBack
)

func (m *Model) leads() bool { return m.world.Rank() == m.Analysis[0] }

// command has the leader send an order to some ranks of the model.
func (m *Model) command(ranks []int, o order) error {
	if !m.leads() {
		return nil
	}
	send := make([]collective.Message[order], len(ranks))
	for k, rank := range ranks {
		send[k] = collective.Message[order]{Rank: rank, Values: []order{o}}
	}
	return collective.SendRecv(m.world, send, nil)
}

// Stop ends the model's loop. With a status other than 0 its ranks exit with that.
func (m *Model) Stop(status int) error {
	return m.command(m.Ranks, order{kind: stop, number: float64(status)})
}

// ErrIndivisible is the cause when the model's ranks make no whole number of instances.
var ErrIndivisible = errors.New("is no divisor")

// Join divides the model's ranks into instances of a size.
func (m *Model) Join(instanceSize int) error {
	if m.newest > Version {
		return fault.Input("the model's client has version %d of the protocol, and this program knows only %d; "+
			"take a newer enkf-mpi", m.newest, Version)
	}
	if len(m.Ranks)%instanceSize != 0 {
		return ErrIndivisible
	}
	m.instanceSize = instanceSize
	return m.command(m.Ranks, order{kind: join, number: float64(instanceSize)})
}

// Instances returns their number, once the model has joined.
func (m *Model) Instances() int { return len(m.Ranks) / m.instanceSize }

func (m *Model) ranksOf(instance int) []int {
	return m.Ranks[instance*m.instanceSize:][:m.instanceSize]
}

// Describe returns the blocks of each rank of each instance, given the texts that the leader has from AskForBlocks.
// All ranks of enkf-mpi call it, with their own Comm.
func (m *Model) Describe(c comm.Comm, texts []string) (instances []Instance, err error) {
	if texts, err = collective.Share(c, texts); err != nil {
		return nil, err
	}
	instances = make([]Instance, m.Instances())
	for rank, text := range texts {
		blocks, err := parseBlocks(text)
		if err != nil {
			return nil, fault.Input("rank %d of the model %w", rank, err)
		}
		instances[rank/m.instanceSize] = append(instances[rank/m.instanceSize], blocks)
	}
	return instances, nil
}

// longestDescription keeps a client that has gone wrong from exhausting the memory.
const longestDescription = 1 << 24

// AskForBlocks returns, on the leader, how each rank of the model describes its blocks.
// After an error the job can only be aborted.
func (m *Model) AskForBlocks(ctx context.Context, timeout time.Duration) ([]string, error) {
	if !m.leads() {
		return nil, nil
	}
	if err := m.command(m.Ranks, order{kind: describe}); err != nil {
		return nil, err
	}
	messages := m.rooms(m.Ranks, int(unsafe.Sizeof(int32(0))))
	if err := m.await(ctx, messages, timeout); err != nil {
		return nil, fmt.Errorf("the model has not called enkf_exchange: %w", err)
	}
	for k := range messages {
		length := binary.NativeEndian.Uint32(messages[k].Data)
		if length > longestDescription {
			return nil, fault.Input("rank %d of the model describes its fields in %d bytes, which is too many", k, length)
		}
		messages[k].Data = make([]byte, length)
	}
	err := comm.SendRecv(m.world, nil, messages)
	texts := make([]string, len(messages))
	for k := range texts {
		texts[k] = string(messages[k].Data)
	}
	return texts, err
}

// rooms returns room for a message from each of some ranks.
func (m *Model) rooms(ranks []int, bytes int) []comm.Message {
	messages := make([]comm.Message, len(ranks))
	for k, rank := range ranks {
		messages[k] = comm.Message{Rank: rank, Data: make([]byte, bytes)}
	}
	return messages
}

// await waits for some short messages. A timeout of zero is none.
func (m *Model) await(ctx context.Context, messages []comm.Message, timeout time.Duration) error {
	if timeout > 0 {
		var cancel func()
		ctx, cancel = context.WithTimeoutCause(ctx, timeout, fmt.Errorf("it has taken more than model.timeout, %v", timeout))
		defer cancel()
	}
	return m.world.Await(ctx, messages)
}
