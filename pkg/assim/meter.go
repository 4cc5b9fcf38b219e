package assim

import "github.com/enkf-mpi/enkf-mpi/internal/analysis/metering"

// A Meter is what one rank has spent: its Time in each phase, its BytesSent, BytesReceived and Messages, the Work of
// its columns by filter.Config.Cost, and the most Observations and bytes of Memory that it has held at once.
type Meter = metering.Meter

// A Phase is a part of the cycle that is timed.
type Phase = metering.Phase

// The phases. Waiting for other ranks counts towards the two transpositions.
const (
	Read          = metering.Read
	Forecast      = metering.Forecast
	Observe       = metering.Observe
	Transpose     = metering.Transpose
	Analyse       = metering.Analyse
	TransposeBack = metering.TransposeBack
	Write         = metering.Write
)

// Phases lists the phases in order.
func Phases() []Phase { return metering.Phases() }
