package assim

import (
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Phase is a part of the cycle that is timed.
type Phase int

// The phases. Waiting for other ranks counts towards the two transpositions.
const (
	Read Phase = iota
	Forecast
	Observe
	Transpose
	Analyse
	TransposeBack
	Write
	phases
)

var phaseNames = [phases]string{"read", "forecast", "observe", "transpose", "analyse", "transpose_back", "write"}

func (p Phase) String() string { return phaseNames[p] }

// Phases lists the phases in order.
func Phases() (all []Phase) {
	for p := range phases {
		all = append(all, p)
	}
	return all
}

// A Meter is what one rank has spent.
type Meter struct {
	BytesSent     int64
	BytesReceived int64
	Messages      int64   // sent to other ranks, and received from them
	Work          float64 // the sum of filter.Config.Cost over the columns analysed
	Observations  int     // the most rows of H(x) held at once
	Memory        int64   // the most bytes in its tiles, its slabs and its observations

	spent [phases]time.Duration
}

// Time returns the time spent in a phase.
func (m *Meter) Time(p Phase) time.Duration { return m.spent[p] }

// Add adds what another part of the same rank has spent.
//
// Deprecated: Add is exported for the program's own use, and keeps working. Read Analyzer.Meter.
func (m *Meter) Add(other Meter) {
	for p, t := range other.spent {
		m.spent[p] += t
	}
	m.BytesSent += other.BytesSent
	m.BytesReceived += other.BytesReceived
	m.Messages += other.Messages
	m.Work += other.Work
	m.Memory = max(m.Memory, other.Memory)
	m.Observations = max(m.Observations, other.Observations)
}

// Measure runs a step, and counts its time towards a phase. What the step measures itself counts only once.
//
// Deprecated: Measure is exported for the program's own use, and keeps working. Read Analyzer.Meter.
func (m *Meter) Measure(p Phase, step func() error) error {
	defer m.start(p)()
	return step()
}

// start is Measure until the function that it returns is called.
func (m *Meter) start(p Phase) (stop func()) {
	began, measured := time.Now(), m.total()
	return func() { m.spent[p] += time.Since(began) - (m.total() - measured) }
}

func (m *Meter) total() (all time.Duration) {
	for _, t := range m.spent {
		all += t
	}
	return all
}

// A meteredComm counts the time of every exchange towards one of the two transpositions, whichever step makes it.
// It keeps the meter's counts of bytes and messages.
type meteredComm struct {
	collective.Bounded
	meter *Meter
	phase Phase
}

func (c *meteredComm) AllToAll(send, recv [][]byte) error { return collective.Exchange(c, send, recv) }

func (c *meteredComm) SendRecv(send, recv []comm.Message) error {
	defer c.meter.start(c.phase)()
	err := c.Bounded.SendRecv(send, recv)
	c.meter.BytesSent = c.Sent
	c.meter.BytesReceived = c.Received
	c.meter.Messages = c.Messages
	return err
}

// waitIn counts the exchanges towards a phase, until the function that it returns is called.
func (c *meteredComm) waitIn(p Phase) (restore func()) {
	before := c.phase
	c.phase = p
	return func() { c.phase = before }
}

type meteredSource[T Float] struct {
	source Source[T]
	meter  *Meter
}

func (s meteredSource[T]) Read(member int, slab grid.Slab, values []T) error {
	defer s.meter.start(Read)()
	return s.source.Read(member, slab, values)
}

type meteredSink[T Float] struct {
	sink  Sink[T]
	meter *Meter
}

func (s meteredSink[T]) Write(member int, slab grid.Slab, values []T) error {
	defer s.meter.start(Write)()
	return s.sink.Write(member, slab, values)
}
