package assim

import (
	"time"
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

// Phases lists them in order.
func Phases() (all []Phase) {
	for p := range phases {
		all = append(all, p)
	}
	return all
}

// A Meter is what one rank has spent.
type Meter struct {
	BytesSent    int64
	Work         float64 // the sum of filter.Config.Cost over the columns analysed
	Observations int     // the most rows of H(x) held at once

	spent [phases]time.Duration
}

// Time returns that of a phase.
func (m *Meter) Time(p Phase) time.Duration { return m.spent[p] }

// Add adds what another part of the same rank has spent.
func (m *Meter) Add(other Meter) {
	for p, t := range other.spent {
		m.spent[p] += t
	}
	m.BytesSent, m.Work, m.Observations = m.BytesSent+other.BytesSent, m.Work+other.Work, max(m.Observations, other.Observations)
}

// Measure runs a step, and counts its time towards a phase.
func (m *Meter) Measure(p Phase, step func() error) error {
	start := time.Now()
	defer func() { m.spent[p] += time.Since(start) }()
	return step()
}
