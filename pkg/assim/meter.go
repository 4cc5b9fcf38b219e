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

// A Meter is what one rank has spent.
type Meter struct {
	Time         [phases]time.Duration
	BytesSent    int64
	Work         float64 // the sum of filter.Config.Cost over the columns analysed
	Observations int     // the most rows of H(x) held at once
}

// Add adds what another part of the same rank has spent.
func (m *Meter) Add(other Meter) {
	for p, t := range other.Time {
		m.Time[p] += t
	}
	m.BytesSent, m.Work, m.Observations = m.BytesSent+other.BytesSent, m.Work+other.Work, max(m.Observations, other.Observations)
}

func (m *Meter) time(p Phase, step func() error) error {
	start := time.Now()
	defer func() { m.Time[p] += time.Since(start) }()
	return step()
}
