// Package metering counts the time, the traffic and the memory that a rank spends, by the phase of the cycle.
package metering

import "time"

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

// A Clock is a Meter that can time the rest of a function. It is a type of its own since pkg/assim exports the Meter.
type Clock struct{ Meter }

// Start is Measure until the function that it returns is called.
func (c *Clock) Start(p Phase) (stop func()) { return c.start(p) }
